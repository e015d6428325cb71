"""The loop of one bus, which alone touches its port."""

import logging
import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import TypeAlias, TypeVar

from twinwire.bus.commands import Commands
from twinwire.bus.guard import Guard
from twinwire.bus.line import Line
from twinwire.bus.polling import Poller
from twinwire.bus.ports import Port, open_port
from twinwire.bus.schedule import Schedule
from twinwire.bus.tasks import Link, Role, Task
from twinwire.bus.tool_requests import ToolRequests
from twinwire.bus.transactions import Transaction
from twinwire.commands.queue import CommandQueue
from twinwire.commands.rules import Event
from twinwire.config import BusConfig
from twinwire.devices.device import Device
from twinwire.devices.stats import BusStats
from twinwire.system.clock import Bell, Clock
from twinwire.wire import ErrorKind, NoReply, PortError, Request, Talk

log = logging.getLogger(__name__)

T = TypeVar("T")

REOPEN_DELAYS = (0.25, 0.5, 1.0, 2.0, 5.0)
_LONGEST_WAIT = 1.0
_DEMAND_PERIOD = 2.0
_LONGEST_FAREWELL = 15.0

Served: TypeAlias = Mapping[Device, CommandQueue | None]
"""The devices of a bus, each with its commands if it takes any."""


