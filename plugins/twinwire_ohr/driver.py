from collections.abc import Sequence
from contextlib import suppress

from twinwire.driver import (
    BusError,
    Climate,
    Driver,
    Effect,
    Identity,
    Instrument,
    Mismatched,
    Number,
    Option,
    Point,
    Reading,
    Rejected,
    Serial,
    Sighting,
    Span,
    Table,
    Talk,
    Value,
    options,
    quote,
)
from twinwire_ohr.points import (
    MOST_WORDS,
    RESERVED,
    SENSORS,
    TEMPERATURES,
    UNLISTED,
    USUAL_TYPE,
    all_points,
)

_MODEL = "OHR-DN30 / DN40"
_SCALE = ("input_code", "decimal_point")
_LIVE_BLOCK = Span(Table.HOLDING, 0, 22)
"""From the type to the decimal point: one reply holds the process value and its scale."""
_TYPE = Span(Table.HOLDING, 0, 1)
_SIGNATURE = ("input_type", "decimal_point", "alarm_1_mode", "control_method", "baud_rate")
_EXCEPTIONS = {
    1: "probably a bad length",
    2: "probably a bad address",
    3: "probably a bad value",
    4: "probably a write that is not allowed",
}
_SPELLINGS = {"C": "°C", "F": "°F", "℃": "°C", "℉": "°F"}
_CELSIUS = ("°c", "ºc", "c", "degc", "deg c", "celsius")
_IDLE = {
    "setpoint": ("mode", "manual", 'the output follows it only once mode is "auto", not "manual"'),
    "alarm_1_limit": ("alarm_1_mode", "off", 'it has no effect while alarm_1_mode is "off"'),
    "alarm_2_limit": ("alarm_2_mode", "off", 'it has no effect while alarm_2_mode is "off"'),
}
"""By point: another point, the value with which that leaves it idle, and what to tell the user."""


def _unit(given: object) -> str | None:
    unit = options.text(given)
    return _SPELLINGS.get(unit, unit) or None


