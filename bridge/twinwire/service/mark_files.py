"""The marks of unfinished programs on disk: a small JSON file each, in the state directory."""

import json
import os
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import suppress
from dataclasses import asdict
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

from twinwire.commands.unfinished import Mark, Place
from twinwire.driver.values import to_json
from twinwire.system.files import save, sync_folder

T = TypeVar("T")

VERSION = 1


class MarkFiles:
    """With `background`, one thread does the work, in the order asked; else the caller does."""

    def __init__(self, folder: Path, background: bool = False) -> None:
        self.folder, self._background = folder, background
        self._worker: Executor | None = None

    def save(self, mark: Mark) -> Future[None]:
        return self._do(lambda: self._save(mark))

    def find(self, place: Place, point: str) -> Future[list[Mark]]:
        return self._do(lambda: [mark for _, mark in self._matching(place, point)])

    def remove(self, place: Place, point: str) -> Future[None]:
        return self._do(lambda: self._remove(place, point))

    def _do(self, work: Callable[[], T]) -> Future[T]:
        if self._background:
            from concurrent.futures import ThreadPoolExecutor

            self._worker = self._worker or ThreadPoolExecutor(1, "marks")
            return self._worker.submit(work)
        future: Future[T] = Future()
        try:
            future.set_result(work())
        except OSError as error:
            future.set_exception(error)
        return future

    def _path(self, place: Place, point: str) -> Path:
        name = to_json([place.bridge, place.device, point]).encode()
        return self.folder / f"unfinished-{zlib.crc32(name):08x}.json"

    def _save(self, mark: Mark) -> None:
        missing = [each for each in (self.folder, *self.folder.parents) if not each.exists()]
        self.folder.mkdir(parents=True, exist_ok=True)
        for folder in missing:
            sync_folder(folder.parent)
        path = self._path(mark.place, mark.point)
        fields = {"version": VERSION, **asdict(mark.place), "point": mark.point}
        save(path, to_json(fields | {"wanted": mark.wanted}) + "\n", overwrite=True)
        with suppress(OSError):  # The service must be able to read what root has left.
            path.chmod(0o644)

    def _remove(self, place: Place, point: str) -> None:
        for path, _ in list(self._matching(place, point)):
            path.unlink(missing_ok=True)
            sync_folder(self.folder)

    def _matching(self, place: Place, point: str) -> Iterator[tuple[Path, Mark]]:
        try:
            names = os.listdir(self.folder)  # noqa: PTH208 (a glob would hide a lack of permission)
        except (FileNotFoundError, NotADirectoryError):
            return
        for path in (self.folder / name for name in sorted(names)):
            if path.match("unfinished-*.json"):
                mark = _read(path)
                if mark is None and path == self._path(place, point):
                    mark = Mark(place, point, None)  # Damaged or newer, but a mark all the same.
                if mark and mark.is_for(place, point):
                    yield path, mark


def _read(path: Path) -> Mark | None:
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        fields = json.loads(path.read_bytes(), parse_float=Decimal)
        if fields.pop("version") == VERSION:
            point, wanted = fields.pop("point"), fields.pop("wanted")
            return Mark(Place(**fields), point, wanted)
    return None
