"""The spool on disk: an SQLite table of messages, oldest first, within a size."""

import errno
import os
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from twinwire.config.problems import is_legible
from twinwire.system.files import sync_folder

VERSION = 1
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE spool (
        id INTEGER PRIMARY KEY AUTOINCREMENT, topic TEXT NOT NULL, payload TEXT NOT NULL
    );
    PRAGMA user_version = {VERSION};
    COMMIT;
"""
_SPARE_PAGES = 3
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)


class SpoolUnavailable(Exception):
    """The disk is full, read-only or failing. What the file holds is still there."""


class SpoolDamaged(Exception):
    """The file cannot be understood."""


def _make_folder(folder: Path) -> None:
    missing = [each for each in (folder, *folder.parents) if not each.exists()]
    folder.mkdir(parents=True, exist_ok=True)
    for each in missing:
        sync_folder(each.parent)


def why_unusable(path: Path, error: Exception) -> str:
    """The cause and the way out. SQLite has the same words for most causes."""
    elsewhere = "or set bridge.state_dir"
    nearest = next(each for each in path.absolute().parents if os.path.lexists(each))
    with suppress(OSError):
        if not nearest.is_dir():
            return f"{nearest} is not a folder; move it away, {elsewhere}"
        disk = os.statvfs(nearest)
        if disk.f_flag & os.ST_RDONLY:
            return f"{nearest} is on a read-only file system; make it writable, {elsewhere}"
        for each in (nearest, path):
            if each.exists() and not os.access(each, os.R_OK | os.W_OK):
                return f"this user may not write to {each}; change its owner or mode, {elsewhere}"
        says_full = "is full" in str(error) or os.strerror(errno.ENOSPC) in str(error)
        if says_full or (disk.f_blocks and not disk.f_bavail):
            return f"the disk is full; free some space, {elsewhere}"
    return f"{error}; check the folder and its disk, {elsewhere}"


class SpoolFile:
    """For one thread. Every method may raise SpoolUnavailable or SpoolDamaged."""

    def __init__(self, path: Path, size: int) -> None:
        self._size = size
        self._db: sqlite3.Connection | None = None
        with self._guarded():
            _make_folder(path.parent)
            self._db = db = sqlite3.connect(path, timeout=1)
            db.execute("PRAGMA cache_size = -256")
            # A commit ends by deleting the journal, and only EXTRA syncs the folder after that.
            db.execute("PRAGMA synchronous = EXTRA")
            version = self._number("PRAGMA user_version")
            if version > VERSION:
                raise SpoolDamaged(f"it has format {version}, from a newer twinwire")
            if version == 0:
                db.executescript(_SCHEMA)
            self._page = self._number("PRAGMA page_size")
            self.count = self._number("SELECT count(*) FROM spool")

    def append(self, messages: Sequence[tuple[str, str]]) -> int:
        """In one transaction. Gives the number of old messages that had to make room."""
        dropped = 0
        with self._guarded(), self._open() as db:
            for topic, payload in messages:
                needs = len(payload.encode()) + _SPARE_PAGES * self._page
                while self._used() + needs > self._size and (gone := self._drop_oldest(db)):
                    dropped += gone
                db.execute("INSERT INTO spool (topic, payload) VALUES (?, ?)", (topic, payload))
        self.count += len(messages) - dropped
        return dropped

    def oldest(self, count: int, after: int = 0) -> list[tuple[int, str, str]]:
        with self._guarded():
            query = "SELECT id, topic, payload FROM spool WHERE id > ? ORDER BY id LIMIT ?"
            rows = self._open().execute(query, (after, count)).fetchall()
        for _, topic, payload in rows:
            sound = isinstance(topic, str) and isinstance(payload, str) and is_legible(topic)
            if not sound or not topic.endswith("/history") or {"+", "#"} & set(topic):
                raise SpoolDamaged("a row is not a message")
        return rows

    def discard(self, ids: Iterable[int]) -> None:
        with self._guarded(), self._open() as db:
            gone = db.executemany("DELETE FROM spool WHERE id = ?", zip(ids)).rowcount
        self.count -= gone

    def close(self) -> None:
        if self._db:
            with suppress(sqlite3.Error):
                self._db.close()

    def _open(self) -> sqlite3.Connection:
        assert self._db
        return self._db

    def _number(self, query: str) -> int:
        return int(self._open().execute(query).fetchone()[0])

    def _used(self) -> int:
        pages = self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")
        return pages * self._page

    @staticmethod
    def _drop_oldest(db: sqlite3.Connection) -> int:
        return db.execute("DELETE FROM spool WHERE id < (SELECT min(id) FROM spool) + 8").rowcount

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, OSError, UnicodeError, SpoolDamaged) as error:
            self.close()
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR) & 0xFF
            damaged = code in _DAMAGE and not isinstance(error, OSError)
            raise (SpoolDamaged if damaged else SpoolUnavailable)(str(error)) from None
