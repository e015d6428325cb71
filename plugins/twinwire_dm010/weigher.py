"""What the simulated module does with its cell's signal. It knows no registers."""

from collections import deque
from dataclasses import dataclass, replace

from twinwire.driver import Refused
from twinwire_dm010.cell import TOP_CODE, Curve, Platform
from twinwire_dm010.registers import (
    BUFFER_DEPTH,
    DIVISIONS,
    MOST_SPAN_POINTS,
    NOT_NOW,
    OVERLOAD_MARGIN,
    SPAN_SPACING,
    decimals_of,
)

_CALM = 0.3
"""Seconds within the stability threshold that make a weight stable."""
_POWER_UP = 1.0


@dataclass
class Settings:
    rate: int = 10
    threshold: int = 1
    power_up_zero_range: int = 0
    manual_zero_range: int = 4
    division: int = 6
    capacity: float = 50.0
    correction: float = 1.0


class Weigher:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.platform = platform = Platform()
        zero = platform.code(0)
        self.curve = Curve(zero, ((platform.code(20) - zero, 20.0),))
        self.calibrated_division, self.calibrated_capacity = settings.division, settings.capacity
        self.adc_fault = False
        self.power_up()
        self._starting, self._calm = 0.0, _CALM

    def power_up(self) -> None:
        self.tare = self.offset = 0.0
        self.taken = 0
        self.samples = deque([0] * BUFFER_DEPTH, BUFFER_DEPTH)
        self.code = self.platform.code(self.platform.force)
        self._starting, self._calm, self._owed = _POWER_UP, 0.0, 0.0
        self._anchor = self.load

    def advance(self, seconds: float) -> None:
        period = 1 / self.settings.rate
        count, self._owed = divmod(self._owed + seconds, period)
        # Of a long wait, only the samples that can still be seen are worked out.
        unseen = max(0, int(count) - BUFFER_DEPTH - round(_CALM / period))
        if unseen:
            self._sample(unseen, unseen * period)
        for _ in range(int(count) - unseen):
            self._sample(1, period)

    def _sample(self, count: int, seconds: float) -> None:
        self.taken += count
        self.platform.advance(seconds)
        self.code = self.platform.code(self.platform.force)
        load = self.load
        if abs(load - self._anchor) > self.settings.threshold * self.division / 2:
            self._anchor, self._calm = load, 0.0
        else:
            self._calm += seconds
        if self._starting:
            self._starting = max(0.0, self._starting - seconds)
            if not self._starting and self._within(self.settings.power_up_zero_range):
                self.offset = load
        self.samples.append(self.shown(load - self.offset))

    @property
    def division(self) -> float:
        return float(DIVISIONS[self.settings.division])

    @property
    def decimals(self) -> int:
        return decimals_of(DIVISIONS[self.settings.division])

    @property
    def calibrated_decimals(self) -> int:
        return decimals_of(DIVISIONS[self.calibrated_division])

    @property
    def load(self) -> float:
        return self.curve.weight(self.code) * self.settings.correction

    @property
    def gross(self) -> float:
        return self.load - self.offset

    @property
    def stable(self) -> bool:
        return self._calm >= _CALM

    @property
    def status(self) -> int:
        most = self.settings.capacity + OVERLOAD_MARGIN * self.division
        flags = (
            abs(self.gross) <= self.division / 4,
            self.stable,
            self.tare != 0,
            self.shown(self.gross) > self.digits(most),
            self._starting > 0,
            self.code in (0, TOP_CODE),
            self.adc_fault,
        )
        return sum(flag << bit for bit, flag in enumerate(flags))

    def digits(self, weight: float) -> int:
        """A weight as a register holds it."""
        return max(-(2**31), min(round(weight * 10.0**self.decimals), 2**31 - 1))

    def calibrated_digits(self, weight: float) -> int:
        """A weight as the calibration's registers hold it, whatever the user's division."""
        return round(weight * 10.0**self.calibrated_decimals)

    def shown(self, weight: float) -> int:
        return self.digits(round(weight / self.division) * self.division)

    def counts(self, weight: float) -> int:
        return max(-(2**31), min(round(weight * 20 / self.division), 2**31 - 1))

    def take_tare(self, forced: bool) -> None:
        _need(forced or self.stable)
        self.tare = round(self.gross / self.division) * self.division

    def zero(self, forced: bool) -> None:
        _need(forced or (self.stable and self._within(self.settings.manual_zero_range)))
        self.offset = self.load

    def calibrate_zero(self) -> None:
        _need(self.stable)
        self.adopt(replace(self.curve, zero=self.code))

    def calibrate_span(self, weight: float, first: bool) -> None:
        earlier = () if first else self.curve.points
        last_rise, last_weight = earlier[-1] if earlier else (0, 0.0)
        divisions = round((weight - last_weight) / float(DIVISIONS[self.calibrated_division]), 3)
        if divisions < SPAN_SPACING or weight > self.calibrated_capacity:
            raise Refused(3)
        rise = self.code - self.curve.zero
        _need(self.stable and rise > last_rise and len(earlier) < MOST_SPAN_POINTS)
        self.adopt(replace(self.curve, points=(*earlier, (rise, weight))))

    def adopt(self, curve: Curve) -> None:
        self.curve, self.tare, self.offset = curve, 0.0, 0.0

    def _within(self, percent: int) -> bool:
        return abs(self.load) < self.settings.capacity * percent / 100


def _need(condition: bool) -> None:
    if not condition:
        raise Refused(NOT_NOW)
