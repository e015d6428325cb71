"""The ramp/soak program as one JSON document."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import zip_longest
from typing import Self

from twinwire.driver import ABSENT, Document, Number, Reading, Rejected, Value, quote
from twinwire_yudian.codes import (
    DECIMAL_POINT,
    LARGEST,
    MISSING,
    PROGRAM,
    PROGRAM_OPTIONS,
    SEGMENT_COUNT,
    Words,
    signed,
)
from twinwire_yudian.scale import Measured, time_unit, wire_decimals

MOST_SEGMENTS = len(PROGRAM) // 2
_SETPOINT = Measured("setpoint")
_TIME = Number("time", scale="0.1", raw_range=(0, LARGEST))
_RAW_TIME = Number("raw_time", min=-LARGEST, max=-1)
_TIME_UNITS = ("minutes", "hours", "seconds", "unknown")
_FORM = '{"segments": [{"setpoint": 100, "time": 30}, …]}'


def segment_codes(count: int | None) -> range:
    """Setpoint and time, in turn, of the segments in use."""
    return PROGRAM[: 2 * count if count and count <= MOST_SEGMENTS else 0]


def segments_of(program: object) -> Sequence[Mapping[str, Decimal]]:
    segments: Sequence[Mapping[str, Decimal]] = (
        program["segments"] if isinstance(program, Mapping) else ()
    )
    return segments


@dataclass(frozen=True, kw_only=True)
class Program(Document):
    setpoint: Number = _SETPOINT
    time_unit: str | None = None
    """The instrument's own, once resolved."""

    @property
    def write_needs(self) -> tuple[str, ...]:
        limits = ("setpoint_min", "setpoint_max")
        return (*self.setpoint.write_needs, *limits, "program_options", "run_state")

    def resolve(self, reading: Reading) -> Self:
        options = reading.get("program_options")
        if options is not ABSENT and not isinstance(options, int):
            raise Rejected("the unit of time is not known: program_options could not be read")
        unit = "unknown" if options is ABSENT else time_unit(options)
        return replace(self, setpoint=self.setpoint.resolve(reading), time_unit=unit)

    def from_words(self, words: Words) -> Value:
        count, options = words.get(SEGMENT_COUNT), words.get(PROGRAM_OPTIONS)
        scale: Reading = {"wire_decimals": wire_decimals(words.get(DECIMAL_POINT))}
        held = [words.get(code) for code in segment_codes(count)]
        raws = [signed(word) for word in held if word is not None and word not in MISSING]
        if count is None or options is None or len(raws) != 2 * count or None in scale.values():
            return None
        segments = [
            {"setpoint": self.setpoint.from_raw(setpoint, scale)}
            | ({"raw_time": time} if time < 0 else {"time": _TIME.from_raw(time, {})})
            for setpoint, time in zip(raws[::2], raws[1::2], strict=True)
        ]
        return {"time_unit": time_unit(options), "segments": segments}

    def to_words(self, program: Value) -> dict[int, int]:
        segments = segments_of(program)
        raws = []
        for segment in segments:
            time = _TIME.to_raw(segment["time"]) if "time" in segment else segment["raw_time"]
            raws += [self.setpoint.to_raw(segment["setpoint"]), time]
        words = {code: int(raw) & 0xFFFF for code, raw in enumerate(raws, PROGRAM.start)}
        return words | {SEGMENT_COUNT: len(segments)}

    def differences(self, wanted: Value, held: Value) -> str | None:
        new, old = segments_of(wanted), segments_of(held)
        numbers = [
            str(number)
            for number, (one, other) in enumerate(zip_longest(new, old), 1)
            if one != other
        ]
        if not numbers:
            return None
        named = f"segment{'s' * (len(numbers) > 1)} {', '.join(numbers)}"
        return named if len(new) == len(old) else f"{named}; {len(old)} in use, not {len(new)}"

    def parse(self, given: object) -> Value:
        if not isinstance(given, Mapping) or not isinstance(given.get("segments"), list):
            raise Rejected(f"{quote(given)} is not a program; write it as {_FORM}")
        for key in given.keys() - {"segments", "time_unit"}:
            raise Rejected(f'a program has "segments" and "time_unit", but no {quote(key)}')
        if (count := len(given["segments"])) > MOST_SEGMENTS:
            raise Rejected(f"there are {count} segments, and room for {MOST_SEGMENTS}")
        unit = self._time_unit(given["time_unit"]) if "time_unit" in given else self.time_unit
        segments = [self._segment(*each) for each in enumerate(given["segments"], 1)]
        return {"time_unit": unit, "segments": segments}

    def _time_unit(self, given: object) -> str:
        unit = str(given).strip().lower()
        if unit not in _TIME_UNITS:
            raise Rejected(f'time_unit: {quote(given)} is not "minutes", "hours" or "seconds"')
        if self.time_unit not in (None, unit):
            raise Rejected(
                f"the times are in {unit}, but the instrument's unit is {quote(self.time_unit)}; "
                "convert them, or change program_options (PAF) first"
            )
        return unit

    def _segment(self, number: int, given: object) -> dict[str, Decimal | int]:
        for time in (_TIME, _RAW_TIME):
            if isinstance(given, Mapping) and given.keys() == {"setpoint", time.key}:
                amount = parse_field(number, time, given[time.key])
                return {
                    "setpoint": parse_field(number, self.setpoint, given["setpoint"]),
                    time.key: amount if time is _TIME else int(amount),
                }
        raise Rejected(
            f'segment {number} must have just "setpoint" and "time"; '
            'or, for a jump or a stop, "setpoint" and a negative "raw_time"'
        )


def parse_field(segment: int, field: Number, given: object) -> Decimal:
    try:
        return field.parse(given)
    except Rejected as error:
        raise Rejected(f"segment {segment}, {field.key}: {error}") from None
