"""The control word, which cannot be read and holds both the run bits and the outputs Y1 to Y4.

Run bits are never remembered, as the keypad, a trip or a power cut may have stopped the motor
since. They are set only by the command that asks for them, so nothing else can start it.

Outputs must be remembered, but a power cut between two polls clears them unseen. So each is
checked against U-18 before it is repeated. That monitor's layout is unknown: an output's bits
are those that rose when it was switched on.
"""

from collections.abc import Callable
from contextlib import suppress

from twinwire.driver import BusError, Pause, Refused, Rejected, Talk

_STOP_PAUSES = (0.05, 0.1, 0.25, 0.5)
"""Any refusal may mean "not now", so a refused stop is repeated after each of these."""
_SHOWING = 0.1
"""Seconds that U-18 is given to follow an output."""


class ControlWord:
    def __init__(
        self, send: Callable[[int], Talk[None]], terminals: Callable[[], Talk[int]]
    ) -> None:
        self._send, self._terminals = send, terminals
        self.forget()

    def forget(self) -> None:
        """The drive may have lost power, or taken orders from elsewhere."""
        self._on: dict[int, int] = {}
        """By the bit of each output that is on, its bits in U-18; 0 if it did not show there."""
        self._stopped = False
        """The drive has acknowledged a stop, and no start has been sent since."""

    @property
    def _outputs(self) -> int:
        return sum(1 << bit for bit in self._on)

    def _look(self) -> Talk[int | None]:
        """U-18, unless it is refused. Outputs that have gone from it are forgotten."""
        try:
            shown = yield from self._terminals()
        except Refused:
            return None
        self._on = {bit: sign for bit, sign in self._on.items() if shown & sign == sign}
        return shown

    def start(self, run_bits: int) -> Talk[None]:
        if any(self._on.values()):
            yield from self._look()
        self._stopped = False
        yield from self._send(run_bits | self._outputs)

    def stop(self, answering: bool) -> Talk[None]:
        """A drive that is not `answering` is asked nothing more."""
        for pause in _STOP_PAUSES:
            with suppress(Refused):
                return (yield from self._stop_once(answering))
            yield Pause(pause)
        yield from self._stop_once(answering)

    def _stop_once(self, answering: bool) -> Talk[None]:
        """It carries only the outputs that are seen to be on, so it can switch nothing on."""
        shown = None
        if answering and any(self._on.values()):
            with suppress(BusError):
                shown = yield from self._look()
        self._on = {bit: sign for bit, sign in self._on.items() if shown and sign}
        yield from self._send(self._outputs)
        self._stopped = True

    def check_switching(self) -> None:
        """An output goes out with the run bits clear, which would stop a running motor."""
        if not self._stopped:
            raise Rejected(
                "the motor may be running, and the outputs share a word with its run bit that "
                'cannot be read; set run to "stop" first, then switch the output'
            )

    def switch(self, bit: int, on: bool) -> Talk[None]:
        before = yield from self._look()
        # Until it is acknowledged the output counts as off, so no later word turns it on.
        sign = self._on.pop(bit, 0)
        yield from self._send(self._outputs | on << bit)
        if on:
            self._on[bit] = sign
            if not sign and before is not None:
                with suppress(BusError):
                    yield from self._learn(bit, before)

    def _learn(self, bit: int, before: int) -> Talk[None]:
        risen = (yield from self._terminals()) & ~before
        if not risen:
            yield Pause(_SHOWING)
            risen = (yield from self._terminals()) & ~before
        if bit in self._on:
            self._on[bit] = risen
