"""Tries again, ever more rarely, what a device that is online has failed to answer."""

import math
from collections.abc import Callable
from itertools import count

from twinwire.bus.tasks import Role, Task
from twinwire.driver import Pause, Talk
from twinwire.driver.inquiry import ask_left_out, try_out
from twinwire.driver.reader import Reader
from twinwire.system.clock import Clock

POINT_WAITS = (2.0, 60.0)
SPLIT_WAITS = (10.0, 600.0)
"""The first and the longest wait between tries. Each try that fails doubles it."""
_SECOND_CHANCE = 8.0
_RELAPSE = 600.0
"""Each setback within this time of the last doubles the first wait, as the device is fickle."""
_MOST_RELAPSES = 5

Work = Callable[[Task], Talk[None]]


class Retrying:
    """At most two conversations: one for points that polls leave out, and one for split reads.

    After silence, they share the small part of the bus that dead devices get.
    """

    def __init__(
        self,
        reader: Reader,
        clock: Clock,
        spawn: Callable[[Work, Role, float], Task],
        tried: Callable[[], Talk[None]],
    ) -> None:
        self._reader, self._shapes = reader, reader.shapes
        self._clock, self._spawn, self._tried = clock, spawn, tried
        self._tasks: dict[Work, Task] = {}
        self._setbacks = self._recoveries = self._relapses = 0
        self._setback_at = -math.inf

    def follow(self) -> None:
        """Call it when something has been learned, and when the polls begin."""
        shapes, now = self._shapes, self._clock.now()
        setback, recovery = shapes.setbacks > self._setbacks, shapes.recoveries > self._recoveries
        self._setbacks, self._recoveries = shapes.setbacks, shapes.recoveries
        if setback:
            again = now - self._setback_at < _RELAPSE
            self._relapses = min(self._relapses + 1, _MOST_RELAPSES) if again else 0
            self._setback_at = now
        if self._reader.left_out and (setback or not self._runs(self._points)):
            self._begin(self._points, self._point_wait(self._first(POINT_WAITS)))
        if (setback or recovery or not self._runs(self._splits)) and shapes.bolder():
            at_once = recovery and not self._relapses
            self._begin(self._splits, 0.0 if at_once else self._first(SPLIT_WAITS))

    def _first(self, waits: tuple[float, float]) -> float:
        return min(waits[0] * 2.0**self._relapses, waits[1])

    def _point_wait(self, usual: float) -> float:
        """A point that has not been asked at all may be healthy, and must not wait long."""
        if self._shapes.untried:
            return POINT_WAITS[0]
        unlucky = not self._relapses and self._shapes.seen_to_fail_once()
        return min(usual, _SECOND_CHANCE) if unlucky else usual

    def _runs(self, work: Work) -> bool:
        return work in self._tasks and not self._tasks[work].done

    def _begin(self, work: Work, wait: float) -> None:
        if work in self._tasks:
            self._tasks[work].cancel()
        self._tasks[work] = task = self._spawn(work, Role.SWEEP, self._clock.now() + wait)
        task.retries = False

    def _points(self, task: Task) -> Talk[None]:
        wait, turns = self._first(POINT_WAITS), count()
        while any(map(self._shapes.left_out, (*self._shapes.untried, *self._shapes.failures))):
            known = not self._shapes.untried
            task.spent, task.retries = 0.0, not known
            came = yield from ask_left_out(self._reader, next(turns))
            task.role = Role.SWEEP if task.spent or self._shapes.untried else Role.PROBE
            yield from self._tried()
            if came:
                wait = self._first(POINT_WAITS)
            elif known:
                wait = min(2 * wait, POINT_WAITS[1])
            yield Pause(0.0 if came else self._point_wait(wait))

    def _splits(self, task: Task) -> Talk[None]:
        wait = self._first(SPLIT_WAITS)
        while trial := self._shapes.bolder():
            read, tries = trial
            task.spent = 0.0
            answered = yield from try_out(self._reader, read)
            task.role = Role.SWEEP if task.spent else Role.PROBE
            if answered and tries:
                wait = self._first(SPLIT_WAITS)
            yield Pause(0.0 if answered else wait)
            if not answered:
                wait = min(2 * wait, SPLIT_WAITS[1])
