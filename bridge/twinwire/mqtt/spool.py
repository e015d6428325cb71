"""States that the broker did not get, kept until it does.

A thread of its own does the disk work, so that a slow SD card delays no live message. The disk
holds the older messages and memory the newer; a short outage never reaches the disk.
"""

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

from twinwire.devices.stats import MqttStats

if TYPE_CHECKING:
    from twinwire.mqtt.spoolfile import SpoolFile

log = logging.getLogger(__name__)

Message: TypeAlias = tuple[str, str]

FLUSH_PERIOD = 2.0
MOST_IN_MEMORY = 20_000
BATCH = 200
_RETRY_DISK = 30.0


class Spool:
    def __init__(self, path: Path, size: int, stats: MqttStats, wake: Callable[[], None]) -> None:
        self._path, self._size, self._stats, self._wake = path, size, stats, wake
        self._changed = threading.Condition()
        self._memory: deque[Message] = deque()
        self._memory_bytes = 0
        self._flush_at: float | None = None
        self._batch: list[Message] = []
        """Offered for replay, and still counted as spooled."""
        self._batch_end: int | None = None
        """Its last row, if it came from the disk."""
        self._taken = False
        self._delivered_end = 0
        self._must_discard = False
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
                if self._batch_end is None:
                    self._restore(self._batch)
                self._batch, self._batch_end, self._taken = [], None, False
            self._changed.notify()

    def take(self) -> list[Message]:
        """The next batch, if one is ready. No other follows until `delivered`."""
        with self._changed:
            batch = [] if self._taken else self._batch
            self._taken = bool(self._batch)
            return batch

    def delivered(self) -> None:
        with self._changed:
            if self._batch_end is not None:
                self._delivered_end, self._must_discard = self._batch_end, True
            self._batch, self._batch_end, self._taken = [], None, False
            self._changed.notify()

    def stop(self) -> None:
        """Write what is in memory, and end the thread."""
        self.replay(False)
        with self._changed:
            self._stopping = True
            self._changed.notify()
        self.thread.join(10)

    def _restore(self, messages: list[Message]) -> None:
        self._memory.extendleft(reversed(messages))
        self._memory_bytes += sum(len(payload) for _, payload in messages)
        self._trim()
        if self._memory and self._flush_at is None:
            self._flush_at = time.monotonic() + FLUSH_PERIOD

    def _remove(self, count: int) -> list[Message]:
        messages = [self._memory.popleft() for _ in range(min(count, len(self._memory)))]
        self._memory_bytes -= sum(len(payload) for _, payload in messages)
        if not self._memory:
            self._flush_at = None
        return messages

    def _trim(self) -> None:
        while len(self._memory) > MOST_IN_MEMORY or self._memory_bytes > min(self._size, 8 << 20):
            self._stats.spool_dropped += len(self._remove(1))
        self._count()

    def _count(self) -> None:
        out = len(self._batch) if self._batch_end is None else 0
        self._stats.spool_depth = len(self._memory) + out + (f.count if (f := self._file) else 0)

    def _run(self) -> None:
        if self._on_disk:
            self._with_file(lambda file: None)
        while not self._stopping:
            with self._changed:
                self._count()
                work = self._next_work()
                if work is None and not self._stopping:
                    times = (self._flush_at, self._write_again_at, self._read_again_at)
                    left = [t - time.monotonic() for t in times if t and t > time.monotonic()]
                    self._changed.wait(min([*left, _RETRY_DISK]))
            if work:
                self._with_file(work)
        if self._must_discard:
            self._with_file(self._discard)
        if self._memory:
            self._with_file(self._flush)
        if self._file:
            self._file.close()

    def _next_work(self) -> "Callable[[SpoolFile], None] | None":
        now = time.monotonic()
        disk_works = now >= self._write_again_at
        flush_due = self._flush_at is not None and now >= self._flush_at
        if self._must_discard and disk_works:
            return self._discard
        if self._replaying and not self._batch:
            # A full disk can still be read, and replaying to the end is what frees it.
            if self._on_disk and now >= self._read_again_at:
                return self._load
            if self._memory:
                self._batch = self._remove(BATCH)
                self._wake()
        from_memory = self._batch and self._batch_end is None  # The disk must hold only older ones.
        return self._flush if flush_due and disk_works and not from_memory else None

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
        self._complained = False

    def _load(self, file: "SpoolFile") -> None:
        rows = file.oldest(BATCH, after=self._delivered_end)
        if not rows:
            file.close()
            self._path.unlink(missing_ok=True)
            self._forget_file()
        with self._changed:
            if rows and self._replaying:
                self._batch, self._batch_end = [(t, p) for _, t, p in rows], rows[-1][0]
                self._wake()

    def _discard(self, file: "SpoolFile") -> None:
        with self._changed:
            last = self._delivered_end
        file.discard(last)
        with self._changed:
            self._must_discard = self._delivered_end != last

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
            self._file, self._on_disk, self._must_discard = None, False, False
            self._batch_end, self._delivered_end = None, 0

    def _give_up_disk(self, error: Exception, reading: bool) -> None:
        self._stats.spool_errors += 1
        self._file, self._write_again_at = None, time.monotonic() + _RETRY_DISK
        if reading:
            self._read_again_at = self._write_again_at
        if not self._complained:
            self._complained = True
            log.error(
                "the spool %s cannot be used (%s), so only the newest states are kept, in memory; "
                "free some space, or set bridge.state_dir",
                self._path,
                error,
            )
