"""Reads and writes the words of one instrument, in whichever protocol it speaks."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache

from twinwire.driver import ErrorKind, NoReply, Read, Refused, Request, Table, Talk, WriteOne
from twinwire_yudian.aibus import AibusRequest
from twinwire_yudian.codes import (
    ACTIVE_SETPOINT,
    AUTO_MANUAL,
    DECIMAL_POINT,
    LIVE,
    MANUAL_OUTPUT,
    MODEL,
    NO_SUCH,
    RUN_STATE,
    SETPOINT,
    STATE,
    UNIT,
    Protocol,
    Words,
    single,
)

MOST_WORDS = 20
_LONGEST_HOLE = 11
"""A Modbus request costs the line about as much as this many unwanted words."""
_ALWAYS_THERE = (DECIMAL_POINT, MODEL)
_NEVER_ABSENT = frozenset({SETPOINT, RUN_STATE, *LIVE, STATE})
_INVALID = (2, 3)
"""The Modbus exceptions that say the same as silence."""
_CHANGE_THE_STATE = (AUTO_MANUAL, MANUAL_OUTPUT, RUN_STATE)


class _ReadWithLive(Read):
    def gist(self, reply: bytes) -> bytes:
        return reply[-4:-2] if len(reply) == self.reply_length else reply


_read = lru_cache(maxsize=512)(Read)
_read_with_live = lru_cache(maxsize=512)(_ReadWithLive)


class Parameters:
    def __init__(self, address: int, protocol: Protocol, signed_sum: bool) -> None:
        self._address, self._protocol, self._signed_sum = address, protocol, signed_sum
        self._brings_live = protocol.brings_live
        self.latest: Words = {}
        """Each word as last read, unless it has been written since."""
        self._answered: set[int] = set()
        self._stand_in: Words = {}
        """What each silent code reads instead."""
        self._passed: dict[int, int] = {}
        """How often each has been wanted since it fell silent."""

    def forget(self) -> None:
        """The instrument may be another one now."""
        self.latest.clear()
        self._answered.clear()
        self._stand_in.clear()

    def missed(self) -> None:
        """The last live SV, as a hint to where a reply begins, may be what hid this one."""
        self.latest.pop(ACTIVE_SETPOINT, None)

    def ignores(self, code: int) -> bool:
        """Whether `read` gives a stand-in for this code, and not a word that was sent."""
        return code in self._stand_in

    def never_answers(self, code: int) -> bool:
        return code in self._stand_in and code not in self._answered

    def four_words(self, code: int) -> Request:
        """The live words and a parameter; under plain Modbus, four parameters."""
        if self._protocol is Protocol.AIBUS:
            return self._aibus(code, None)
        kind = _read_with_live if self._brings_live else _read
        return kind(self._address, Table.HOLDING, code, 4)

    def read(self, values: Iterable[range], lenient: bool = False) -> Talk[Words]:
        """Fresh words. If `lenient`, a code that fails while the instrument answers is None."""
        values = tuple(values)
        words: Words = {}
        if self._stand_in:
            wanted = {code for value in values for code in value}
            for code in sorted(wanted & self._stand_in.keys()):
                yield from self._try_again(code, lenient)
            words = {code: word for code, word in self._stand_in.items() if code in wanted}
        beside_run_state: Words = {}
        for block in _plan(values, frozenset(self._stand_in), self._brings_live):
            words |= yield from self._insist(block, values, lenient)
            if self._brings_live and block.start == RUN_STATE:
                # The output in a later reply could be from after a start or a stop.
                beside_run_state = {code: words[code] for code in LIVE if code in words}
        return words | beside_run_state

    def write(self, code: int, word: int) -> Talk[None]:
        try:
            if self._protocol is Protocol.AIBUS:
                yield self._aibus(code, word)
            else:
                yield WriteOne(self._address, code, word)
        finally:
            self.latest.pop(code, None)
            if code in _CHANGE_THE_STATE:
                self.latest.pop(STATE, None)

    def _aibus(self, code: int, word: int | None) -> Request:
        last = self.latest.get(ACTIVE_SETPOINT)
        return AibusRequest(
            self._address, code, word, signed_sum=self._signed_sum, last_setpoint=last
        )

    def _insist(self, block: range, values: Sequence[range], lenient: bool) -> Talk[Words]:
        """An invalid code may get silence, which only another code tells from a dead line."""
        is_essential = len(block) == 1 and block.start in _ALWAYS_THERE
        words: Words = {}
        ignored = True
        for last_try in (False, True):
            try:
                return words | (yield from self._ask(block))
            except Refused as refusal:
                if is_essential or refusal.code not in _INVALID:
                    raise
                break
            except NoReply as error:
                ignored = ignored and error.kind is ErrorKind.TIMEOUT
                may_be_invalid = ignored and not self._answered.issuperset(block)
                if is_essential or (last_try and not (lenient or may_be_invalid)):
                    raise
            words = yield from self._ask(single(DECIMAL_POINT))
        if len(parts := _parts(block, values)) > 1:
            for part in sorted(parts, key=_scale_last):
                words |= yield from self._insist(part, values, lenient)
            return words
        for code in block:
            # A code that has answered before, or that no model lacks, is null and not absent.
            exists = not ignored or code in self._answered or code in _NEVER_ABSENT
            words[code] = self.latest[code] = self._stand_in[code] = None if exists else NO_SUCH
            self._passed[code] = 0
        return words

    def _try_again(self, code: int, lenient: bool) -> Talk[None]:
        """Silence may have been the line's doing, so ask again, ever more seldom."""
        passed = self._passed[code] = self._passed.get(code, 0) + 1
        if not lenient and self._stand_in.get(code) is None:
            yield from self._ask(single(code))
        elif passed in (1, 4, 16, 64) or passed % 256 == 0:
            with suppress(NoReply, Refused):
                yield from self._ask(single(code))

    def _ask(self, block: range) -> Talk[Words]:
        if self._brings_live:
            codes: Sequence[int] = (*LIVE, block.start)
            request = self.four_words(block.start)
        else:
            codes = block
            request = _read(self._address, Table.HOLDING, block.start, len(block))
        try:
            words = dict(zip(codes, (yield request), strict=True))
        except NoReply:
            self.missed()
            raise
        self.latest.update(words)
        self._answered.update(codes)
        for code in self._stand_in.keys() & codes if self._stand_in else ():
            del self._stand_in[code]
        return words


