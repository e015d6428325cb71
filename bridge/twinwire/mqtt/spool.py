"""States that the broker did not get, kept until it does.

A thread of its own does the disk work, so that a slow SD card delays no live message. The disk
holds the older messages and memory the newer; a short outage never reaches the disk.

A round offers each message once, oldest first. What the broker refuses stays for the next round.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable, Container
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from twinwire.devices.stats import MqttStats
from twinwire.system.files import sync_folder

if TYPE_CHECKING:
    from twinwire.mqtt.spoolfile import SpoolFile

log = logging.getLogger(__name__)

Message: TypeAlias = tuple[str, str]

FLUSH_PERIOD = 2.0
MOST_IN_MEMORY = 20_000
BATCH = 200
FIRST_PAUSE, LONGEST_PAUSE = 5.0, 300.0
"""Between rounds. It doubles, as a round may read the whole file."""
_RETRY_DISK = 30.0


class Spool:
    def __init__(self, path: Path, size: int, stats: MqttStats, wake: Callable[[], None]) -> None:
        self._path, self._size, self._stats, self._wake = path, size, stats, wake
        self._changed = threading.Condition()
        self._memory: deque[Message] = deque()
        self._passed = 0
        """So many at the front of the memory were refused in this round."""
        self._memory_bytes = 0
        self._flush_at: float | None = None
        self._batch: list[Message] = []
        """Offered for replay, and still counted as spooled."""
        self._batch_rows: list[int] | None = None
        """Its rows, if it came from the disk."""
        self._taken = False
        self._cursor = 0
        """The last row that this round has dealt with."""
        self._delivered: set[int] = set()
        """Rows that have yet to be deleted."""
        self._rows_stay = self._disk_done = False
        self.round = 0
        self._round_at: float | None = None
        self._pause = FIRST_PAUSE
        self._replaying = self._stopping = False
        self._file: SpoolFile | None = None
        self._on_disk = path.exists()
        self._write_again_at = self._read_again_at = 0.0
        self._complained = False
        self.thread = threading.Thread(target=self._run, name="spool", daemon=True)

    def put(self, message: Message) -> None:
        with self._changed:
            self._memory.append(message)
            self._memory_bytes += len(message[1])
            self._trim()
            if self._flush_at is None:
                self._flush_at = time.monotonic() + FLUSH_PERIOD
                self._changed.notify()

    def replay(self, wanted: bool) -> None:
        """Say whether the broker is there. When it goes, a batch that is out counts as not sent."""
        with self._changed:
            self._replaying = wanted
            if not wanted:
                if self._batch_rows is None:
                    self._restore(self._batch, self._passed)
                self._batch, self._batch_rows, self._taken = [], None, False
                self._pause = FIRST_PAUSE
                self._begin_round()
            self._changed.notify()

    def take(self) -> list[Message]:
        """The next batch, if one is ready. No other follows until `delivered`."""
        with self._changed:
            batch = [] if self._taken else self._batch
            self._taken = bool(self._batch)
            return batch

    def delivered(self, but: Container[int] = ()) -> None:
        """The broker has accepted the batch, but for the messages at these places in it."""
        with self._changed:
            kept = [message for n, message in enumerate(self._batch) if n in but]
            rows, self._batch, self._batch_rows, self._taken = self._batch_rows, [], None, False
            if rows is None:
                self._passed += len(kept)
                self._restore(kept, self._passed - len(kept))
            elif rows:
                self._delivered.update(row for n, row in enumerate(rows) if n not in but)
                self._cursor, self._rows_stay = rows[-1], self._rows_stay or bool(kept)
            if kept and self._round_at is None:
                self._round_at = time.monotonic() + self._pause
            self._changed.notify()

    def retry(self) -> None:
        """What was refused may be welcome again: begin the next round without a pause."""
        with self._changed:
            if self._round_at is not None:
                self._round_at, self._pause = time.monotonic(), FIRST_PAUSE
                self._changed.notify()

    def stop(self) -> None:
        """Write what is in memory, and end the thread."""
        self.replay(False)
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self.thread.join(10)

    def _begin_round(self) -> None:
        self.round += 1
        self._cursor = self._passed = 0
        self._rows_stay, self._disk_done, self._round_at = False, False, None

    def _restore(self, messages: list[Message], at: int = 0) -> None:
        self._memory.rotate(-at)
        self._memory.extendleft(reversed(messages))
        self._memory.rotate(at)
        self._memory_bytes += sum(len(payload) for _, payload in messages)
        self._trim()
        if self._memory and self._flush_at is None:
            self._flush_at = time.monotonic() + FLUSH_PERIOD

    def _remove(self, count: int, at: int = 0) -> list[Message]:
        count = min(count, len(self._memory) - at)
        self._memory.rotate(-at)
        messages = [self._memory.popleft() for _ in range(count)]
        self._memory.rotate(at)
        if at < self._passed:
            self._passed = max(at, self._passed - count)
        self._memory_bytes -= sum(len(payload) for _, payload in messages)
        if not self._memory:
            self._flush_at = None
        return messages

    def _trim(self) -> None:
        while len(self._memory) > MOST_IN_MEMORY or self._memory_bytes > min(self._size, 8 << 20):
            self._stats.spool_dropped += len(self._remove(1))
        self._count()

    def _count(self) -> None:
        out = len(self._batch) if self._batch_rows is None else 0
        self._stats.spool_depth = len(self._memory) + out + (f.count if (f := self._file) else 0)

    def _run(self) -> None:
        if self._on_disk:
            self._with_file(lambda file: None)
        while not self._stopping:
            with self._changed:
                self._count()
                work = self._next_work()
                if work is None and not self._stopping:
                    times = (
                        self._flush_at,
                        self._write_again_at,
                        self._read_again_at,
                        self._round_at,
                    )
                    left = [t - time.monotonic() for t in times if t and t > time.monotonic()]
                    self._changed.wait(min([*left, _RETRY_DISK]))
            if work:
                self._with_file(work)
        if self._delivered:
            self._with_file(self._discard)
        if self._memory:
            self._with_file(self._flush)
        if self._file:
            self._file.close()

    def _next_work(self) -> "Callable[[SpoolFile], None] | None":
        now = time.monotonic()
        disk_works = now >= self._write_again_at
        flush_due = self._flush_at is not None and now >= self._flush_at
        if self._delivered and disk_works:
            return self._discard
        from_memory = self._batch and self._batch_rows is None  # The disk holds only older ones.
        if flush_due and disk_works and not from_memory:
            return self._flush
        if not self._replaying or self._batch:
            return None
        # A full disk can still be read, and replaying to the end is what frees it.
        if self._on_disk and not self._disk_done and now >= self._read_again_at:
            return self._load
        round_due = self._round_at is not None and now >= self._round_at
        if round_due and len(self._memory) - self._passed <= BATCH:
            self._pause = min(2 * self._pause, LONGEST_PAUSE)
            self._begin_round()
            return self._next_work()
        if len(self._memory) > self._passed:
            self._batch = self._remove(BATCH, self._passed)
            self._wake()
        return None

    def _flush(self, file: "SpoolFile") -> None:
        with self._changed:
            messages = self._remove(len(self._memory))
        try:
            dropped = file.append(messages)
        except Exception:
            with self._changed:
                self._restore(messages)
            raise
        with self._changed:
            self._stats.spool_dropped += dropped
            self._disk_done = False
        self._complained = False

    def _load(self, file: "SpoolFile") -> None:
        with self._changed:
            began, cursor = self.round, self._cursor
        found = file.oldest(BATCH, after=cursor)
        with self._changed:
            if began != self.round:
                return
            if rows := [row for row in found if row[0] not in self._delivered]:
                self._batch = [(topic, payload) for _, topic, payload in rows]
                self._batch_rows = [row[0] for row in rows]
                self._wake()
            elif found:
                self._cursor = found[-1][0]
            self._disk_done = not found
            is_empty = not found and not self._rows_stay
        if is_empty:
            file.close()
            self._path.unlink(missing_ok=True)
            sync_folder(self._path.parent)
            self._forget_file()

    def _discard(self, file: "SpoolFile") -> None:
        with self._changed:
            rows = self._delivered.copy()
        file.discard(rows)
        with self._changed:
            self._delivered -= rows

    def _with_file(self, work: "Callable[[SpoolFile], None]") -> None:
        # SQLite costs megabytes of memory, which a bridge that never loses its broker is spared.
        from twinwire.mqtt.spoolfile import SpoolDamaged, SpoolFile, SpoolUnavailable

        try:
            self._file = self._file or SpoolFile(self._path, self._size)
            self._on_disk = True
            work(self._file)
        except SpoolDamaged as error:
            self._set_aside(error)
        except (SpoolUnavailable, OSError) as error:
            self._give_up_disk(error, reading=work == self._load)

    def _set_aside(self, error: Exception) -> None:
        aside = self._path.with_suffix(".damaged")
        if self._file:
            self._file.close()
        try:
            self._path.replace(aside)
            Path(f"{self._path}-journal").unlink(missing_ok=True)
        except OSError as failure:
            self._give_up_disk(failure, reading=True)
            return
        log.error("the spool cannot be read (%s); moved it to %s and began anew", error, aside)
        with self._changed:
            self._stats.spool_errors += 1
            self._stats.spool_dropped += self._file.count if self._file else 0
        self._forget_file()

    def _forget_file(self) -> None:
        with self._changed:
            self._file, self._on_disk, self._rows_stay = None, False, False
            self._batch_rows, self._cursor, self._delivered = None, 0, set()

    def _give_up_disk(self, error: Exception, reading: bool) -> None:
        from twinwire.mqtt.spoolfile import why_unusable

        self._stats.spool_errors += 1
        self._file, self._write_again_at = None, time.monotonic() + _RETRY_DISK
        if reading:
            self._read_again_at = self._write_again_at
        if not self._complained:
            self._complained = True
            log.error(
                "the spool %s cannot be used, so only the newest states are kept, in memory: %s",
                self._path,
                why_unusable(self._path, error),
            )
