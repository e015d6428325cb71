"""Oddities of real Modbus devices, to switch on for any simulated one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from typing import TypeAlias

from twinwire.driver import ModbusInstrument, Span, Table
from twinwire.modbus.frames import (
    EXCEPTION_FLAG,
    READ_FUNCTIONS,
    is_sealed,
    pack_bits,
    pack_words,
    seal,
    unpack_words,
)

Usual: TypeAlias = Callable[[], bytes | None]
"""Has the request dealt with as it would be without this quirk, and gives the reply."""

_TABLES = {function: table for table, function in READ_FUNCTIONS.items()}


class Quirk(ABC):
    @abstractmethod
    def answer(self, instrument: ModbusInstrument, frame: bytes, usual: Usual) -> bytes | None:
        """The reply to a sound frame for this instrument; None for silence."""

    def advance(self, seconds: float) -> None:  # noqa: B027
        """Time passes."""


def add_quirks(instrument: ModbusInstrument, *quirks: Quirk) -> list[Quirk]:
    """The first has the first say. Change the list that is returned to switch them on and off."""
    active, answer, advance = list(quirks), instrument.answer, instrument.advance

    def answer_oddly(frame: bytes) -> bytes | None:
        usual: Usual = partial(answer, frame)
        if frame[0] == instrument.address and is_sealed(frame):
            for quirk in reversed(active):
                usual = partial(quirk.answer, instrument, frame, usual)
        return usual()

    def advance_all(seconds: float) -> None:
        advance(seconds)
        for quirk in active:
            quirk.advance(seconds)

    vars(instrument).update(answer=answer_oddly, advance=advance_all)
    return active


def _read_in(frame: bytes) -> Span | None:
    table = _TABLES.get(frame[1])
    return Span(table, *unpack_words(frame[2:6])) if table and len(frame) == 8 else None


def _refusal(frame: bytes, code: int | None) -> bytes | None:
    return None if code is None else seal(bytes((frame[0], frame[1] | EXCEPTION_FLAG, code)))


def _reply(frame: bytes, payload: bytes) -> bytes:
    return seal(frame[:2] + bytes((len(payload),)) + payload)


@dataclass
class _Fussy(Quirk):
    exception: int | None = field(default=None, kw_only=True)
    """The code with which it answers a read that it minds. By default it stays silent."""

    @abstractmethod
    def minds(self, read: Span) -> bool: ...

    def answer(self, instrument: ModbusInstrument, frame: bytes, usual: Usual) -> bytes | None:
        read = _read_in(frame)
        return _refusal(frame, self.exception) if read and self.minds(read) else usual()


@dataclass
class FailsAt(_Fussy):
    """Fails any read that includes this address."""

    address: int
    table: Table = Table.HOLDING

    def minds(self, read: Span) -> bool:
        return read.covers(Span(self.table, self.address, 1))


@dataclass
class LongestRead(_Fussy):
    """Fails any read of more registers or bits than this."""

    count: int

    def minds(self, read: Span) -> bool:
        return read.count > self.count


@dataclass
class EvenReads(_Fussy):
    """Fails a read of registers with an odd start or count, as meters of 32-bit values do."""

    def minds(self, read: Span) -> bool:
        return not read.table.holds_bits and read != read.evened()


@dataclass
class Boundary(_Fussy):
    """Fails any read that runs into this address from below."""

    address: int

    def minds(self, read: Span) -> bool:
        return read.start < self.address < read.end


@dataclass
class OnlyReads(_Fussy):
    """Fails every read but these."""

    reads: Collection[Span]

    def minds(self, read: Span) -> bool:
        return read not in self.reads


@dataclass
class BitsFromZero(Quirk):
    """A relay board that answers any read of its coils or inputs with all of them, from 0."""

    count: int = 8

    def answer(self, instrument: ModbusInstrument, frame: bytes, usual: Usual) -> bytes | None:
        if not (read := _read_in(frame)) or not read.table.holds_bits:
            return usual()
        held = instrument.tables[read.table]
        return _reply(frame, pack_bits([held.get(address, 0) for address in range(self.count)]))


@dataclass
class SkipsUnmapped(Quirk):
    """Leaves the registers that it lacks out of a block, and moves the later ones up."""

    def answer(self, instrument: ModbusInstrument, frame: bytes, usual: Usual) -> bytes | None:
        read = _read_in(frame)
        if not read or read.table.holds_bits or read.start not in instrument.tables[read.table]:
            return usual()
        later = (
            word for at, word in sorted(instrument.tables[read.table].items()) if at >= read.start
        )
        return _reply(frame, pack_words([*islice(later, read.count)]).ljust(2 * read.count, b"\0"))


@dataclass
class Busy(Quirk):
    """Answers every request with an exception, for so long from the first that it gets."""

    seconds: float
    exception: int = 6
    _begun: bool = field(default=False, init=False, repr=False)

    def answer(self, instrument: ModbusInstrument, frame: bytes, usual: Usual) -> bytes | None:
        self._begun = True
        return _refusal(frame, self.exception) if self.seconds > 0 else usual()

    def advance(self, seconds: float) -> None:
        if self._begun:
            self.seconds -= seconds


@dataclass
class WriteException(Quirk):
    """Answers the next writes with an exception, whether or not it carries them out."""

    exception: int
    takes_effect: bool = False
    times: int = 1

    def answer(self, instrument: ModbusInstrument, frame: bytes, usual: Usual) -> bytes | None:
        if frame[1] in _TABLES or frame[1] == 0x08 or self.times <= 0:
            return usual()
        self.times -= 1
        if self.takes_effect:
            usual()
        return _refusal(frame, self.exception)
