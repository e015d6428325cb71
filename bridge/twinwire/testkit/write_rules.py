"""Holds a driver to the rules of writes: its stops, its starts and its `confirm`."""

from collections.abc import Iterator
from functools import partial

from twinwire.commands.command import Result
from twinwire.driver import Number, Point, Reading, Request
from twinwire.sim.rig import Rig
from twinwire.testkit.trial import WRITABLE, Trial, another_value

_BUDGET = 3
_AFTERMATH = 3.0
"""Seconds in which a start that should be gone could still turn up."""
_MOST_HEAD_START = 12
_NO_VALUE = "[]"
"""A payload that fits no kind of point."""


def check_write_rules(like: Rig) -> Iterator[str]:
    """The faults of the driver that `like`, a settled rig, runs."""
    assert like.device.description
    points = [point for point in like.device.description.points if point.access in WRITABLE]
    if not points or like.device.identity.read_only:
        return
    if faults := list(_confirming(like)):
        yield from faults
        return
    for point in points:
        if point.stop is not None:
            yield from (f"{point.key}: {fault}" for fault in _Machine(like, point).faults())


def _confirming(like: Rig) -> Iterator[str]:
    subject = Trial(like)
    subject.settle()
    device, instrument = subject.device, subject.instrument
    replies: dict[bytes, bytes | None] = {}
    written: list[Request] = []

    def frozen(request: Request) -> bytes | None:
        """The same reply to the same request, so that only the driver can change a value."""
        if request.frame not in replies:
            replies[request.frame] = instrument.answer(request.frame)
        return replies[request.frame]

    def watched(request: Request) -> bytes | None:
        if request.writes:
            written.append(request)
        return instrument.answer(request.frame)

    def read_all() -> Reading:
        return subject.directly(device.driver.read(device.polled()), frozen)

    earlier, before = read_all(), read_all()
    unidentified = device.config.driver(device.config.setup)
    for driver, known in ((device.driver, device.identity), (unidentified, None)):
        try:
            subject.directly(driver.confirm(known), watched)
        except Exception as error:
            when = "after" if known else "before"
            yield f"confirm does not pass on its own simulator {when} identify: {error!r}"
    if written:
        yield f"confirm must only read, but writes {written[0]}"
    try:
        after = read_all()
    except Exception as error:
        yield f"confirm breaks the polls: {error!r}"
        return
    # A value that the driver counts or times itself differs between any two reads.
    if changed := [k for k, v in before.items() if v == earlier.get(k) and v != after.get(k)]:
        yield f"confirm changes what the polls give for {', '.join(changed)}"


