"""Conversations that a tool asks a bus to hold, from any thread."""

from collections import deque
from collections.abc import Mapping
from concurrent.futures import Future, InvalidStateError
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

from twinwire.bus.polling import Poller
from twinwire.bus.schedule import Schedule
from twinwire.bus.tasks import Role, Task
from twinwire.devices.device import Device
from twinwire.wire import PortError, Talk

T = TypeVar("T")

MOST_REQUESTS = 4


class _ToolRequest(NamedTuple):
    device: Device
    talk: Talk[Any]
    role: Role
    future: Future[Any]


class ToolRequests:
    """A future fails with what its conversation raises, or with PortError."""

    def __init__(self) -> None:
        self.waiting: deque[_ToolRequest] = deque()
        self._begun: list[Future[Any]] = []

    def add(self, device: Device, talk: Talk[T], may_write: bool) -> Future[T]:
        future: Future[T] = Future()
        if len(self.waiting) + sum(not each.done() for each in self._begun) >= MOST_REQUESTS:
            future.set_exception(PortError("too many reads wait for this bus; try again"))
        else:
            self.waiting.append(
                _ToolRequest(device, talk, Role.COMMAND if may_write else Role.TOOL, future)
            )
        return future

    def dispatch(
        self, pollers: Mapping[str, Poller], schedule: Schedule, now: float, problem: str | None
    ) -> None:
        while self.waiting:
            device, talk, role, future = self.waiting.popleft()
            poller = pollers.get(device.name)
            if problem or poller is None or poller.link.device is not device:
                _fail(future, PortError(problem or "the device's config has changed"))
                continue
            task = Task(poller.link, role, _reporting(talk, future), now)
            future.add_done_callback(task.cancel)
            self._begun = [each for each in self._begun if not each.done()] + [future]
            schedule.add(task)

    def fail(self, error: PortError) -> None:
        for future in self._begun:
            _fail(future, error)


def _reporting(talk: Talk[T], future: Future[T]) -> Talk[None]:
    try:
        result = yield from talk
    except Exception as error:
        _fail(future, error)
    else:
        with suppress(InvalidStateError):
            future.set_result(result)


def _fail(future: Future[Any], error: Exception) -> None:
    with suppress(InvalidStateError):
        future.set_exception(error)
