"""Puts a task's request on the line, and decides what the task is told."""

from collections.abc import Callable

from twinwire.bus.line import Heard, Line, Miss
from twinwire.bus.tasks import Role, Task
from twinwire.devices.failures import Misfit, Unmatched
from twinwire.devices.stats import BusStats, Exchange
from twinwire.modbus.frames import ModbusRequest, is_gateway_report, is_sealed
from twinwire.system.clock import Clock
from twinwire.wire import BusError, ErrorKind, Evidence, NoReply, Request

_MOST_DOUBTS = 3
_ALLOWANCE, _PROBES_ALLOWANCE = 6, 2
_EXCUSES = {Miss.GAVE_WAY: 0, Miss.CUT: 1, Miss.UNCLEAR: 1, Miss.CUT_LATE: 4, Miss.HELD_UP: 4}
"""A read that missed for such a reason is made again, until these add up to over the allowance."""
_LONG_SILENCE = 1.0
_COMPLAINTS = {
    ErrorKind.CHECKSUM: "the reply has a wrong checksum",
    ErrorKind.FRAMING: "what came back is not the reply",
}


class Transaction:
    """One attempt, in two halves: making it needs the wire, and `conclude` does not."""

    __slots__ = ("_heard", "_replied", "_request", "seconds", "sound", "task")

    def __init__(
        self, task: Task, request: Request, line: Line, meanwhile: Callable[[], None]
    ) -> None:
        self.task, self._request = task, request
        link = task.link
        link.device.stats.requests += 1
        self._heard = heard = line.exchange(task, request, meanwhile)
        reply, _, seconds, ended, _, _ = heard
        gap = line.gap if request.needs_gap else line.least_gap
        self.seconds = seconds + gap
        """Of wire."""
        self.sound = False
        """A reply came, and nothing suggests that it was another request's."""
        self._replied = False
        if reply is None or (line.remote and is_gateway_report(reply)):
            link.guard.missed(request, ended - seconds, ended, _calls_for_rest(heard, line))
        else:
            self._replied = True
            strays = line.strays if ended < line.troubled_until else None
            sound, wait = link.guard.judge(request, reply, seconds, ended, strays, task.doubts > 0)
            if wait is not None:
                # A gateway keeps the true reply from us, so only asking again can tell.
                hidden = line.hides_strays and not task.doubts
                sound = (
                    not line.linger(wait + (gap if sound else line.gap)) and sound and not hidden
                )
            self.sound = sound

    def conclude(self, stats: BusStats, clock: Clock, retries: int) -> bool:
        """Tell the task the outcome, or leave it its request to make again. True if answered."""
        task = self.task
        if not self._replied and self._is_excused():
            stats.busy_seconds += self.seconds
            return False
        outcome = self._outcome()
        self._count(stats, clock, outcome.kind if isinstance(outcome, BusError) else None)
        if self._replied and not self.sound:
            task.doubts += 1
            if task.doubts < _MOST_DOUBTS:
                return True
            outcome = Unmatched("its replies cannot be matched to the requests")
        answered = not isinstance(outcome, NoReply)
        if not isinstance(outcome, NoReply):
            task.spent += self.seconds
            if task.turn:
                task.turn.answered(self.seconds)
        else:
            task.failures += 1
            outcome.evidence = self._evidence(stats)
            patient = task.link.device.online or task.role in (Role.COMMAND, Role.TOOL)
            once = self._request.writes or task.urgent or not task.retries
            if patient and not once and task.failures <= retries:
                return False
        task.has_read = not self._request.writes
        task.tell(outcome)
        return answered

    def _is_excused(self) -> bool:
        """Never a write: whether that may be sent again is for its command to say."""
        task, cost = self.task, _EXCUSES.get(self._heard.miss)
        if cost is None or self._request.writes:
            return False
        task.excuses += cost
        return task.excuses <= (_PROBES_ALLOWANCE if task.role is Role.PROBE else _ALLOWANCE)

    def _evidence(self, bus: BusStats) -> Evidence:
        device = self.task.link.device
        is_polled = device.complete and bool(device.snapshots)
        return Evidence(
            bus.transport,
            self._request,
            has_answered=any(device.stats.latency.counts),
            has_been_read=bool(device.stats.last_success),
            answers_others=is_polled and self.task.role is Role.TOOL,
            bus_has_answered=bus.answered,
        )

    def _outcome(self) -> object:
        reply, data, _, _, fault, _ = self._heard
        if fault:
            return fault
        try:
            if reply is not None:
                return self._request.decode(reply)
            if isinstance(request := self._request, ModbusRequest) and is_sealed(data):
                return Misfit(request.misfit(data), data[0] == request.frame[0])
            if data:
                kind = self._request.diagnose(data)
                return NoReply(kind, _COMPLAINTS.get(kind, "no sound reply"))
        except Exception as error:  # A refusal, or a plugin's fault: the conversation gets both.
            return error
        return NoReply(ErrorKind.TIMEOUT, f"no reply within {self.task.link.timeout * 1000:g} ms")

    def _count(self, stats: BusStats, clock: Clock, error: ErrorKind | None) -> None:
        device, (_, data, seconds, _, _, _) = self.task.link.device, self._heard
        if error:
            device.stats.errors[error] += 1
        if self._replied:
            device.stats.latency.observe(seconds)
            stats.answered = True
        stats.busy_seconds += self.seconds
        stats.exchanges += 1
        stats.recent.append(
            Exchange(
                stats.exchanges, clock.wall(), device.name, self._request, data, seconds, error
            )
        )


def _calls_for_rest(heard: Heard, line: Line) -> bool:
    """Whether to leave the device alone for `late_reply`."""
    if line.framed:
        # Transaction ids keep a late reply from us, but not from a gateway that gave up soon.
        return heard.miss is Miss.FAILED and heard.seconds < _LONG_SILENCE
    return heard.miss not in (Miss.CUT, Miss.HELD_UP)
