"""An AI-518P from before protocol V8, on which the codes of today's settings hold the program."""

from twinwire_yudian import codes
from twinwire_yudian.codes import Protocol, signed
from twinwire_yudian.simulator import Controller, Silence

_PROGRAM = range(26, 86)


class OldController(Controller):
    """Code 21 is a run word: 0, 4 or 12. Only its words are simulated; the oven stays as it is."""

    def __init__(
        self, address: int = 1, protocol: Protocol | str = Protocol.AIBUS, *, run_word: int = 0
    ) -> None:
        super().__init__(address, protocol, model=run_word)
        self.parameters = {c: word for c, word in self.parameters.items() if c < _PROGRAM.start}
        for number, code in enumerate(_PROGRAM[::2], 1):
            self.parameters |= {code: 200 * number, code + 1: 120}

    @property
    def program(self) -> list[int]:
        return [self.parameters[code] for code in _PROGRAM]

    @property
    def measured(self) -> float:
        return 10 * self.oven.temperature

    @property
    def active_setpoint(self) -> int:
        return self.parameters[codes.SETPOINT]

    @property
    def output(self) -> float:
        return 0.0

    def advance(self, seconds: float) -> None:
        pass

    def _word(self, code: int) -> int:
        if code in self.silent or code not in self.parameters:
            raise Silence
        return self.parameters[code] & 0xFFFF

    def _store(self, code: int, word: int) -> int:
        self.writes.append((code, signed(word)))
        if code in self.parameters:
            self.parameters[code] = signed(word)
        return self._word(code)
