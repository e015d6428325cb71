"""The control word, which cannot be read and holds both the run bits and the outputs Y1 to Y4.

Run bits are never remembered, as the keypad, a trip or a power cut may have stopped the motor
since. They are set only by the command that asks for them, so nothing else can start it.
"""

from collections.abc import Callable

from twinwire.driver import Rejected, Talk


class ControlWord:
    def __init__(self, send: Callable[[int], Talk[None]]) -> None:
        self._send = send
        self.forget()

    def forget(self) -> None:
        """The drive may have lost power, or taken orders from elsewhere."""
        self._outputs = 0
        self._stopped = False
        """The drive has acknowledged a stop, and no start has been sent since."""

    def start(self, run_bits: int) -> Talk[None]:
        self._stopped = False
        yield from self._send(run_bits | self._outputs)

    def stop(self) -> Talk[None]:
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
        # Until it is acknowledged the output counts as off, so no later word turns it on.
        self._outputs &= ~(1 << bit)
        yield from self._send(self._outputs | on << bit)
        self._outputs |= on << bit