class _Machine:
    """One point with a stop. An undisturbed start and stop show which frames do what."""

    def __init__(self, like: Rig, point: Point) -> None:
        self._like, self._point = like, point
        self._start = another_value(point, point.stop)
        self._start_frames: set[bytes] = set()
        self._stop_frames: set[bytes] = set()

    def faults(self) -> Iterator[str]:
        if fault := self._learn():
            yield fault
            return
        for when, prepare in (
            ("replies are lost", self._unanswered),
            ("the device is offline", self._offline),
            ("the device has not been polled yet", partial(self._unseen, answers=True)),
            ("the device has never answered", partial(self._unseen, answers=False)),
            ("the write budget is spent", self._spent),
        ):
            if subject := prepare():
                yield from self._expect_stop(subject, when)
        if self._start is not None:
            yield from self._expect_stop(self._running(), "a start follows it at once", self._start)
            yield from self._overtaken_start()
            for key in self._point.start_needs:
                yield from self._failed_need(key)

    def _learn(self) -> str | None:
        subject, point = Trial(self._like), self._point
        subject.settle()
        starting = set(self._try_to_start(subject))
        stops = []
        for state in ("it runs", "it stands still"):
            result = subject.send(point, point.stop)
            stops.append(set(subject.take_writes()))
            if not (stops[-1] and result.status.succeeded):
                return f"a stop must be written and succeed while {state}, but {_told(result)}"
        # Frames that both have, such as an unlock, show neither; nor do those that never repeat.
        self._stop_frames = (stops[0] & stops[1]) - starting
        self._start_frames = starting - stops[0] - stops[1]
        return None

    def _try_to_start(self, subject: Trial) -> list[bytes]:
        """The driver may have good reason to refuse. A stop must be written all the same."""
        if self._start is not None:
            subject.send(self._point, self._start)
        return subject.take_writes()

    def _has_stopped(self, subject: Trial, frames: list[bytes]) -> bool:
        if self._stop_frames and self._stop_frames <= set(frames):
            return True
        if self._point.readable:
            return bool(frames) and subject.look(self._point) == self._point.stop
        return bool(frames) and not self._stop_frames

    def _expect_stop(self, subject: Trial, when: str, then: object = None) -> Iterator[str]:
        subject.take_writes()
        results = subject.submit(self._point.key, self._point.stop)
        if then is not None:
            subject.submit(self._point.key, then)
        result = subject.wait(results)
        if not self._has_stopped(subject, subject.take_writes()):
            yield f"the stop is not written when {when}; {_told(result)}"

    # The states in which a stop is tried

    def _running(self, budget: int | None = None) -> Trial:
        subject = Trial(self._like, budget)
        subject.settle()
        self._try_to_start(subject)
        return subject

    def _unanswered(self) -> Trial:
        subject = self._running()
        subject.lose_replies()
        return subject

    def _offline(self) -> Trial:
        subject = self._unanswered()
        subject.run(60 + 3 * subject.device.config.interval)
        return subject

    def _unseen(self, answers: bool) -> Trial | None:
        """None if no bridge could make the frame without a reply."""
        declared = self._like.device.declared[self._point.key]
        is_bit = declared.register is not None and declared.register.bit is not None
        is_scaled = isinstance(declared, Number) and declared.write_needs != declared.needs
        if not answers and (is_bit or is_scaled):
            return None
        subject = Trial(self._like)
        subject.instrument = self._running().instrument
        if not answers:
            subject.lose_replies()
            subject.settle()
        return subject

    def _spent(self) -> Trial:
        subject = self._running(_BUDGET)
        for _ in range(_BUDGET - 1):
            subject.send(self._point, self._point.stop)
            self._try_to_start(subject)
        return subject

    # Starts

    def _overtaken_start(self) -> Iterator[str]:
        """The stop comes at each step of the start, up to its first write."""
        point = self._point
        for head_start in range(_MOST_HEAD_START):
            subject = self._standing()
            started = subject.submit(point.key, self._start)
            for _ in range(head_start):
                subject.bus.step()
            is_last = bool(subject.take_writes() or started)
            subject.send(point, point.stop)
            subject.run(_AFTERMATH)
            runs = point.readable and subject.look(point) != point.stop
            if runs or not self._start_frames.isdisjoint(subject.take_writes()):
                yield "a start that was sent before a stop is written after it"
                return
            if is_last:
                return

    def _failed_need(self, key: str) -> Iterator[str]:
        """The need fails at the gate; and, if a value for it can be guessed, on the wire."""
        assert self._like.device.description
        need = next((p for p in self._like.device.description.points if p.key == key), None)
        if need is None or need.access not in WRITABLE or need.stop is not None:
            return
        failures: dict[str, tuple[object, set[bytes]]] = {"is rejected": (_NO_VALUE, set())}
        if (value := another_value(need, self._like.values().get(key))) is not None:
            undisturbed = self._standing()
            undisturbed.send(need, value)
            if frames := set(undisturbed.take_writes()):
                failures["does not reach the instrument"] = value, frames - self._start_frames
        for how, (payload, unheard) in failures.items():
            subject = self._standing()
            subject.unheard = unheard
            subject.submit(key, payload)
            result = subject.send(self._point, self._start)
            if result.status.succeeded or not self._start_frames.isdisjoint(subject.take_writes()):
                yield f"it starts although the command for {key} just before it {how}"

    def _standing(self) -> Trial:
        subject = Trial(self._like)
        subject.settle()
        subject.send(self._point, self._point.stop)
        subject.take_writes()
        return subject


def _told(result: Result) -> str:
    return f"the result is {result.status}" + (f": {result.error}" if result.error else "")
