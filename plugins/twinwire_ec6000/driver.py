from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from types import MappingProxyType

from twinwire.driver import (
    Driver,
    ErrorKind,
    Identity,
    Incomplete,
    Instrument,
    Loopback,
    Mismatched,
    NoReply,
    Option,
    Point,
    Reading,
    Refused,
    Register,
    Rejected,
    Sighting,
    Span,
    Table,
    Talk,
    Value,
    WriteOne,
    options,
    quote,
)
from twinwire_ec6000.control_word import ControlWord
from twinwire_ec6000.controls import CONTROL_WORD, CONTROLS, OUTPUT_BITS, controls
from twinwire_ec6000.identity import examine, looks_foreign
from twinwire_ec6000.monitors import (
    ECHO_TEST,
    FIRST_MONITOR,
    MONITORS,
    MOST_WORDS,
    OUTPUT_TERMINALS,
    health,
    monitors,
)

_MODEL = "EC6000"
_CONTROL_WORD = Span(Table.HOLDING, CONTROL_WORD, 1)
_RATINGS = Span(Table.HOLDING, FIRST_MONITOR + 34, 3)
_TERMINALS = Span(Table.HOLDING, FIRST_MONITOR + OUTPUT_TERMINALS, 1)
_ECHO_WORD = 0x1388


def _readable_register(given: object) -> int:
    address = options.register_address(given)
    if address in CONTROLS:
        raise ValueError(f"{address:04X}H is a control register, which cannot be read")
    return address


