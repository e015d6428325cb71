"""Finds out whether a failed read is the device's fault, or only that of some points."""

from collections.abc import Callable, Collection, Sequence
from typing import TypeAlias

from twinwire.driver.base import Driver
from twinwire.driver.busy import BUSY_PAUSES
from twinwire.driver.points import Point
from twinwire.driver.reader import Reader
from twinwire.driver.values import Reading
from twinwire.modbus.planning import Span
from twinwire.wire import BusError, Pause, Refused, Talk

WITNESSES = 2
"""How many other reads a silent device is asked before it counts as gone."""
_MOST_ROUNDS = 3
_GIVE_WAY = Pause(0.0)
"""Other devices that are due go first, as each of these reads may hold the bus for a timeout."""
_FAILURES_IN_A_POLL, _FAILURES_FOR_A_TOOL = 2, 16

Once: TypeAlias = Callable[[Talk[bool]], Talk[bool]]
"""Holds a conversation without retries."""


class Inquiry:
    """Follows up the failures of one attempt to read some points.

    A read is blamed only if it fails both before and after the device has answered another.
    """

    def __init__(
        self,
        reader: Reader,
        points: Sequence[Point],
        once: Once = lambda talk: talk,
        most_failures: int = _FAILURES_IN_A_POLL,
    ) -> None:
        self._reader, self._points, self._once = reader, points, once
        self._most_failures = most_failures
        self._pauses, self._rounds = iter(BUSY_PAUSES), 0

    def follow(self, error: BusError, witnesses: int = WITNESSES, turn: int = 0) -> Talk[bool]:
        """True to read again, False if all the points are refused. Raises `error` to give up.

        Call it straight from the `except`. A later `turn` takes other witnesses.
        """
        reader, shapes = self._reader, self._reader.shapes
        lasts = _lasts(reader, error)
        if isinstance(error, Refused) and not lasts and (pause := next(self._pauses, None)):
            yield Pause(pause)
            return True
        self._rounds += 1
        if not reader.last_failed or reader.last_failed[0] is not error:
            raise error
        suspect = reader.last_failed[1]
        if lasts and any(map(shapes.works, shapes.polled())):
            return False
        if self._rounds > _MOST_ROUNDS:
            raise error
        others = shapes.witnesses(suspect)
        if witnesses and suspect.table.holds_bits:
            witnesses += 1  # For the whole bank.
        for index in range(min(witnesses, len(others))):
            yield _GIVE_WAY
            read = others[(turn * witnesses + index) % len(others)]
            if (yield from self._once(is_there(reader, read, must_give=lasts))):
                break
        else:
            raise error
        if not lasts:
            yield from self._survey(suspect)
        return True

    def _survey(self, suspect: Span) -> Talk[None]:
        """Ask the suspect again, and if it fails, each of the other reads.

        The rest of the device must not wait long, so after a few failures the others are set aside.
        """
        reader, shapes = self._reader, self._reader.shapes
        waiting = {v for v in reader.values_of(self._points) if not shapes.left_out(v)}
        own = shapes.polled().get(suspect) or shapes.reads(waiting).get(suspect)
        if not own or (error := (yield from ask(reader, suspect, own))) is None:
            return
        shapes.setbacks += 1
        waiting.update(own)
        failures = 0
        while waiting := {value for value in waiting if value not in shapes.failures}:
            if failures == self._most_failures:
                shapes.set_aside(waiting, error)
                break
            read, own = _most_promising(reader, waiting)
            if failure := (yield from ask(reader, read, own)):
                failures += not _lasts(reader, failure)
            else:
                waiting.difference_update(own)
        reader.catch_up()


def _lasts(reader: Reader, error: BusError) -> bool:
    """Whether it is a refusal that says something about the request, not about the moment."""
    return isinstance(error, Refused) and error.code not in reader.passing


def _most_promising(reader: Reader, values: Collection[Span]) -> tuple[Span, list[Span]]:
    """Neighbours tend to fail together, so the read that is furthest from any failure."""
    failed = reader.shapes.failures

    def distance(read: Span) -> int:
        near = (abs(read.start - other.start) for other in failed if other.table is read.table)
        return min(near, default=0x10000)

    return max(reader.shapes.reads(values).items(), key=lambda each: distance(each[0]))


def ask(reader: Reader, read: Span, values: Sequence[Span]) -> Talk[BusError | None]:
    """Make a read of a device that is there, and learn from the outcome. Gives its error."""
    shapes = reader.shapes
    yield _GIVE_WAY
    try:
        yield from reader.fetch(read)
    except BusError as error:
        shapes.note_failure(read, values, error, costly=not _lasts(reader, error))
        for wider in shapes.likely_wider(read) if read in shapes.failures else ():
            yield from is_there(reader, wider)
        return error
    else:
        shapes.note_answer(read)
        return None
    finally:
        reader.catch_up()


def try_out(reader: Reader, read: Span) -> Talk[bool]:
    """A read that undoes a lesson if it is answered, and otherwise changes no plan."""
    answered = yield from is_there(reader, read, must_give=True)
    if not answered:
        reader.shapes.note_vain(read)
    return answered


def is_there(reader: Reader, read: Span, must_give: bool = False) -> Talk[bool]:
    try:
        yield from reader.fetch(read)
    except BusError as error:
        return _lasts(reader, error) and not must_give
    reader.shapes.note_answer(read)
    reader.catch_up()
    return True


def ask_left_out(reader: Reader, turn: int) -> Talk[bool]:
    """Ask for one of the values that polls leave out. True if it has come."""
    shapes = reader.shapes
    if shapes.untried:
        return not (yield from ask(reader, *_most_promising(reader, shapes.untried)))
    costly = {value: failure for value, failure in shapes.failures.items() if failure.costly}
    value = min(costly, key=lambda value: costly[value].tries)
    # Every other try is in another shape, such as the whole block.
    likeliest, *others = shapes.alternatives(value)
    if turn % 2 and others:
        return (yield from try_out(reader, others[turn // 2 % len(others)]))
    costly[value].tries += 1
    return (yield from try_out(reader, likeliest))


def read_all(driver: Driver, points: Sequence[Point]) -> Talk[Reading]:
    """For a tool, which has no polls to learn from. A point that fails alone is null."""
    reader = driver.reader
    inquiry = Inquiry(reader, points, most_failures=_FAILURES_FOR_A_TOOL)
    reading: Reading = {}
    while asked := [point for point in points if point.key not in reader.left_out]:
        try:
            reading = yield from driver.read(asked)
        except BusError as error:
            if (yield from inquiry.follow(error)):
                continue
            raise
        break
    return dict.fromkeys(point.key for point in points if point.key in reader.left_out) | reading


def why_null(driver: Driver, key: str) -> str | None:
    """Why a point is null though its device answers, if the reason lies in reading it."""
    error = driver.reader.refused.get(key) or driver.reader.left_out.get(key)
    if isinstance(error, Refused):
        return f"the device refuses it with {driver.explain(error)}"
    return f"the device answers other reads, but not this one: {error}" if error else None
