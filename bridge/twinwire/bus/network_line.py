"""One transaction through a serial server or a gateway, whose connections come and go."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable

from twinwire.bus.backlog import Backlog, Sent
from twinwire.bus.closings import Closings
from twinwire.bus.line import LONGEST_BABBLE, MOST_BYTES, Heard, Line, Miss
from twinwire.bus.ports import Closed, Port
from twinwire.bus.tasks import Role, Task
from twinwire.config import BusConfig
from twinwire.devices.failures import HungUp
from twinwire.devices.stats import BusStats
from twinwire.modbus.frames import is_gateway_report
from twinwire.system.clock import Bell, Clock
from twinwire.wire import NoReply, Request

HALF_OPEN = 15.0
"""A server that has been asked several times and said nothing for this long is dialled again."""
_FEWEST_UNANSWERED = 3
_GLANCE = 0.1
"""How often a poll that waits for its reply looks whether a stop waits too."""
_AT_ONCE = 0.5
"""A closing that comes later after a request may be the gateway's way of giving up on the unit."""
_LEEWAY = 0.2


class NetworkLine(Line, ABC):
    """It outlasts its connections, and with it what it has learned of the far end."""

    def __init__(
        self,
        port: Port,
        config: BusConfig,
        clock: Clock,
        stats: BusStats,
        must_hurry: Callable[[], bool],
    ) -> None:
        super().__init__(port, config, clock, stats)
        self.closings, self._backlog = Closings(clock.now()), Backlog()
        self._must_hurry = must_hurry
        self._closed: Closed | None = None
        self._unanswered, self._silent_since = 0, 0.0
        self._miss = Miss.FAILED
        """Why the request on the wire has no reply, should it get none."""
        self._hopeless = False
        """What answers it has come, and has been refused."""
        if self.framed:
            self._distrust()

    def _distrust(self) -> None:
        """Trouble on the line behind a gateway cannot be seen, so it is assumed."""
        self.hides_strays, self.troubled_until = True, math.inf

    @abstractmethod
    def _send(self, request: Request) -> int:
        """Gives its transaction id."""

    @abstractmethod
    def _listen(self, chunk: bytes, request: Request) -> bytes | None:
        """The reply, once it is whole. An empty chunk says that no more will be waited for."""

    @abstractmethod
    def _outcome(self, request: Request, reply: bytes | None) -> tuple[bytes, NoReply | None]:
        """What came from the device; and what is wrong with it, if only the framing can tell."""

    @abstractmethod
    def _overhear(self, chunk: bytes) -> None:
        """Take bytes that came while no reply was waited for."""

    def attach(self, port: Port) -> None:
        """Go on with a new connection."""
        self.port, self._closed, self._unanswered = port, None, 0
        self.closings.opened(self._clock.now())

    def _read(self, deadline: float, bell: Bell | None = None) -> bytes:
        if self._closed:
            raise self._closed
        try:
            return self.port.read(deadline, bell)
        except Closed as closed:
            self._closed = closed
            self.closings.closed(self._clock.now())
            raise

    def idle(self, deadline: float, bell: Bell) -> None:
        if chunk := self._read(deadline, bell):
            self._overhear(chunk)

    def settle(self, request: Request) -> None:
        now = self._clock.now()
        if self._unanswered >= _FEWEST_UNANSWERED and now - self._silent_since > HALF_OPEN:
            raise Closed(f"{self._config.port} has gone silent")
        not_before = self.closings.expected_by(request, now)
        if request.writes:  # A busy gateway might drop it, or pass it on after we have given up.
            not_before = max(not_before, self._backlog.free_at(request, patient=False))
        gap = self.gap if request.needs_gap or self._gap_owed else self.least_gap
        while chunk := self._read(max(not_before, self._quiet_since + gap)):
            self._overhear(chunk)
            gap = self.gap
            if self._clock.now() > now + LONGEST_BABBLE:
                break

    def linger(self, seconds: float) -> bool:
        deadline, before = self._clock.now() + seconds, self._trouble_at
        try:
            while self._clock.now() < deadline:
                if chunk := self._read(deadline):
                    self._overhear(chunk)
        except Closed:
            self._quiet_since = deadline
        return self._trouble_at > before

    def exchange(self, task: Task, request: Request, meanwhile: Callable[[], None]) -> Heard:
        """Never raises Closed: the next use of the line does."""
        clock, backlog = self._clock, self._backlog
        sent = Sent(request, -1, clock.now(), backlog.last_of_another(request) is not None)
        # Probes and scans expect silence, and a stop cannot spare the time.
        patient = task.role not in (Role.PROBE, Role.TOOL) and not task.urgent
        held_up = sent.queued and backlog.free_at(request, patient) > sent.time
        self._gap_owed, self._miss = request.needs_gap, Miss.HELD_UP if held_up else Miss.FAILED
        self.closings.asked(sent.time)
        reply, self._hopeless = None, False
        try:
            sent = sent._replace(transaction=self._send(request))
            meanwhile()
            reply = self._wait(task, sent, patient)
        except Closed as closed:
            self._closed = closed
        reply, ended = reply or self._listen(b"", request), clock.now()
        data, fault = self._outcome(request, reply)
        if reply:
            return Heard(reply, data, ended - self._finished(sent, reply), ended)
        seconds = ended - max(sent.time, backlog.moved_at)
        if self._closed:
            return self._cut_off(sent, data, seconds, ended)
        if data:
            return Heard(None, data, seconds, ended, fault)
        backlog.give_up(sent, ended, patient and self._miss is Miss.HELD_UP)
        self._silent_since = self._silent_since if self._unanswered else sent.time
        self._unanswered += 1
        # The gateway goes on waiting after we have given up.
        return Heard(None, b"", max(seconds, backlog.dead_time), ended, fault, self._miss)

    def _wait(self, task: Task, sent: Sent, patient: bool) -> bytes | None:
        """A request's time begins when the gateway is done with those before it."""
        clock, backlog, request = self._clock, self._backlog, sent.request
        on_the_wire, timeout = self._on_the_wire(request), task.link.timeout
        # Without transaction ids nothing else may be sent before the timeout. Nor is there a gain
        # in that if the gateway is known to wait for the unit.
        soonest = _GLANCE if self.framed and not backlog.dead_time else backlog.own_wait(timeout)
        give_way = math.inf if task.role is Role.COMMAND else sent.time + on_the_wire + soonest
        received = 0
        while received < MOST_BYTES and not self._hopeless:
            turn = max(sent.time, backlog.moved_at, backlog.free_at(request, patient))
            deadline = turn + on_the_wire + backlog.own_wait(timeout)
            if chunk := self._read(min(deadline, give_way)):
                received += len(chunk)
                if reply := self._listen(chunk, request):
                    return reply
            elif clock.now() >= deadline:
                break
            elif clock.now() >= give_way:
                if self._must_hurry():
                    self._miss = Miss.GAVE_WAY
                    break
                give_way = clock.now() + _GLANCE
        return None

    def _cut_off(self, sent: Sent, data: bytes, seconds: float, ended: float) -> Heard:
        if not self.framed:  # The reply may still be on the serial line.
            self._quiet_since = sent.time + self._on_the_wire(sent.request) + _LEEWAY
        self._backlog.give_up(sent._replace(arrived=False), ended, after_patience=False)
        fault = HungUp("the gateway closed the connection without a reply")
        miss = Miss.CUT if seconds < _AT_ONCE else Miss.CUT_LATE
        return Heard(None, data, seconds, ended, fault, miss)

    def _on_the_wire(self, request: Request) -> float:
        return (len(request.frame) + request.reply_length) * self._character

    def _finished(self, sent: Sent, reply: bytes) -> float:
        """The far end has answered a request, in time or not. Gives when its turn began."""
        now = self._clock.now()
        self._unanswered, self._stats.answered = 0, True
        self.closings.replied(now)
        if is_report := is_gateway_report(reply):
            self._distrust()
        return self._backlog.finished(sent, now, is_report, self._on_the_wire(sent.request))