class Ec6000(Driver):
    name = "ec6000"
    title = "EACON EC6000 frequency inverter"
    manufacturer = "EACON"
    experimental = True
    busy = ()  # Its exception codes may mean anything.
    exceptions = MappingProxyType({})  # Its codes may not be the standard ones.
    read_limit = MOST_WORDS
    # The manual's examples use 2100H and 3000H, but may be another drive's.
    boundaries = (CONTROL_WORD, 0x2100, 0x3000)
    store_function = 0x06

    frequency_scale: Option[Decimal | None] = Option(
        options.positive, None, "Hz per count of the frequency; unknown, probably 0.01."
    )
    max_frequency: Option[Decimal | None] = Option(
        options.positive, None, "The highest frequency that may be written, in Hz."
    )
    status_register: Option[int | None] = Option(
        _readable_register, None, "Where the status word is. Adds the point status_word."
    )
    fault_register: Option[int | None] = Option(
        _readable_register, None, "Where the fault code is. Adds the points fault_code and fault."
    )
    jog_with_run = Option(
        options.boolean, False, "Set the run bit along with the jog bit, if jog alone does nothing."
    )

    def configure(self) -> None:
        for point in self.setup.extra:
            _check_declared(point)
        scale, highest = self.frequency_scale, self.max_frequency
        if scale and highest and not 1 <= highest / scale <= 0xFFFF:
            raise ValueError(
                f"max_frequency {quote(highest)} is not 1 to 65535 counts of frequency_scale "
                f"{quote(scale)}; give both in Hz, such as 50 and 0.01"
            )
        self._word = ControlWord(lambda word: self._send(CONTROL_WORD, word), self._terminals)
        self._foreign: str | None = None
        """The proof that this is another maker's drive. It stands until the drive passes."""
        self._confirmed = False
        """It passed just before the write that is under way."""

    def declare(self) -> Sequence[Point]:
        return (
            *controls(self.frequency_scale, self.max_frequency, self.jog_with_run),
            *health(self.status_register, self.fault_register),
            *monitors(self.setup.overrides),
        )

    def identify(self) -> Talk[Identity]:
        self._word.forget()
        if self._foreign:  # Otherwise the first poll shows whether there is cause to ask.
            yield from self._examine()
        return Identity(_MODEL)

    def confirm(self, known: Identity | None) -> Talk[None]:
        self._confirmed = False
        yield from self._examine()
        self._confirmed = True

    def _examine(self) -> Talk[None]:
        try:
            yield from examine(self.fetch)
        except Mismatched as proof:
            self._foreign = str(proof)
            raise
        except Rejected:
            if self._foreign:
                raise Mismatched(self._foreign) from None
            raise
        self._foreign = None

    def poll(self, points: Sequence[Point]) -> Talk[Reading]:
        reading = yield from self.read(points)
        if looks_foreign(reading):
            with suppress(Rejected):
                yield from self._examine()
        return reading

    def read(self, points: Sequence[Point]) -> Talk[Reading]:
        reading = yield from super().read(points)
        if any(point.key == ECHO_TEST.key for point in points):
            reading[ECHO_TEST.key] = yield from self._echo_test()
        return reading

    def _echo_test(self) -> Talk[str]:
        # A read first tells a dead drive from one without 08H, and shows up an adapter's echo.
        with suppress(Refused):
            yield from self.fetch(Span(Table.HOLDING, FIRST_MONITOR, 1))
        try:
            word = yield Loopback(self.address, _ECHO_WORD)
        except Refused:
            return "refused"
        except NoReply as error:
            if error.kind is ErrorKind.PORT:
                raise
            return "no reply" if error.kind is ErrorKind.TIMEOUT else "garbled"
        return "passed" if word == _ECHO_WORD else "garbled"

    def check(self, point: Point, value: Value, fresh: Reading) -> None:
        if point.key in OUTPUT_BITS:
            self._word.check_switching()

    def write(self, point: Point, value: Value) -> Talk[None]:
        if point.key in OUTPUT_BITS:
            return self._word.switch(OUTPUT_BITS[point.key], bool(value))
        if point.key != "run":
            return super().write(point, value)
        if value == point.stop:
            return self._word.stop(self._confirmed)
        return self._word.start(int(point.to_raw(value)))

    def store(self, register: Register, words: Sequence[int]) -> Talk[None]:
        if len(words) > 1:
            return super().store(register, words)
        return self._send(register.address, words[0], register.write_function or 0x06)

    def _terminals(self) -> Talk[int]:
        return (yield from self.fetch(_TERMINALS))[0]

    def _send(self, address: int, word: int, function: int = 0x06) -> Talk[None]:
        """Where nothing can be read back, the reply is the only evidence."""
        answered = yield WriteOne(self.address, address, word, function)
        if answered != word:
            raise Incomplete(f"the drive was sent {word:04X}H, but answered {answered:04X}H")

    def recognise(self) -> Talk[Sighting | None]:
        """It has no model word: ratings among 55 monitors and an unreadable 2000H must do."""
        if not all((yield from self.fetch(_RATINGS))):
            return None
        yield from self.fetch(Span(Table.HOLDING, FIRST_MONITOR + MONITORS[-1], 1))
        try:
            yield from self.fetch(_CONTROL_WORD)
        except Refused:
            return Sighting(_MODEL, certain=False)
        return None

    def simulate(self) -> Instrument:
        from twinwire_ec6000.simulator import Inverter

        inverter = Inverter(self.address, self.status_register, self.fault_register)
        inverter.hertz_per_count = float(self.frequency_scale or inverter.hertz_per_count)
        for point in self.setup.extra:
            if point.register:
                inverter.add_parameter(point.register.span, point.readable)
        return inverter


def _check_declared(point: Point) -> None:
    register, where = point.register, f"point {quote(point.key)}"
    if register is None or register.table is not Table.HOLDING:
        raise ValueError(f"{where}: an EC6000 has only holding registers; remove table")
    if register.span.overlaps(_CONTROL_WORD):
        raise ValueError(
            f"{where}: 2000H is a bit field, in which other drives' codes for stop start the "
            "motor; remove the point, and use run and y1 to y4"
        )
    if register.write_function not in (None, 0x06, 0x41):
        raise ValueError(f'{where}: write_function must be 6, or "41H" to store the value')