@lru_cache(maxsize=512)
def _plan(values: tuple[range, ...], silent: frozenset[int], brings_live: bool) -> list[range]:
    """The blocks to ask for, in order."""
    if brings_live:
        wanted = {code for each in values for code in each} - silent
        # Any reply brings the live words, and dPt is the one that they need.
        codes = wanted.difference(LIVE) or ({DECIMAL_POINT} if wanted else set())
        return sorted(map(single, sorted(codes)), key=lambda b: (*_scale_last(b), RUN_STATE in b))
    pieces = [
        piece
        for each in values
        for piece in ([each] if silent.isdisjoint(each) else map(single, set(each) - silent))
    ]
    blocks: list[range] = []
    for piece in sorted(pieces, key=lambda each: each.start):
        if blocks and piece.start - blocks[-1].stop <= _LONGEST_HOLE:
            joined = range(blocks[-1].start, max(blocks[-1].stop, piece.stop))
            if len(joined) <= MOST_WORDS and silent.isdisjoint(joined):
                blocks[-1] = joined
                continue
        blocks.append(piece)
    return sorted(blocks, key=_scale_last)


def _scale_last(block: range) -> tuple[bool, bool]:
    """If the scale is still the old one at the end, it was for all that came before."""
    return DECIMAL_POINT in block, UNIT in block


def _parts(block: range, values: Sequence[range]) -> list[range]:
    """Single codes, except that a value of several words stays whole."""
    long = [v for v in dict.fromkeys(values) if len(v) > 1 and v[0] in block and v[-1] in block]
    return long + [single(code) for code in block if not any(code in value for value in long)]
