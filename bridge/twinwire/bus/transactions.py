"""Puts a task's request on the line, and decides what the task is told."""

from collections.abc import Callable

from twinwire.bus.line import Line
from twinwire.bus.tasks import Role, Task
from twinwire.devices.stats import BusStats, Exchange
from twinwire.system.clock import Clock
from twinwire.wire import BusError, ErrorKind, NoReply, Request

_MOST_DOUBTS = 3
_COMPLAINTS = {
    ErrorKind.CHECKSUM: "the reply has a wrong checksum",
    ErrorKind.FRAMING: "what came back is not the reply",
}


class Transaction:
    """One attempt, in two halves: making it needs the wire, and `conclude` does not."""

    __slots__ = ("_heard", "_request", "seconds", "sound", "task")

    def __init__(
        self, task: Task, request: Request, line: Line, meanwhile: Callable[[], None]
    ) -> None:
        self.task, self._request = task, request
        link = task.link
        link.device.stats.requests += 1
        self._heard = reply, _, seconds, ended = line.exchange(request, link.timeout, meanwhile)
        self.seconds = seconds + line.gap if request.needs_gap else seconds
        """Of wire."""
        self.sound = False
        """A reply came, and nothing suggests that it was another request's."""
        if reply is None:
            link.guard.missed(request, ended - seconds, ended)
        else:
            strays = line.strays if line.troubled(ended) and not task.doubts else None
            sound, wait = link.guard.judge(request, reply, seconds, ended, strays)
            self.sound = (wait is None or not line.linger(wait + line.gap)) and sound

    def conclude(self, stats: BusStats, clock: Clock, retries: int) -> bool:
        """Tell the task the outcome, or leave it its request to make again. True if answered."""
        task, outcome = self.task, self._outcome()
        self._count(stats, clock, outcome.kind if isinstance(outcome, BusError) else None)
        if self._heard.reply is not None and not self.sound:
            task.doubts += 1
            if task.doubts < _MOST_DOUBTS:
                return True
            outcome = NoReply(ErrorKind.FRAMING, "its replies cannot be matched to the requests")
        answered = not isinstance(outcome, NoReply)
        if answered:
            task.spent += self.seconds
            if task.turn:
                task.turn.spent += self.seconds
        else:
            task.failures += 1
            patient = task.link.device.online or task.role in (Role.COMMAND, Role.TOOL)
            if patient and not (self._request.writes or task.urgent) and task.failures <= retries:
                return False
        task.has_read = not self._request.writes
        task.tell(outcome)
        return answered

    def _outcome(self) -> object:
        reply, data, _, _ = self._heard
        try:
            if reply is not None:
                return self._request.decode(reply)
            if data:
                kind = self._request.diagnose(data)
                return NoReply(kind, _COMPLAINTS.get(kind, "no sound reply"))
        except Exception as error:  # A refusal, or a plugin's fault: the conversation gets both.
            return error
        return NoReply(ErrorKind.TIMEOUT, f"no reply within {self.task.link.timeout * 1000:g} ms")

    def _count(self, stats: BusStats, clock: Clock, error: ErrorKind | None) -> None:
        device, (reply, data, seconds, _) = self.task.link.device, self._heard
        if error:
            device.stats.errors[error] += 1
        if reply is not None:
            device.stats.latency.observe(seconds)
        stats.busy_seconds += self.seconds
        stats.exchanges += 1
        stats.recent.append(
            Exchange(
                stats.exchanges, clock.wall(), device.name, self._request, data, seconds, error
            )
        )
