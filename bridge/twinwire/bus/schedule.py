"""Which conversation gets the wire next."""

import math
from heapq import heappop, heappush, heapreplace
from itertools import count

from twinwire.bus.tasks import Role, Task

PROBE_SHARE = 0.05
"""The most of a busy bus that goes to devices which do not answer."""
IDLE_PROBE_SHARE = 0.1
"""The same of an idle one behind a gateway, where a probe keeps polls and stops waiting long."""
COMMAND_BURST = 0.25
"""Seconds of wire that commands may take ahead of polls; beyond that they share it evenly."""


class _Queue:
    """Tasks by the time from which they can run, then by the time they were due."""

    def __init__(self) -> None:
        self._heap: list[tuple[float, float, int, Task]] = []
        self._order = count()
        self._tidy_at = 0

    def push(self, task: Task) -> None:
        if len(self._heap) > self._tidy_at:  # Dropped polls with long intervals would pile up.
            self._heap = sorted(entry for entry in self._heap if not entry[3].done)
            self._tidy_at = 2 * len(self._heap) + 64
        heappush(self._heap, (task.due, task.due, next(self._order), task))

    def pop(self) -> None:
        heappop(self._heap)

    def earliest(self) -> float:
        return self._heap[0][0] if self._heap else math.inf

    def peek(self, now: float) -> Task | None:
        """The first task that can run. One whose device is resting lets the others pass."""
        heap = self._heap
        while heap and heap[0][0] <= now:
            _, due, order, task = heap[0]
            if task.done:
                heappop(heap)
            elif (ready := task.ready_at()) > now:
                heapreplace(heap, (ready, due, order, task))
            else:
                return task
        return None


class Schedule:
    """Earliest due first; commands go next; neither commands nor probes can starve the polls."""

    def __init__(self, spares_idle_time: bool = False) -> None:
        self.commands: list[Task] = []
        self._polls, self._probes = _Queue(), _Queue()
        self._command_debt = 0.0
        self._probes_barred_until = self._idle_barred_until = 0.0
        self._idle_share = IDLE_PROBE_SHARE if spares_idle_time else 1.0

    def add(self, task: Task) -> None:
        if task.role is not Role.COMMAND:
            (self._probes if task.role is Role.PROBE else self._polls).push(task)
        else:
            self.commands.append(task)

    def take(self, now: float) -> Task | None:
        """The task to run now, which leaves the schedule until it is added again."""
        if self.commands:
            self.commands = [task for task in self.commands if not task.done]
            self.commands.sort(key=lambda task: not task.urgent)
        held = [t for t in self.commands if t.has_read and t.request and t.request.writes]
        poll = self._first_free(self._polls, now, held)
        for task in (*held, *self.commands):
            if task.ready_at() > now:
                continue
            if task not in held and any(other.link is task.link for other in held):
                continue
            if task in held or task.urgent or not poll or self._command_debt < COMMAND_BURST:
                self.commands.remove(task)
                return task
        may_probe = now >= (self._probes_barred_until if poll else self._idle_probes_from())
        if may_probe and (probe := self._first_free(self._probes, now, held)):
            self._probes.pop()
            return probe
        if poll:
            self._polls.pop()
        else:
            self._command_debt = 0.0
        return poll

    def _idle_probes_from(self) -> float:
        """With no device online, there is nobody to spare."""
        return self._idle_barred_until if self._polls.earliest() < math.inf else 0.0

    @staticmethod
    def _first_free(queue: _Queue, now: float, held: list[Task]) -> Task | None:
        """The first task of a device that is not between a command's read and its write."""
        while (task := queue.peek(now)) and held:
            write = next((other for other in held if other.link is task.link), None)
            if write is None or write.ready_at() <= now:
                break
            queue.pop()
            task.due = write.ready_at()
            queue.push(task)
        return task

    def next_poll(self, now: float) -> Task | None:
        """The poll that `take` would give if no command or probe came first."""
        return self._polls.peek(now)

    def charge(self, task: Task, seconds: float, answered: bool, now: float) -> None:
        if task.role is Role.COMMAND:
            self._command_debt = min(self._command_debt + seconds, 2 * COMMAND_BURST)
        else:
            self._command_debt = max(0.0, self._command_debt - seconds)
        if task.role is Role.PROBE and not answered:
            self._probes_barred_until = now + seconds * (1 / PROBE_SHARE - 1)
            self._idle_barred_until = now + seconds * (1 / self._idle_share - 1)
        elif task.excuses:  # Another probe would be in its way again.
            self._probes_barred_until = max(self._probes_barred_until, now + seconds)

    def next_time(self, now: float) -> float:
        """When there may be work again, after `take` has found none."""
        times = (task.ready_at() for task in self.commands)
        probe = max(self._probes.earliest(), self._idle_probes_from())
        return min(self._polls.earliest(), probe, *(t for t in times if t > now))
