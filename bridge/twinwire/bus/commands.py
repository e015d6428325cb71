"""Moves the commands of one bus from other threads into its schedule."""

from collections import deque

from twinwire.bus.schedule import Schedule
from twinwire.bus.tasks import Link, Role, Task
from twinwire.commands.command import Command
from twinwire.commands.waiting import EXPIRED, EXPIRY, MOST_WAITING, Waiting
from twinwire.commands.writer import Writer
from twinwire.driver import Document
from twinwire.system.clock import Clock


class Commands:
    """A device carries out one command at a time. Only `submit` is for other threads."""

    def __init__(self, schedule: Schedule, clock: Clock, retries: int) -> None:
        self.inbox: deque[Command] = deque()
        self._schedule, self._clock, self._retries = schedule, clock, retries
        self._waiting = Waiting()
        self._writers: dict[str, tuple[Link, Writer]] = {}

    def submit(self, command: Command) -> None:
        if len(self.inbox) >= MOST_WAITING * (2 if command.is_stop else 1):
            command.abandon("too many commands wait for this bus; send fewer")
        else:
            self.inbox.append(command)

    def add_device(self, link: Link) -> None:
        self._writers[link.device.name] = link, Writer(link.device, self._clock, self._retries)

    def remove_device(self, name: str, why: str) -> None:
        del self._writers[name]
        self._waiting.drop(lambda command: command.device == name, why)
        for task in self._schedule.commands:
            if task.link.device.name == name:
                end(task, why)

    def interrupt(self, why: str) -> None:
        """End every command that has begun."""
        for task in self._schedule.commands:
            end(task, why)

    def dispatch(self, now: float, port_problem: str | None) -> None:
        while self.inbox:
            self._receive(self.inbox.popleft())
        for task in self._schedule.commands:
            if task.command and not task.command.sent and self._is_stale(task, now):
                end(task, EXPIRED)
        if not self._waiting:
            return
        self._waiting.expire(now)
        if port_problem:  # A stop waits, in case the port returns in time.
            self._waiting.drop(lambda c: not c.is_stop, f"the device is offline: {port_problem}")
            return
        for command in self._waiting:
            running = self._running(command)
            # A long document need not be finished before a stop.
            if not running or (
                command.is_stop and all(isinstance(c.point, Document) for c in running)
            ):
                self._waiting.take(command)
                link, writer = self._writers[command.device]
                self._schedule.add(Task(link, Role.COMMAND, writer.perform(command), now, command))

    @staticmethod
    def _is_stale(task: Task, now: float) -> bool:
        """Time on the wire is not waiting: reading a long document first may take a while."""
        assert task.command
        return now - task.command.received - 2 * task.spent >= EXPIRY

    def _receive(self, command: Command) -> None:
        if command.device not in self._writers:
            command.abandon("the device is no longer in the config")
            return
        if command.point.key not in self._writers[command.device][0].device.config.writable:
            command.abandon("the config no longer allows writing this point")
            return
        for task in self._schedule.commands:
            older = task.command
            if older and (older.device, older.point.key) == (command.device, command.point.key):
                older.overtaken = True
                if not older.sent and (command.is_stop or not task.spent):
                    end(task, "superseded by a newer command for the same point")
        self._waiting.add(command)

    def _running(self, command: Command) -> list[Command]:
        begun = (task.command for task in self._schedule.commands if not task.done)
        return [other for other in begun if other and other.device == command.device]


def end(task: Task, why: str) -> None:
    """End a command's task from outside, with the result that fits how far it got."""
    task.done = True
    if task.command:
        task.command.abandon(why)
    try:
        task.talk.close()
    except Exception:  # Above all if it wanted to send more on its way out, which it may not.
        return
