"""Time, which tests replace, and the means to cut a wait short."""

import contextlib
import os
import select
import time
import weakref
from collections.abc import Callable
from datetime import UTC, datetime


class Bell:
    """Wakes a thread out of `select`. Safe to ring from any thread or a signal handler."""

    def __init__(self) -> None:
        self._out, self._in = os.pipe()
        os.set_blocking(self._out, False)
        os.set_blocking(self._in, False)
        # Closed only when unreachable: a late ring must never hit a reused descriptor.
        for end in (self._out, self._in):
            weakref.finalize(self, os.close, end).atexit = False

    def fileno(self) -> int:
        return self._out

    def ring(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.write(self._in, b".")

    def clear(self) -> None:
        with contextlib.suppress(BlockingIOError):
            os.read(self._out, 65536)


class Clock:
    """Schedules and expiry use `now` alone, so a jump in wall time cannot disturb them."""

    now: Callable[[], float] = staticmethod(time.monotonic)
    """Called a dozen times for each transaction, so with no function of ours around it."""

    def wall(self) -> float:
        return time.time()

    def sleep_until(self, deadline: float, bell: Bell) -> None:
        select.select([bell], [], [], max(0.0, deadline - self.now()))


class ManualClock(Clock):
    """Time that passes only when something waits."""

    def __init__(self) -> None:
        self.time = 0.0
        self.now = lambda: self.time

    def wall(self) -> float:
        return 1_800_000_000 + self.time

    def sleep_until(self, deadline: float, bell: Bell | None = None) -> None:
        self.time = max(self.time, deadline)


def timestamp(wall: float) -> str:
    """ISO 8601 in UTC, to the millisecond."""
    return datetime.fromtimestamp(wall, UTC).isoformat(timespec="milliseconds")[:-6] + "Z"
