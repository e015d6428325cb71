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
_HOLD = 0.8 * LONGEST_HOLD
_MOST_HELD = 3
"""More would not be published within the gap that follows a reply."""


class Mailbox:
    """Never blocks. When it is full, readings are dropped so that rarer news still fits."""

    def __init__(self, stats: MqttStats) -> None:
        self.items: deque[Item] = deque(maxlen=2 * MOST_READINGS)
        self.bell = Bell()
        self._stats = stats
        self._rung_at = -math.inf

    def post(self, item: Item) -> None:
        is_reading = isinstance(item, (Snapshot, Streamed))
        if is_reading and len(self.items) >= MOST_READINGS:
            self._stats.dropped["state" if isinstance(item, Snapshot) else "samples"] += 1
            return
        self.items.append(item)
        now = monotonic()
        if not is_reading or now - self._rung_at >= _HOLD or len(self.items) >= _MOST_HELD:
            self._rung_at = now
            self.bell.ring()

    def patience(self, longest: float) -> float:
        """How long the reader may wait for the bell without leaving a reading too long."""
        left = self._rung_at + LONGEST_HOLD - monotonic()
        return left if left > 0 else 0.0 if self.items else longest
