"""How often things may happen."""

from collections import deque


class Budget:
    """At most `count` events in any `seconds`."""

    def __init__(self, count: int, seconds: float) -> None:
        self.count, self._seconds = count, seconds
        self._times: deque[float] = deque(maxlen=count)

    def wait(self, now: float) -> float:
        """Seconds until one more event is allowed; 0 if it is allowed now."""
        full = len(self._times) == self.count
        return max(0.0, self._times[0] + self._seconds - now) if full else 0.0

    def spend(self, now: float) -> None:
        self._times.append(now)
