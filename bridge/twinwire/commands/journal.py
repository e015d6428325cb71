"""What became of commands: for the log, /metrics and the page."""

import logging
from collections import Counter, deque
from typing import NamedTuple

from twinwire.commands.command import Result, Status
from twinwire.commands.limits import Budget
from twinwire.devices.stats import COMMAND_BUCKETS, Histogram
from twinwire.driver import quote

log = logging.getLogger(__name__)

RECENT = 50


class Entry(NamedTuple):
    wall: float
    device: str
    result: Result
    seconds: float


class Journal:
    """Written by the MQTT thread alone."""

    def __init__(self) -> None:
        self.counts: Counter[tuple[str, Status]] = Counter()
        self.durations = Histogram(COMMAND_BUCKETS)
        self.recent: deque[Entry] = deque(maxlen=RECENT)
        self._log_budget = Budget(30, 60)

    def record(self, entry: Entry, now: float, configured: bool) -> None:
        result = entry.result
        self.recent.append(entry)
        if configured:  # Any other name comes from a topic, and must not become a label.
            self.counts[entry.device, result.status] += 1
            self.durations.observe(entry.seconds)
        if not result.status.succeeded and not self._log_budget.wait(now):
            self._log_budget.spend(now)
            names = quote(f"{entry.device}/{result.point}")
            log.warning("command for %s: %s: %s", names, result.status, result.error)
