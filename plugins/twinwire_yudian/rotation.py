"""Which parameter rides on the next live poll, and when one reply is not enough."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle

from twinwire_yudian.codes import (
    ACTIVE_SETPOINT,
    DECIMAL_POINT,
    HOLD,
    MISSING,
    RUN_STATE,
    SETPOINT,
    STATE,
    STATUS,
    STOP,
    UNIT,
    Words,
    is_manual,
    signed,
)

_WATCHED = (RUN_STATE, SETPOINT, RUN_STATE, UNIT)
_JITTER = 20
"""Counts by which a value may move, besides an eighth of itself, without it being a jump."""


class Rotation:
    """Of four polls, two carry dPt, one a closely watched code, and one the next of the rest.

    Code 77, which shows manual mode, takes every fourth turn of the rest.
    """

    def __init__(self, watched: Iterable[int], rest: Iterator[int]) -> None:
        known = set(watched)
        closely = cycle([code for code in _WATCHED if code in known] or [DECIMAL_POINT])
        fourth = cycle([STATE]) if STATE in known else rest
        self._turns = cycle((closely, rest) * 3 + (closely, fourth))
        self._polls = 0

    def next_code(self) -> int:
        self._polls += 1
        return DECIMAL_POINT if self._polls % 2 else next(next(self._turns))


class Mode:
    """The run state and manual mode as last published, and the live words that went with them."""

    def __init__(self) -> None:
        self._run_state: int | None = None
        self._manual: bool | None = None
        self._output = 0
        self._setpoint: int | None = None

    def accept(self, words: Words, latest: Words) -> None:
        self._run_state, self._manual = latest.get(RUN_STATE), is_manual(latest.get(STATE))
        self._output = (words.get(STATUS) or 0) & 0xFF
        self._setpoint = words.get(ACTIVE_SETPOINT)

    def is_in_doubt(self, words: Words, latest: Words) -> bool:
        """Whether these live words suggest that someone has been at the panel."""
        run_state, manual = self._run_state, self._manual
        if latest.get(RUN_STATE) != run_state or is_manual(latest.get(STATE)) != manual:
            return True
        state = words.get(STATE)
        if state is not None and state not in MISSING and state & 3 != run_state:
            return True
        output = (words.get(STATUS) or 0) & 0xFF
        if output != self._output and (manual or run_state == STOP or not output):
            return True
        return run_state in (STOP, HOLD) and words.get(ACTIVE_SETPOINT) != self._setpoint


class Jumps:
    """A new decimal point or unit, like a damaged reply, mostly shows as a jump in raw values."""

    def __init__(self, codes: Sequence[int]) -> None:
        self.codes = codes
        self.last: Words = {}

    def accept(self, words: Words) -> None:
        self.last = {code: words.get(code) for code in self.codes}

    def seen_in(self, words: Words) -> bool:
        for code, old in self.last.items():
            new = words.get(code)
            if old is None or new is None:
                return True
            if new != old and abs(signed(new) - signed(old)) > max(_JITTER, abs(signed(old)) // 8):
                return True
        return False