class Bus:
    """`ask`, `assign` and `stop` are for any thread; the rest is for its own."""

    def __init__(
        self,
        config: BusConfig,
        devices: Served,
        clock: Clock,
        opener: Callable[[BusConfig], Port] = open_port,
        polls: bool = True,
    ) -> None:
        self.config, self.clock = config, clock
        self.stats = BusStats()
        self.heartbeat = clock.now()
        self.schedule = Schedule()
        self.pollers: dict[str, Poller] = {}
        self._opener, self._polls = opener, polls
        self._tool_requests = ToolRequests()
        self._bell = Bell()
        self._commands = Commands(self.schedule, config.retries, self._bell.ring)
        self._line: Line | None = None
        self._wanted = devices
        self._assigned: Served | None = None
        self._behind: Transaction | None = None
        """A poll whose reply has come, and is to be worked on during the next transaction."""
        self._on_wire: Link | None = None
        self._stopping = False
        self._failed_opens, self._reopen_at = 0, -math.inf
        self._logged_problem: str | None = None
        self._weigh_at, self._overloaded = clock.now() + _DEMAND_PERIOD, False
        self._reassign()

    def ask(self, device: Device, talk: Talk[T], may_write: bool = False) -> Future[T]:
        """Hold a conversation among the polls. Cancel the future when tired of waiting."""
        future = self._tool_requests.add(device, talk, may_write)
        self._bell.ring()
        return future

    def assign(self, devices: Served) -> None:
        """Serve these devices from now on. Those that the bus has already are not disturbed."""
        self._wanted = devices
        self._bell.ring()

    def stop(self) -> None:
        self._stopping = True
        self._bell.ring()

    def run(self) -> None:
        try:
            while not self._stopping:
                self.step()
        finally:
            self.close()

    def close(self) -> None:
        """Ends every command, but first writes the stops that have been asked for."""
        self._stopping, self._assigned = False, self._wanted  # Only stops will be left to serve.
        self._catch_up()
        while self.pollers:
            self.pollers.popitem()[1].stop()
        self._tool_requests.fail(PortError("the bus is stopping"))
        give_up = self.clock.now() + _LONGEST_FAREWELL
        while self._line and self.clock.now() < give_up:
            self._commands.announce(Event.WITHDRAWN, "the bus is stopping")
            self._commands.dispatch(self.clock.now(), None)
            if all(task.done for task in self.schedule.commands):
                break
            self.step(give_up)
        self._commands.announce(Event.CUT_OFF, self.stats.problem or "the bus is stopping")
        if self._line:
            self._line.port.close()
        self._line, self.stats.up = None, False

    def open(self) -> None:
        """Raises PortError."""
        port = self._opener(self.config)
        self._line = Line(port, self.config, self.clock, self.stats)
        self.stats.up, self.stats.problem = True, None
        for poller in self.pollers.values() if self._polls else ():
            poller.start()

    def step(self, until: float = math.inf) -> None:
        """One transaction, or one wait."""
        self.heartbeat = now = self.clock.now()
        if self._wanted is not self._assigned:
            self._reassign()
        if now >= self._weigh_at:
            self._weigh_demand(now)
        until = min(until, now + _LONGEST_WAIT)
        try:
            if self._line is None and now >= self._reopen_at:
                self.open()
                if self._logged_problem is None:
                    log.info("bus %s: opened %s", self.config.name, self.config.port)
            if self._commands.news or self._commands.active or self.schedule.commands:
                self._commands.dispatch(now, self.stats.problem)
            if self._tool_requests.waiting:
                self._tool_requests.dispatch(self.pollers, self.schedule, now, self.stats.problem)
                return  # Whoever steps the bus may be waiting for just this.
            if self._line is None:
                self.clock.sleep_until(min(until, self._reopen_at), self._bell)
                self._bell.clear()
            elif task := self.schedule.take(now):
                self._serve(task, self._line, now)
            elif self._behind:
                self._catch_up()
            else:
                self._line.idle(min(until, self.schedule.next_time(now)), self._bell)
                self._bell.clear()
        except PortError as error:
            self._lose_port(error)

    def _serve(self, task: Task, line: Line, now: float) -> None:
        if self._behind and self._behind.task.link is task.link:
            self.schedule.add(task)  # What the device has just said may change what to ask it.
            self._catch_up()
            return
        try:
            if task.request is None and not task.done:
                task.resume(now)
            if task.request and not task.done and task.ready_at() <= now:
                line.settle(task.request)
                # A command that came during the gap still goes next.
                if task.urgent or not (self._commands.news or self._stopping):
                    self._send(task, task.request, line)
        finally:
            if not (self._behind and self._behind.task is task):
                self._put_back(task)

    def _send(self, task: Task, request: Request, line: Line) -> None:
        if request.mirrored and line.may_hide_an_echo:
            # Only another kind of request shows whether its reply would be the adapter's echo.
            line.exchange(task.link.device.driver.knock(), task.link.timeout, lambda: None)
            line.may_hide_an_echo = False
        elif not (request.writes and task.turn) or task.turn.may_write(request):
            self._transact(task, request, line)
        else:
            task.done = True

    def _put_back(self, task: Task) -> None:
        if task.done:
            self._commands.drop_ended([task])
        else:
            self.schedule.add(task)
        if self._polls and (poller := self.pollers.get(task.link.device.name)):
            poller.follow_device()

    def _transact(self, task: Task, request: Request, line: Line) -> None:
        """Between a poll's reply and the next request, only what decides that request is done."""
        self._on_wire = task.link
        try:
            transaction = Transaction(task, request, line, self._work_ahead)
        except PortError:
            task.link.device.stats.errors[ErrorKind.PORT] += 1
            raise
        except Exception as error:  # In a plugin's own kind of request.
            task.tell(error)
            return
        if transaction.sound and task.role in (Role.POLL, Role.SWEEP):
            self._behind = transaction
        else:
            self._conclude(transaction)

    def _work_ahead(self) -> None:
        """While a request is on the wire: finish with the last reply, and prepare the next poll."""
        self._catch_up()
        now = self.clock.now()
        task = self.schedule.next_poll(now)
        if task and task.request is None and task.link is not self._on_wire:
            task.resume(now)

    def _catch_up(self) -> None:
        if transaction := self._behind:
            self._behind = None
            self._conclude(transaction)
            self._put_back(transaction.task)

    def _conclude(self, transaction: Transaction) -> None:
        task = transaction.task
        answered = transaction.conclude(self.stats, self.clock, self.config.retries)
        now = self.clock.now()
        self.schedule.charge(task, transaction.seconds, answered, now)
        if task.request is None and not task.done:
            task.resume(now)
        if task.role is Role.SWEEP and task.request:
            task.due = now
        if answered and self._failed_opens:
            if self._logged_problem:
                log.info("bus %s: %s works again", self.config.name, self.config.port)
            self._failed_opens, self._logged_problem = 0, None

    def _lose_port(self, error: PortError) -> None:
        self._catch_up()
        if self._line:
            self._line.port.close()
        self._line, self.stats.up, self.stats.problem = None, False, str(error)
        if self._polls and str(error) != self._logged_problem:
            self._logged_problem = str(error)
            log.error("bus %s: %s (trying again until it works)", self.config.name, error)
        delay = REOPEN_DELAYS[min(self._failed_opens, len(REOPEN_DELAYS) - 1)]
        self._failed_opens += 1
        self._reopen_at = self.clock.now() + delay
        self._commands.announce(Event.CUT_OFF, str(error))
        self._tool_requests.fail(error)
        for poller in self.pollers.values():
            poller.port_lost(NoReply(ErrorKind.PORT, str(error)))

    def _reassign(self) -> None:
        """A device that is replaced may finish its command first; its successor waits for that."""
        devices, links = self._wanted, self._commands.links
        for name in [n for n, poller in self.pollers.items() if poller.link.device not in devices]:
            self.pollers.pop(name).stop()
        leaving = [queue for queue, link in links.items() if link.device not in devices]
        for queue in leaving:
            if not queue.holds_the_bus:
                del links[queue]
        taken = {links[queue].device.driver.address for queue in leaving if queue in links}
        for device, commands in devices.items():
            if device.name not in self.pollers and device.driver.address not in taken:
                link = self._link(device)
                poller = self.pollers[device.name] = Poller(link, self.clock, self.schedule.add)
                if commands is not None:
                    self._commands.add(commands, link)
                if self._line and self._polls:
                    poller.start()
        self._assigned = None if taken else devices

    def _link(self, device: Device) -> Link:
        timeout = device.config.timeout or max(self.config.timeout, device.driver.min_timeout)
        return Link(device, Guard(self.config.late_reply, device.config.gap, timeout), timeout)

    def _weigh_demand(self, now: float) -> None:
        self._weigh_at = now + _DEMAND_PERIOD
        self.stats.demand = demand = sum(poller.demand for poller in self.pollers.values())
        if demand > 1 and not self._overloaded:
            log.warning(
                "bus %s: the intervals ask for %.0f %% of what it can carry, so polls run late; "
                "lengthen the intervals, raise the baud rate, or split the bus",
                self.config.name,
                100 * demand,
            )
        self._overloaded = demand > (0.9 if self._overloaded else 1)
