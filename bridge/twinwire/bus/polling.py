"""The polls of one device, and its life between online and offline."""

import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from twinwire.bus.tasks import Link, Role, Task
from twinwire.devices.hints import hint
from twinwire.driver import BusError, Mismatched, NoReply, Pause, Point, Refused, Talk
from twinwire.system.clock import Clock

log = logging.getLogger(__name__)

PROBE_SPACING = (0.5, 1.0, 2.0, 4.0, 8.0, 10.0)
FAILED_POLLS = 2
"""After this many in a row, each with its retries, values are null or the device is offline."""
_LONGEST_BACK_OFF = 60.0


@dataclass(eq=False)
class Group:
    """Points that are polled together."""

    points: list[Point]
    interval: float
    settings: bool
    worked: bool = False
    failures: int = 0
    cost: float = 0.0
    """Seconds of wire that it took last."""


class Poller:
    def __init__(self, link: Link, clock: Clock, schedule: Callable[[Task], None]) -> None:
        self.link = link
        self._device, self._clock, self._schedule = link.device, clock, schedule
        self._tasks: list[Task] = []
        self._groups: list[Group] = []
        self._probes = 0
        self._reported: set[str] = set()
        self._identity = self._device.identity

    @property
    def demand(self) -> float:
        """The share of the bus that this device's intervals ask for."""
        gap = self._device.config.gap
        return sum(g.cost / max(g.interval, gap) for g in self._groups if g.interval)

    def start(self, delay: float = 0.0) -> None:
        """Drop all polls, and begin again by identifying the device."""
        self.stop()
        role = Role.PROBE if self._device.problem and self._probes else Role.POLL
        self._spawn(self._greet, role, self._clock.now() + delay)

    def stop(self) -> None:
        for task in self._tasks:
            task.done = True
        self._tasks, self._groups = [], []

    def follow_device(self) -> None:
        """Start again if a change of scale, or a command, has outdated the polls."""
        device = self._device
        if self._groups and (device.rescaled or device.identity is not self._identity):
            self.start()

    def port_lost(self, error: NoReply) -> None:
        self.stop()
        self._probes = 0
        self._device.lost(error)

    def _spawn(self, work: Callable[[Task], Talk[None]], role: Role, due: float) -> None:
        def talk() -> Talk[None]:
            try:
                yield from work(task)
            except Exception as error:
                self._go_offline(error)
            except SystemExit as error:
                self._go_offline(RuntimeError(f"it tried to end the process: {error}"))

        task = Task(self.link, role, talk(), due)
        self._tasks.append(task)
        self._schedule(task)

    def _greet(self, task: Task) -> Talk[None]:
        device = self._device
        self._identity = yield from device.driver.identify()
        device.identified(self._identity)
        groups = self._make_groups()
        began = self._clock.now()
        # Probes take turns among the live groups, in case the device ignores one of them.
        candidates = [group for group in groups if not group.settings] or groups
        first = candidates[self._probes % len(candidates)] if candidates else None
        if first:
            yield from self._poll(first, first.points, task)
        else:
            yield from self._knock()
        self._groups, self._probes, self._tasks = groups, 0, []
        for group in groups:
            due = began + group.interval if group is first else began
            role = Role.SWEEP if group.settings else Role.POLL
            self._spawn(partial(self._repeat, group), role, due)
        if not groups:
            self._spawn(self._keep_knocking, Role.POLL, began + device.config.interval)

    def _make_groups(self) -> list[Group]:
        groups: dict[tuple[bool, float], Group] = {}
        for point in self._device.polled():
            interval = self._device.interval_of(point)
            key = point.setting, interval
            groups.setdefault(key, Group([], interval, point.setting)).points.append(point)
        return [groups[key] for key in sorted(groups)]

    def _knock(self) -> Talk[None]:
        """A device with nothing to read is online while it answers at all."""
        began = self._clock.now()
        try:
            yield self._device.driver.knock()
        except Refused as refusal:
            log.debug("%s: answered with %s", self._device.name, refusal)
        self._device.record({}, began)

    def _keep_knocking(self, task: Task) -> Talk[None]:
        while True:
            yield from self._knock()
            yield Pause(max(1.0, self._device.config.interval))

    def _repeat(self, group: Group, task: Task) -> Talk[None]:
        device, clock = self._device, self._clock
        due, finished = task.due, math.inf
        while True:
            points = group.points
            if group.settings:  # Some may have come with other replies since.
                points = [p for p in points if device.read_at.get(p.key, finished) <= finished]
            try:
                if points:
                    yield from self._poll(group, points, task)
            except BusError as error:
                yield from self._failed(group, error)
                due = clock.now() + min(2.0 ** min(group.failures, 10) - 2, _LONGEST_BACK_OFF)
                finished = math.inf
            else:
                finished = clock.now()
                due = max((finished if group.settings else due) + group.interval, finished)
            yield Pause(due - clock.now())

    def _poll(self, group: Group, points: list[Point], task: Task) -> Talk[None]:
        device = self._device
        began, task.spent = self._clock.now(), 0.0
        reading = yield from device.driver.poll(points)
        for point in points:
            reading.setdefault(point.key, None)
        if group.failures >= FAILED_POLLS:
            log.info("%s: %s can be read again", device.name, _names(group.points))
        group.worked, group.failures, group.cost = True, 0, task.spent
        if device.identity is self._identity:
            device.record(reading, began)
        for key, refusal in device.driver.reader.refused.items():
            if key not in self._reported:
                self._reported.add(key)
                why = device.driver.explain(refusal)
                log.warning("%s: %s is null: the device refuses it with %s", device.name, key, why)

    def _failed(self, group: Group, error: BusError) -> Talk[None]:
        """Note a failed poll. Raises BusError if it is the device that fails, not these points."""
        group.failures += 1
        if group.worked and group.failures < FAILED_POLLS:
            return
        self._device.forget(point.key for point in group.points)
        if group.failures < FAILED_POLLS:
            return
        sound = [other for other in self._groups if other.worked and not other.failures]
        if not sound:
            raise error
        if group.failures == FAILED_POLLS:
            if isinstance(error, NoReply):
                yield from self._device.driver.read(sound[0].points[:1])
            log.warning("%s: %s cannot be read: %s", self._device.name, _names(group.points), error)

    def _go_offline(self, error: Exception) -> None:
        device = self._device
        known, expected = device.problem, isinstance(error, BusError | Mismatched)
        if device.online or _kind(known) != _kind(error):
            trace = None if expected else error
            log.warning("%s: offline: %s", device.name, hint(device, error), exc_info=trace)
        device.lost(error.with_traceback(None))
        self._probes += 1
        self.start(PROBE_SPACING[min(self._probes, len(PROBE_SPACING)) - 1])


def _kind(problem: Exception | None) -> object:
    """Failures of one kind are logged once. A bad line mixes timeouts with damaged replies."""
    return (
        (type(problem), problem.kind == "port") if isinstance(problem, NoReply) else type(problem)
    )


def _names(points: list[Point]) -> str:
    more = f" and {len(points) - 3} more" if len(points) > 3 else ""
    return ", ".join(point.key for point in points[:3]) + more
