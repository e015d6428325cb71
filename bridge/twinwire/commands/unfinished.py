"""Remembers that a program may be half written, from before its first word until it is whole."""

import logging
from collections.abc import Mapping
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Protocol, TypeVar

from twinwire.driver import Document, Pause, Point, Rejected, Talk, Value

log = logging.getLogger(__name__)

T = TypeVar("T")

CONFIRM = "CONFIRM"
_GLANCE, _GLANCES = 0.02, 250
"""A conversation looks this often whether the disk is done, and gives up after 5 s."""


def programs_of(points: Mapping[str, Point]) -> set[str]:
    """The documents that a start depends on."""
    needed = (key for point in points.values() for key in point.start_needs)
    return {key for key in needed if isinstance(points.get(key), Document)}


@dataclass(frozen=True)
class Place:
    """Where an instrument is."""

    bridge: str
    device: str
    bus: str
    port: str
    address: int
    driver: str

    def may_be(self, other: "Place") -> bool:
        """Renaming or replugging must not hide a mark."""
        ours, at_address = self.bridge == other.bridge, self.address == other.address
        return self.driver == other.driver and (
            (ours and self.device == other.device)
            or (at_address and (self.port == other.port or (ours and self.bus == other.bus)))
        )


@dataclass(frozen=True)
class Mark:
    place: Place
    point: str
    wanted: Value
    """What was being written; None if that is not known."""

    def is_for(self, place: Place, point: str) -> bool:
        return self.point == point and self.place.may_be(place)


class Store(Protocol):
    """Keeps marks through a power cut. Its methods return at once; a future fails with OSError."""

    def save(self, mark: Mark) -> Future[None]: ...
    def find(self, place: Place, point: str) -> Future[list[Mark]]: ...
    def remove(self, place: Place, point: str) -> Future[None]: ...


class Memory:
    """What this process knows of marks, whatever becomes of the disk."""

    def __init__(self) -> None:
        self.marks: dict[tuple[Place, str], Mark] = {}
        self.stuck: set[tuple[Place, str]] = set()
        """Cleared, but not from the disk."""


class Marks:
    """Those of one instrument. A conversation waits for the disk by pausing, never by blocking."""

    def __init__(self, place: Place, memory: Memory, store: Store | None) -> None:
        self.place, self._memory, self._store = place, memory, store

    def put(self, point: str, wanted: Value) -> Talk[str | None]:
        """Gives what to tell the user if the mark is only in memory."""
        mark = self._memory.marks[self.place, point] = Mark(self.place, point, wanted)
        try:
            yield from _wait(self._store.save(mark) if self._store else None)
        except OSError as error:
            unsaved = (
                f"the mark of an unfinished {point} could not be stored ({error}), "
                "so a restart forgets it; check bridge.state_dir"
            )
            log.warning("%s: %s", self.place.device, unsaved)
            return unsaved
        return None

    def find(self, point: str) -> Talk[Mark | None]:
        """Asks the disk each time, since a command-line tool may have left one there."""
        if known := self._in_memory(point):
            return known[-1]
        if (self.place, point) in self._memory.stuck:
            return None
        try:
            found = yield from _wait(self._store.find(self.place, point) if self._store else None)
        except TimeoutError as error:
            raise Rejected(f"cannot tell whether the {point} is whole: {error}") from None
        except OSError as error:
            log.warning("%s: cannot look for an unfinished %s: %s", self.place.device, point, error)
            return None
        return found[-1] if found else None

    def clear(self, point: str) -> Talk[None]:
        try:
            yield from _wait(self.begin_clearing(point))
        except OSError as error:
            self._memory.stuck.add((self.place, point))
            log.warning(
                "%s: the %s is whole, but its mark could not be removed (%s); "
                "after a restart it must be confirmed again",
                self.place.device,
                point,
                error,
            )
        else:
            self._memory.stuck.discard((self.place, point))

    def begin_clearing(self, point: str) -> Future[None] | None:
        for mark in self._in_memory(point):
            self._memory.marks.pop((mark.place, point), None)
        return self._store.remove(self.place, point) if self._store else None

    def _in_memory(self, point: str) -> list[Mark]:
        marks = list(self._memory.marks.values())
        return [mark for mark in marks if mark.is_for(self.place, point)]


def _wait(future: Future[T] | None) -> Talk[T | None]:
    for _ in range(_GLANCES):
        if future is None or future.done():
            return future.result() if future else None
        yield Pause(_GLANCE)
    raise TimeoutError("the disk does not answer")
