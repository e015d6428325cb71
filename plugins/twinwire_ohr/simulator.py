"""A controller on a small heated bath, far quicker than a real one.

Where the manual is silent, this is made up: the settings that it starts with, the control law,
that settings keep their counts when the decimal point moves, and that the lock spares the bus.
"""

import math
from collections.abc import Sequence

from twinwire.driver import Choice, ModbusInstrument, Number, Point, Refused, Table
from twinwire_ohr.points import DISPLAY, MOST_WORDS, RESERVED, USUAL_TYPE, all_points

_BAD_LENGTH, _BAD_ADDRESS, _BAD_VALUE, _NOT_ALLOWED = 1, 2, 3, 4
_FIRST_WRITABLE = 10
_POINTS = {point.key: point for point in all_points(None) if not point.hidden}
_REGISTERS = {key: point.register for key, point in _POINTS.items() if point.register}
_BY_ADDRESS = {register.address: _POINTS[key] for key, register in _REGISTERS.items()}
_RESERVED = frozenset(address for block in RESERVED for address in block)
_START = {
    "setpoint": 800,
    "setpoint_max": 3000,
    "alarm_1_limit": 1500,
    "alarm_1_mode": 2,
    "alarm_2_limit": 100,
    "alarm_2_mode": 1,
    "alarm_1_hysteresis": 10,
    "alarm_2_hysteresis": 10,
    "control_hysteresis": 10,
    "decimal_point": 1,
    "baud_rate": 3,
    "input_gain": 1000,
    "output_scale_high": 4000,
    "input_scale_high": 4000,
    "cold_junction_gain": 1000,
    "control_action": 1,
    "output_gain": 1000,
    "sample_filter": 1,
    "proportional_band": 200,
    "integral_time": 40,
    "cycle_time": 2,
    "overshoot_suppression": 50,
}

_ROOM = 22.0
_RISE = 350.0
"""Degrees above the room at which full power would hold the bath."""
_LAG = 150.0
_STEP = 0.5
_MOST_STEPS = 600


class Controller(ModbusInstrument):
    functions = frozenset({0x03, 0x10})

    def __init__(self, address: int, linear: bool = False, kind: int = USUAL_TYPE) -> None:
        super().__init__(address, _REGISTERS.values())
        self.holding.update(dict.fromkeys(_RESERVED, 0))
        self.reserved_readable = True
        self.sensor_broken = False
        self.runs = True
        """Clear this to keep the registers as they are set."""
        self.temperature = _ROOM + 1.5
        self._time = self._integral = 0.0
        for key, counts in {
            **_START,
            "instrument_type": kind,
            "address": address,
            "input_type": 27 if linear else 2,
        }.items():
            self._set(key, counts)
        self._show()

    def _get(self, key: str) -> int:
        return int(self[_REGISTERS[key]] or 0)

    def _set(self, key: str, counts: float) -> None:
        self[_REGISTERS[key]] = round(counts)

    def read(self, table: Table, start: int, count: int) -> Sequence[int]:
        if not 1 <= count <= MOST_WORDS:
            raise Refused(_BAD_LENGTH)
        if not self.reserved_readable and not _RESERVED.isdisjoint(range(start, start + count)):
            raise Refused(_BAD_ADDRESS)
        self._show()
        return super().read(table, start, count)

    def write(self, table: Table, start: int, values: Sequence[int]) -> None:
        if len(values) > MOST_WORDS:
            raise Refused(_BAD_LENGTH)
        for address, word in enumerate(values, start):
            point = _BY_ADDRESS.get(address)
            if point is None:
                raise Refused(_BAD_ADDRESS)
            if address < _FIRST_WRITABLE or (point.key == "output" and not self._get("mode")):
                raise Refused(_NOT_ALLOWED)
            if not self._takes(point, int(_REGISTERS[point.key].decode([word]) or 0)):
                raise Refused(_BAD_VALUE)
        super().write(table, start, values)

    def _takes(self, point: Point, counts: int) -> bool:
        if isinstance(point, Choice):
            return counts in point.options
        assert isinstance(point, Number) and point.raw_range
        low, high = point.raw_range
        return low <= counts <= (self._get(point.max_from) if point.max_from else high)

    def advance(self, seconds: float) -> None:
        if not self.runs:
            return
        steps = math.ceil(seconds / _STEP)
        for _ in range(min(steps, _MOST_STEPS)):  # By then it has settled.
            step = seconds / steps
            self._time += step
            if not self._get("mode"):
                self._set("output", 1000 * self._control(step))
            heat = _RISE * self._get("output") / 1000
            balance = _ROOM + 4 * math.sin(self._time / 9) + heat
            self.temperature += (balance - self.temperature) * -math.expm1(-step / _LAG)

    def _measure(self) -> float:
        counts = self.temperature * math.pow(10, min(self._get("decimal_point"), 9))
        return counts * self._get("input_gain") / 1000 + self._get("input_offset")

    def _control(self, seconds: float) -> float:
        """The output, from 0 to 1."""
        if self.sensor_broken:
            return 0.0
        error = (self._get("setpoint") - self._measure()) * (self._get("control_action") or -1)
        band = self._get("proportional_band")
        if self._get("control_method") or not band:
            switches = abs(error) > self._get("control_hysteresis")
            return float(error > 0 if switches else self._get("output") > 0)
        output = error / band + self._integral
        if 0 < output < 1:
            self._integral += error / band * seconds / max(self._get("integral_time"), 1)
        return min(max(output, 0.0), 1.0)

    def _show(self) -> None:
        if not self.runs:
            return
        low, high = DISPLAY
        counts = math.inf if self.sensor_broken else self._measure()
        self._set("input_state", 1 if counts > high else 2 if counts < low else 0)
        self._set("process_value", min(max(counts, low), high))
        self._set("cold_junction", 10 * _ROOM + 25 + 3 * math.sin(self._time / 60))
        for alarm in ("alarm_1", "alarm_2"):
            sign = {1: -1, 2: 1}.get(self._get(f"{alarm}_mode"))
            slack = self._get(f"{alarm}_hysteresis") * self._get(alarm)
            beyond = sign is not None and sign * (counts - self._get(f"{alarm}_limit")) > -slack
            self._set(alarm, beyond)
