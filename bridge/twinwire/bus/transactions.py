"""Puts a task's request on the line, and decides what the task is told."""

from collections.abc import Callable

from twinwire.bus.line import Heard, Line
from twinwire.bus.tasks import Role, Task
from twinwire.devices.stats import BusStats, Exchange
from twinwire.system.clock import Clock
from twinwire.wire import BusError, ErrorKind, NoReply, Request

_MOST_DOUBTS = 3
_COMPLAINTS = {
    ErrorKind.CHECKSUM: "the reply has a wrong checksum",
    ErrorKind.FRAMING: "what came back is not the reply",
}


def transact(
    task: Task,
    line: Line,
    clock: Clock,
    stats: BusStats,
    retries: int,
    meanwhile: Callable[[], None],
) -> tuple[float, bool]:
    """One attempt. Gives the seconds of wire that it took, and whether the device answered.

    The task is told the outcome, or left with its request to make again.
    """
    request, link = task.request, task.link
    assert request
    counters = link.device.stats
    counters.requests += 1
    heard, outcome = _attempt(request, line, link.timeout, meanwhile)
    now = clock.now()
    error = outcome.kind if isinstance(outcome, BusError) else None
    if error:
        counters.errors[error] += 1
    seconds = heard.seconds + (line.gap if request.needs_gap else 0.0)
    stats.busy_seconds += seconds
    stats.exchanges += 1
    stats.recent.append(
        Exchange(
            stats.exchanges,
            clock.wall(),
            link.device.name,
            request,
            heard.data,
            heard.seconds,
            error,
        )
    )
    if heard.reply is None:
        link.guard.missed(request, now - heard.seconds, now)
    else:
        counters.latency.observe(heard.seconds)
        strays = line.strays if line.troubled(now) and not task.doubts else None
        sound, wait = link.guard.judge(request, heard.reply, heard.seconds, now, strays)
        followed = wait is not None and line.linger(wait + line.gap)
        if followed or not sound:
            task.doubts += 1
            if task.doubts < _MOST_DOUBTS:
                return seconds, True
            outcome = NoReply(ErrorKind.FRAMING, "its replies cannot be matched to the requests")
    if isinstance(outcome, NoReply):
        task.failures += 1
        patient = link.device.online or task.role in (Role.COMMAND, Role.TOOL)
        if patient and not (request.writes or task.urgent) and task.failures <= retries:
            return seconds, False
    else:
        task.spent += seconds
        if task.turn:
            task.turn.spent += seconds
    task.has_read = not request.writes
    task.tell(outcome)
    return seconds, not isinstance(outcome, NoReply)


def _attempt(
    request: Request, line: Line, timeout: float, meanwhile: Callable[[], None]
) -> tuple[Heard, object]:
    heard = line.exchange(request, timeout, meanwhile)
    if heard.reply is not None:
        try:
            return heard, request.decode(heard.reply)
        except Exception as error:  # A refusal, or a plugin's fault: the conversation gets both.
            return heard, error
    if not heard.data:
        return heard, NoReply(ErrorKind.TIMEOUT, f"no reply within {timeout * 1000:g} ms")
    kind = request.diagnose(heard.data)
    return heard, NoReply(kind, _COMPLAINTS.get(kind, "no sound reply"))