class Ohr(Driver):
    name = "ohr"
    title = f"{_MODEL} PID controller"
    addresses = range(1, 251)
    factory = Serial(9600)
    exceptions = _EXCEPTIONS
    read_limit = MOST_WORDS
    store_function = 0x10

    unit = Option(_unit, None, 'What a linear input measures, such as "bar". Sensors give °C.')
    instrument_type = Option(
        options.integer(0, 0xFFFF),
        USUAL_TYPE,
        "The type word in register 0. An instrument with any other is read, but not written to.",
    )

    def configure(self) -> None:
        for point in self.setup.extra:
            _check_declared(point)
        self._declared = all_points(self.unit or "°C")
        self._identified: Reading = {}
        self._plan_reads(across_reserved=False)

    def _plan_reads(self, across_reserved: bool) -> None:
        self._across_reserved = across_reserved
        # The probe says nothing of reserved registers beyond it, so those are never read.
        avoided = [r for r in RESERVED if not across_reserved or r.start >= _LIVE_BLOCK.end]
        self.boundaries = [end for r in (*avoided, UNLISTED) for end in (r.start, r.stop)]

    def declare(self) -> Sequence[Point]:
        return self._declared

    def identify(self) -> Talk[Identity]:
        keys = ("instrument_type", "input_type", *_SCALE, "control_action")
        reading = yield from self._read_keys(keys)
        try:
            yield from self.fetch(_LIVE_BLOCK)
        except BusError:  # The manual does not say whether reserved registers can be read.
            self._plan_reads(across_reserved=False)
        else:
            self._plan_reads(across_reserved=True)
        self._declared = all_points("°C" if reading["input_code"] in SENSORS else self.unit)
        self._identified = reading
        objection = self._objection(reading["instrument_type"])
        return Identity(_model(reading), read_only=objection, reading=reading)

    def confirm(self, known: Identity | None) -> Talk[None]:
        (kind,) = yield from self.fetch(_TYPE)
        if objection := self._objection(kind):
            raise Mismatched(objection)

    def _objection(self, kind: object) -> str | None:
        if kind in (self.instrument_type, None):
            return None
        return (
            f"its type word is {kind}, not {self.instrument_type}, so it may be another "
            f"instrument; if its label says {_MODEL}, give the device instrument_type = {kind}"
        )

    def climate(self) -> Climate | None:
        target = self.points["setpoint"]
        if not isinstance(target, Number) or target.unit not in TEMPERATURES:
            return None
        cools = self._identified.get("control_action") == "direct"
        return Climate("process_value", "setpoint", cools=cools, output="output")

    def poll(self, points: Sequence[Point]) -> Talk[Reading]:
        reading = yield from self.read(points)
        if any(_is_scaled_after_its_scale(point) for point in points):
            # If the scale changed in between, the core sees it here and drops the reading.
            reading |= yield from self._read_keys(_SCALE)
        if self._objection(self._identified.get("instrument_type")):
            # So that the right instrument is written to as soon as it is back.
            reading |= yield from self._read_keys(["instrument_type"])
        return reading

    def read(self, points: Sequence[Point]) -> Talk[Reading]:
        if self._across_reserved or all(point.key != "process_value" for point in points):
            return (yield from super().read(points))
        # The value and its fault come in two replies, and a fault may end between them.
        before = yield from self._read_keys(["input_fault"])
        reading = yield from super().read(points)
        if before["input_fault"] is not False:
            reading["process_value"] = None
        return reading

    def _read_keys(self, keys: Sequence[str]) -> Talk[Reading]:
        return super().read([self.points[key] for key in keys])

    def check(self, point: Point, value: Value, fresh: Reading) -> None:
        if point.key == "output" and fresh["mode"] != "manual":
            raise Rejected('the controller is not in manual; set mode to "manual" first')
        if "input_code" in point.needs:
            self._check_unit(fresh["input_code"])

    def _check_unit(self, code: object) -> None:
        if not isinstance(code, int):
            raise Rejected("the unit is not known: input_type could not be read")
        if code != self._identified["input_code"]:
            raise Rejected("the input type has just changed; check the value and send it again")
        if code in SENSORS and self.unit and self.unit.casefold() not in _CELSIUS:
            raise Rejected(
                f"the config's unit is {quote(self.unit)}, but with the input type {SENSORS[code]} "
                "the controller works in °C; remove unit and send °C, or correct Pn"
            )

    def verify(self, point: Point, value: Value) -> Talk[Effect]:
        if point.key == "output" and (yield from self._read_keys(["mode"]))["mode"] != "manual":
            return Effect(False, "the controller has left manual, and sets the output itself")
        if point.key in _IDLE:
            key, idle, remark = _IDLE[point.key]
            with suppress(BusError):  # The value is in place all the same.
                if (yield from self._read_keys([key]))[key] == idle:
                    return Effect(remark=remark)
        return Effect()

    def explain_mismatch(self, point: Point) -> str:
        return "the panel lock LOC may apply to the bus, or the controller has limited the value"

    def recognise(self) -> Talk[Sighting | None]:
        """The type is only probable, so Addr and its neighbours must fit as well."""
        reading = yield from self._read_keys(("instrument_type", "address", *_SIGNATURE))
        if reading["address"] != self.address or None in reading.values():
            return None
        kind = reading["instrument_type"]
        if isinstance(kind, int) and kind != USUAL_TYPE:
            return Sighting(_model(reading), False, {"instrument_type": kind})
        return Sighting(_MODEL, True)

    def simulate(self) -> Instrument:
        from twinwire_ohr.simulator import Controller

        return Controller(self.address, self.unit is not None, self.instrument_type)


def _model(reading: Reading) -> str:
    kind = reading["instrument_type"]
    return _MODEL if kind in (USUAL_TYPE, None) else f"{_MODEL} (type {kind})"


def _is_scaled_after_its_scale(point: Point) -> bool:
    beyond = point.register is not None and point.register.address >= _LIVE_BLOCK.end
    return beyond and "decimal_point" in point.read_needs


def _check_declared(point: Point) -> None:
    register, where = point.register, f"point {quote(point.key)}"
    if register is None or register.table is not Table.HOLDING:
        raise ValueError(f"{where}: an OHR has only holding registers; remove table")
    if register.write_function not in (None, 0x10):
        raise ValueError(f"{where}: an OHR is written with 10H only; remove write_function")
    if register.span.overlaps(Span(Table.HOLDING, UNLISTED.start, len(UNLISTED))):
        raise ValueError(f"{where}: an OHR has no registers 55 to 59; check register and type")
