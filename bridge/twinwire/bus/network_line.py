"""One transaction through a serial server or a gateway, whose connections come and go."""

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
_GLANCE = 0.25
"""How often a poll that waits for its reply looks whether a stop waits too."""
_AT_ONCE = 0.5
_LEEWAY = 0.2
_PATIENT = (Role.POLL, Role.SWEEP, Role.COMMAND)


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

    @abstractmethod
    def _send(self, request: Request, now: float) -> Sent: ...

    @abstractmethod
    def _listen(self, chunk: bytes, request: Request) -> bytes | None:
        """The reply, once it is whole. An empty chunk says that no more will be waited for."""

    @abstractmethod
    def _outcome(self, request: Request, reply: bytes | None) -> tuple[bytes, NoReply | None]:
        """What came from the device; and what is wrong with it, if only the framing can tell."""

    @abstractmethod
    def _overhear(self, chunk: bytes) -> None:
        """Take bytes that came while no reply was waited for."""

    @property
    def _can_abandon(self) -> bool:
        """Another request may be sent while a reply is still to come."""
        return False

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
        closing = self.closings.expected_by(request, now)
        gap = self.gap if request.needs_gap or self._gap_owed else 0.0
        while chunk := self._read(max(closing, self._quiet_since + gap)):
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
        began, patient = clock.now(), task.role in _PATIENT
        free_at = backlog.free_at(request, patient)
        behind = free_at > began and any(
            o.request.frame[0] != request.frame[0] for o in backlog.owed
        )
        on_the_wire = (len(request.frame) + request.reply_length) * self._character
        self._gap_owed = request.needs_gap
        self.closings.asked(began)
        sent, reply, miss = Sent(request, -1, began), None, Miss.FAILED
        try:
            sent = self._send(request, began)
            meanwhile()
            reply, miss = self._wait(task, sent, on_the_wire)
        except Closed as closed:
            self._closed = closed
        ended = clock.now()
        if reply is None:
            reply = self._listen(b"", request)
        data, fault = self._outcome(request, reply)
        if reply is not None:
            turn = self._finished(sent, reply, on_the_wire)
            return Heard(reply, data, ended - turn, ended)
        seconds = ended - max(began, min(backlog.moved_at, ended))
        if self._closed:
            # The reply may still be on the serial line, or be passed on to the next connection.
            self._quiet_since = min(ended, began + _AT_ONCE) + (on_the_wire + _LEEWAY) * bool(
                self.gap
            )
            backlog.give_up(sent._replace(arrived=False), ended, after_patience=False)
            fault = HungUp("the gateway closed the connection without a reply")
            miss = Miss.CUT if seconds < _AT_ONCE else Miss.CUT_LATE
        elif not data:
            backlog.give_up(sent, ended, behind and patient and miss is Miss.FAILED)
            self._silent_since = self._silent_since if self._unanswered else began
            self._unanswered += 1
            seconds = max(seconds, backlog.dead_time)  # The gateway goes on waiting.
            miss = Miss.HELD_UP if behind and miss is Miss.FAILED else miss
        return Heard(None, data, seconds, ended, fault, miss)

    def _wait(self, task: Task, sent: Sent, on_the_wire: float) -> tuple[bytes | None, Miss]:
        """A request's time begins when the gateway is done with those before it."""
        clock, backlog, request = self._clock, self._backlog, sent.request
        gives_way = self._can_abandon and task.role is not Role.COMMAND
        received = 0
        while received < MOST_BYTES:
            free_at = backlog.free_at(request, task.role in _PATIENT)
            turn = max(sent.time, backlog.moved_at, free_at)
            deadline = turn + on_the_wire + backlog.own_wait(task.link.timeout)
            glance = clock.now() + on_the_wire + _GLANCE
            if chunk := self._read(min(deadline, glance) if gives_way else deadline):
                received += len(chunk)
                if (reply := self._listen(chunk, request)) is not None:
                    return reply, Miss.FAILED
            elif clock.now() >= deadline:
                break
            if gives_way and self._must_hurry():
                return None, Miss.GAVE_WAY
        return None, Miss.FAILED

    def _finished(self, sent: Sent, reply: bytes, on_the_wire: float = 0.0) -> float:
        """The far end has answered a request, in time or not. Gives when its turn began."""
        now = self._clock.now()
        self._unanswered, self._stats.server_spoke = 0, True
        self.closings.replied(now)
        return self._backlog.finished(sent, now, is_gateway_report(reply), on_the_wire)
