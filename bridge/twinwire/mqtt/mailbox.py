"""What other threads leave for the MQTT thread."""

import math
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple, TypeAlias

from twinwire.commands.command import Result
from twinwire.devices.events import Event, Snapshot, Streamed
from twinwire.devices.stats import MqttStats
from twinwire.system.clock import Bell


class Answer(NamedTuple):
    """A command's result, and where its sender wants it."""

    device: str
    result: Result
    response_topic: str | None
    correlation: bytes | None


Item: TypeAlias = Event | Answer | Callable[[], None]

MOST_READINGS = 20_000
LONGEST_HOLD = 0.1
"""Waking a thread costs more than publishing, so readings in quick succession share one ring."""
MOST_HELD = 6
"""On a slow processor, more would not be published while one request is on the wire."""


class Mailbox:
    """Never blocks. When it is full, readings are dropped so that rarer news still fits."""

    def __init__(self, stats: MqttStats) -> None:
        self.items: deque[Item] = deque(maxlen=2 * MOST_READINGS)
        self.bell = Bell()
        self._stats = stats
        self._posted_at = -math.inf
        self._due = -math.inf
        """By then the reader looks without being rung."""

    def post(self, item: Item) -> None:
        is_reading = isinstance(item, (Snapshot, Streamed))
        if is_reading and len(self.items) >= MOST_READINGS:
            self._stats.dropped["state" if isinstance(item, Snapshot) else "samples"] += 1
            return
        self.items.append(item)
        now = monotonic()
        pace, self._posted_at = now - self._posted_at, now
        # Held only if the next reading should come in time to ring for both. The reader's own
        # timer would cost one more wake-up, and at a moment when the bus may need the interpreter.
        may_wait = 1.1 * pace < self._due - now <= LONGEST_HOLD
        if not (is_reading and may_wait and len(self.items) < MOST_HELD):
            self._due = now + LONGEST_HOLD + 0.75 * pace if pace < LONGEST_HOLD else -math.inf
            self.bell.ring()

    def patience(self, longest: float) -> float:
        """How long the reader may wait for the bell without leaving a reading too long."""
        left = self._due - monotonic()
        return left if left > 0 else 0.0 if self.items else longest
