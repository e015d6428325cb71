"""Moves a program, word by word, from and to the instrument."""

from collections.abc import Callable, Iterator, Mapping
from typing import TypeAlias

from twinwire.driver import (
    BusError,
    Incomplete,
    Mismatched,
    NoReply,
    Pause,
    Refused,
    Rejected,
    Talk,
)
from twinwire_yudian.codes import (
    DECIMAL_POINT,
    MISSING,
    PROGRAM_OPTIONS,
    RUN_STATE,
    SEGMENT_COUNT,
    STOP,
    Words,
    signed,
    single,
)
from twinwire_yudian.parameters import Parameters
from twinwire_yudian.program import segment_codes
from twinwire_yudian.upload import FIRST_SEGMENT_ONLY, Upload, part

_FRAME = (PROGRAM_OPTIONS, DECIMAL_POINT)
_SETTLING = 0.3
_LOCKED = "the panel lock Loc may be {} or more"

Confirm: TypeAlias = Callable[[], Talk[None]]


class _NotKept(Incomplete):
    """The instrument has answered, and holds what it held."""


class Programmer:
    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters
        self.writing = False
        self._writes = 0
        self._whole: Words = {}
        """The words of the last reading in one go, which the rotation checks one by one."""
        self._upload: Upload | None = None

    def read(self, lenient: bool) -> Talk[Words]:
        """All the words of the program, from before a command's write or after it."""
        while (words := (yield from self.try_read(lenient))) is None:
            yield Pause(_SETTLING)
        return words

    def try_read(self, lenient: bool) -> Talk[Words | None]:
        """None if a command's write came between."""
        if self.writing:
            return None
        writes = self._writes
        words = yield from self._parameters.read([single(SEGMENT_COUNT)], lenient)
        codes = (*segment_codes(words[SEGMENT_COUNT]), *_FRAME)
        words = (yield from self._parameters.read(map(single, codes), lenient)) | {
            SEGMENT_COUNT: words[SEGMENT_COUNT]
        }
        if writes != self._writes:
            return None
        self._whole = {code: words[code] for code in (SEGMENT_COUNT, *codes)}
        return words

    def lap(self) -> Iterator[int]:
        """The codes for the rotation; the count comes last, and ends the lap."""
        yield from segment_codes(self._whole.get(SEGMENT_COUNT))
        yield SEGMENT_COUNT

    def is_outdated(self) -> bool:
        """A word has been seen to differ from the last whole reading."""
        latest = self._parameters.latest
        return any(latest.get(code, word) != word for code, word in self._whole.items())

    def confirmed(self) -> Words:
        """The last whole reading, if no word of it has changed or been written since."""
        latest = self._parameters.latest
        same = all(latest.get(code) == word for code, word in self._whole.items())
        return self._whole if same and not self.writing else {}

    def progress(self) -> str | None:
        return self._upload.account() if self._upload else None

    def write(self, wanted: Mapping[int, int], confirm: Confirm) -> Talk[None]:
        """Write the words that differ. `confirm` raises if the instrument is another one."""
        held = yield from self._parameters.read(map(single, wanted))
        for code in wanted:
            if (held[code] or 0) in MISSING:
                raise Rejected(f"this instrument has no {part(code)}; shorten the program")
        upload = self._upload = Upload(wanted, held)
        self.writing, self._writes = True, self._writes + 1
        try:
            if not (yield from self._is_stopped()):
                raise Rejected("the controller was started meanwhile")
            yield from self._write_changes(upload, confirm)
        finally:
            self.writing = False

    def _write_changes(self, upload: Upload, confirm: Confirm) -> Talk[None]:
        try:
            if upload.shortens_first:
                yield from self._shorten(upload, confirm)
            for code, word in upload.steps():
                if not (yield from self._is_stopped()):
                    raise Incomplete("the controller was started meanwhile")
                yield from self._write_word(code, word, upload.now, confirm)
        except (BusError, Incomplete) as error:
            raise Incomplete(f"{error}; {upload.account()}") from None
        except (Mismatched, Rejected) as error:  # What another instrument holds is not read back.
            raise type(error)(f"{error}; {upload.account()}") from None

    def _shorten(self, upload: Upload, confirm: Confirm) -> Talk[None]:
        """This also finds a locked Pno while the old program is still whole."""
        try:
            yield from self._write_word(*FIRST_SEGMENT_ONLY, upload.now, confirm)
        except _NotKept:
            if not upload.keeps_its_length:
                raise

    def _is_stopped(self) -> Talk[bool]:
        words = yield from self._parameters.read([single(RUN_STATE)])
        return words[RUN_STATE] == STOP

    def _write_word(self, code: int, word: int, now: Words, confirm: Confirm) -> Talk[None]:
        """Keeps `now` true to the instrument. Modbus wants a read after each write in any case."""
        old, acknowledged = now[code], False
        locked = _LOCKED.format(128 if code == SEGMENT_COUNT else 192)
        for last_try in (False, True):
            if not acknowledged:
                yield from confirm()
                now[code] = None
                try:
                    yield from self._parameters.write(code, word)
                    acknowledged = True
                except Refused as refusal:
                    now[code] = old
                    why = f"the {part(code)} was refused with {refusal} ({locked})"
                    raise _NotKept(why) from None
                except NoReply:
                    pass  # Reading tells whether it arrived.
            kept = now[code] = (yield from self._parameters.read([single(code)]))[code]
            if kept == word:
                return
            if not last_try:
                yield Pause(_SETTLING)
        if not acknowledged:
            raise Incomplete(f"the write of the {part(code)} was not acknowledged")
        if kept == old and code == SEGMENT_COUNT:
            raise _NotKept(f"the number of segments, Pno, cannot be changed ({locked})")
        raise Incomplete(
            f"the {part(code)} holds raw {signed(kept or 0)}, not {signed(word)} "
            f"({locked}, or the instrument has clamped the value to its own range)"
        )
