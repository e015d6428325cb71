"""What can be read: the keypad's monitors, the status word, the fault and the echo test."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from twinwire.driver import Certainty, Choice, Holding, Number, Point, Raw, Reading, Text

FIRST_MONITOR = 0x2110
MONITORS = range(55)
MOST_WORDS = 5
OUTPUT_TERMINALS = 18

LIVE = (*range(10), 29)
"""Frequency, current and voltages are probably among the first ten; 29 is the run state."""
_ADOPTING = frozenset({"name", "scale", "offset", "unit"})
_INFERRED = {
    10: "PID setpoint",
    11: "PID feedback",
    12: "AI1",
    13: "AI2",
    14: "pulse input",
    16: "AI3",
    17: "input terminals",
    18: "output terminals",
    19: "AO1",
    20: "AO2",
    21: "pulse output",
}
_MEANINGS = {
    **{number: f"{meaning} (inferred)" for number, meaning in _INFERRED.items()},
    29: "run state",
    30: "peak current",
    31: "peak voltage",
    32: "peak temperature",
    33: "lowest voltage",
    34: "rated power",
    35: "rated voltage",
    36: "rated current",
    37: "AC version",
    38: "MC version",
    39: "frequency set over the bus",
    40: "main frequency",
    41: "auxiliary frequency",
    42: "time remaining",
    43: "V/F separation target voltage",
    44: "V/F separation output voltage",
    45: "encoder feedback",
    46: "line speed",
    47: "rotor position",
    48: "resolver position",
    49: "ABZ position",
    50: "Z count",
    51: "value sent",
    52: "value received",
    53: "motor temperature",
    54: "multi-pump control",
}
_FAULTS = {
    0: "no fault",
    **dict.fromkeys((2, 3, 4), "overcurrent"),
    **dict.fromkeys((5, 6, 7), "overvoltage"),
    9: "undervoltage",
    10: "drive overload",
    11: "motor overload",
    12: "input phase loss",
    13: "output phase loss",
    14: "overheating",
    15: "external",
    16: "communication",
    20: "encoder",
}

ECHO_TEST = Choice(
    "echo_test",
    options=dict(enumerate(("passed", "garbled", "refused", "no reply"))),
    setting=True,
    interval=3600.0,
    enabled=False,
    diagnostic=True,
    note="Function 08H, when the drive comes online and then hourly.",
)


@dataclass(frozen=True, kw_only=True)
class _FaultName(Text):
    def from_raw(self, raw: Raw, reading: Reading) -> str:
        return _FAULTS.get(int(raw), f"fault {raw}")


def key_of(number: int) -> str:
    return f"u{number:02}"


def monitors(overrides: Mapping[str, Mapping[str, object]]) -> Iterator[Number]:
    """Whoever names or scales a monitor wants to watch it, so it becomes live and enabled."""
    for number in MONITORS:
        key, alias = key_of(number), f"U-{number:02}"
        live = number in LIVE or not _ADOPTING.isdisjoint(overrides.get(key, ()))
        meaning = _MEANINGS.get(number)
        yield Number(
            key,
            Holding(FIRST_MONITOR + number),
            name=f"{alias} {meaning}" if meaning else alias,
            alias=alias,
            rescalable=True,
            setting=not live,
            enabled=live,
            certainty=Certainty.UNKNOWN,
            note=f"Raw counts, of unknown {'scale' if meaning else 'meaning'}.",
        )


def health(status_register: int | None, fault_register: int | None) -> Iterator[Point]:
    if status_register is not None:
        yield Number(
            "status_word",
            Holding(status_register),
            state_class=None,
            certainty=Certainty.UNKNOWN,
            note="As read.",
        )
    if fault_register is not None:
        yield Number("fault_code", Holding(fault_register), state_class=None)
        yield _FaultName("fault", Holding(fault_register), certainty=Certainty.INFERRED)
    yield ECHO_TEST
