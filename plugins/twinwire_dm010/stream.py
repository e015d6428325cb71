"""Makes one numbered series of the module's buffer of recent samples. No I/O.

A sample has no status and no decimal point of its own. It counts as good only if every status
word, from one read before it was taken to one read after, was good and had the same decimals.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from twinwire.driver import INT32, Holding, Span
from twinwire_dm010.registers import (
    BUFFER,
    BUFFER_DEPTH,
    CAPACITY,
    CONDITION,
    DIVISION,
    DIVISIONS,
    INVALID_BITS,
    MOST_DECIMALS,
    OVERLOAD_MARGIN,
)

_WRAP = 0x10000
_LONGEST_STALL = 1024
"""A counter that has gone back has wrapped if that makes at most this many samples."""
_MOST_RUNS = 4
_INVALID_MASK = sum(1 << bit for bit in INVALID_BITS)
_SAMPLE = Holding(0, INT32)


@dataclass(frozen=True)
class _Batch:
    """The new samples of one read, waiting for the status that follows them."""

    first: int
    counts: list[int]
    breaks: int
    decimals: set[int | None]


@dataclass(frozen=True)
class _Run:
    """Consecutive samples, ready to publish."""

    first: int
    values: list[Decimal | None]
    breaks: int


class Samples:
    """Lives as long as the driver, so that nothing repeats when the polls start again."""

    def __init__(self) -> None:
        self.lost = 0
        self._counter: int | None = None
        self._taken = self._published = 0
        self._breaks = self._published_breaks = 0
        """How often the count of samples has been in doubt."""
        self._interrupted = False
        self._capacity: int | None = None
        self._margin = Decimal(0)
        # Decimals, or None for a status that makes weights invalid.
        self._latest: int | None = None
        self._since_buffer: set[int | None] = set()
        self._batches: deque[_Batch] = deque(maxlen=_MOST_RUNS)
        self._runs: deque[_Run] = deque(maxlen=_MOST_RUNS)

    def hear(self, span: Span, words: Sequence[int]) -> None:
        """Take what matters from any reply. Replies come here in the order of the wire."""
        if span == BUFFER:
            self._collect(words)
        if span.covers(CONDITION):
            self._judge(*words[span.part(CONDITION)])
        if span.covers(DIVISION.span):
            (code,) = words[span.part(DIVISION.span)]
            self._margin = (
                OVERLOAD_MARGIN * DIVISIONS[code] if code < len(DIVISIONS) else Decimal(0)
            )
        if span.covers(CAPACITY.span):
            self._capacity = _signed(words[span.part(CAPACITY.span)])

    def interrupt(self) -> None:
        """Any time may pass now. What waits is given up, as its timestamp would be wrong."""
        self._batches.clear()
        self._runs.clear()
        self._latest, self._since_buffer = None, set()
        self._interrupted = self._counter is not None

    def take(self) -> dict[str, object] | None:
        if not self._runs:
            return None
        run = self._runs.popleft()
        lost = run.first - self._published
        exact = run.breaks == self._published_breaks
        self._published, self._published_breaks = run.first + len(run.values), run.breaks
        self.lost += lost
        return {
            "first": run.first,
            "values": run.values,
            "lost": lost,
            "lost_exact": exact,
            "lost_total": self.lost,
        }

    def _collect(self, words: Sequence[int]) -> None:
        counter, before = words[0], self._counter
        # The first read only sets the mark: an earlier run may have published what it holds.
        if before is not None:
            new = usable = (counter - before) % _WRAP
            went_back = counter < before
            if self._interrupted or (went_back and new > _LONGEST_STALL):
                # Whether it wrapped or was switched off, it took at least this many.
                new = usable = counter if went_back else new
                self._breaks += 1
            elif went_back and new > BUFFER_DEPTH:
                usable = counter  # If it was switched off, the older entries are no samples.
            self._taken += new
            if usable := min(usable, BUFFER_DEPTH):
                starts = range(len(words) - 2 * usable, len(words), 2)
                counts = [_signed(words[at : at + 2]) for at in starts]
                first = self._taken - usable
                self._batches.append(_Batch(first, counts, self._breaks, self._since_buffer))
        self._counter, self._interrupted = counter, False
        self._since_buffer = {self._latest}

    def _judge(self, decimals: int, status: int) -> None:
        good = decimals <= MOST_DECIMALS and not status & _INVALID_MASK
        self._latest = decimals if good else None
        self._since_buffer.add(self._latest)
        while self._batches:
            batch = self._batches.popleft()
            sound = good and batch.decimals == {decimals}
            values = [self._weight(count, decimals) if sound else None for count in batch.counts]
            last = self._runs[-1] if self._runs else None
            if last and (last.first + len(last.values), last.breaks) == (batch.first, batch.breaks):
                last.values.extend(values)
            else:
                self._runs.append(_Run(batch.first, values, batch.breaks))

    def _weight(self, count: int, decimals: int) -> Decimal | None:
        # An overload can come and go between two status words.
        overloaded = self._capacity and count > self._capacity + self._margin.scaleb(decimals)
        return None if overloaded else Decimal(count).scaleb(-decimals)


def _signed(words: Sequence[int]) -> int:
    return int(_SAMPLE.decode(words) or 0)
