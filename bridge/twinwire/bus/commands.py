"""Gives the conversations of commands their place in one bus's schedule."""

from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress

from twinwire.bus.schedule import Schedule
from twinwire.bus.tasks import Link, Role, Task
from twinwire.commands.queue import CommandQueue
from twinwire.commands.rules import Event


class Commands:
    def __init__(self, schedule: Schedule, retries: int, ring: Callable[[], None]) -> None:
        self.links: dict[CommandQueue, Link] = {}
        self.news: deque[CommandQueue] = deque()
        """Queues that other threads have added to."""
        self.active: dict[CommandQueue, None] = {}
        self._schedule, self._retries, self._ring = schedule, retries, ring

    def add(self, queue: CommandQueue, link: Link) -> None:
        self.links[queue] = link
        queue.attach(self._wake, self._retries)

    def _wake(self, queue: CommandQueue) -> None:
        if queue not in self.news.copy():
            self.news.append(queue)
        self._ring()

    def announce(self, event: Event, why: str) -> None:
        for queue in self.links:
            queue.announce(event, why)
        self.drop_ended(self._schedule.commands)

    def dispatch(self, now: float, port_problem: str | None) -> None:
        while self.news:
            self.active[self.news.popleft()] = None
        for queue in list(self.active):
            link = self.links.get(queue)
            for turn in queue.advance(link.device, now, port_problem) if link else ():
                assert link
                self._schedule.add(Task(link, Role.COMMAND, turn.talk, now, turn))
            if not queue or not link:
                del self.active[queue]
        self.drop_ended(self._schedule.commands)

    @staticmethod
    def drop_ended(tasks: Iterable[Task]) -> None:
        for task in tasks:
            if task.turn and (task.turn.over or task.done):
                task.done = True
                task.turn.broke_off()
                with suppress(Exception):  # It may want to send more on its way out.
                    task.talk.close()
