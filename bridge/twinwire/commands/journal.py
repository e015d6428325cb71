"""What became of commands: for the log, /metrics and the page."""

import logging
from collections import Counter, deque
from typing import NamedTuple

from twinwire.commands.budget import Budget
from twinwire.commands.command import Command, Outcome, Result, Status
from twinwire.devices.stats import COMMAND_BUCKETS, Histogram
from twinwire.driver import quote
from twinwire.driver.values import to_json

log = logging.getLogger(__name__)
writes_log = logging.getLogger("twinwire.writes")

RECENT = 50
_MOST_FRAMES_NAMED = 8


def log_writes(device: str, command: Command, outcome: Outcome) -> None:
    """Where the value may not have arrived, the line gives the frames instead."""
    key, writes = command.point.key, command.writes
    if outcome.status.succeeded:
        was = "unknown" if command.old is None else to_json(command.old)
        now = to_json(command.value if outcome.value is None else outcome.value)
        writes_log.info("%s: wrote %s: %s -> %s (%s)", device, key, was, now, outcome.status)
        return
    frames = ", ".join(map(str, writes[:_MOST_FRAMES_NAMED]))
    if len(writes) > _MOST_FRAMES_NAMED:
        frames += f" and {len(writes) - _MOST_FRAMES_NAMED} more, up to {writes[-1]}"
    writes_log.info(
        "%s: sent for %s: %s (%s: %s)", device, key, frames, outcome.status, outcome.error
    )


class Entry(NamedTuple):
    wall: float
    device: str
    result: Result
    seconds: float


class Journal:
    """Written under the lock of the gate."""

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
