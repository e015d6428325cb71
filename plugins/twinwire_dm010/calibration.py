"""The guided procedure of `twinwire calibrate`. Each write follows a yes, and is made once."""

from decimal import Decimal

from twinwire.driver import (
    BusError,
    Driver,
    Identity,
    Incomplete,
    Mismatched,
    NoReply,
    Operator,
    Pause,
    Point,
    Reading,
    Refused,
    Rejected,
    Talk,
    Value,
    quote,
)
from twinwire_dm010.registers import MOST_SPAN_POINTS, SPAN_SPACING, decimals_of

_STEPS = {
    "zero": "take the empty scale as zero; do this before span",
    "span": f"calibrate with 1 to {MOST_SPAN_POINTS} known loads",
    "backup": "copy the calibration to the module's own backup",
    "restore": "go back to that backup",
    "quit": "leave",
}
_LOOK = 0.1
_STEADY_LOOKS = 3
_PATIENCE = 30
"""Seconds to wait for a stable weight before asking."""
_FAR_OFF = Decimal("0.2")
"""A reading this far from the known load more likely means a slip than a bad calibration."""
_FAULTS = {
    "signal_out_of_range": "the cell's signal is out of range; check the load and the wiring",
    "adc_fault": "the module reports an ADC fault; check the cell's wiring",
}
_SPAN = [f"stored_weight_{number}" for number in range(1, MOST_SPAN_POINTS + 1)]


class Calibration:
    def __init__(self, driver: Driver, operator: Operator, unit: str) -> None:
        self._driver, self._operator, self._unit = driver, operator, unit
        self._module: Identity | None = None

    def run(self) -> Talk[None]:
        steps = {
            "zero": self._zero,
            "span": self._span,
            "backup": self._backup,
            "restore": self._restore,
        }
        unique_id = (yield from self._read("unique_id"))["unique_id"]
        self._module = Identity(serial_number=str(unique_id))
        yield from self._show()
        while step := steps.get(self._operator.choose("Step", _STEPS)):
            yield from step()

    def _zero(self) -> Talk[None]:
        if not self._agrees("Empty the scale. Calibrate its zero now?"):
            return
        yield from self._settle()
        yield from self._write(self._driver.points["calibrate_zero"], "PRESS")
        yield from self._verify(Decimal(0))

    def _span(self) -> Talk[None]:
        previous = Decimal(0)
        for number in range(1, MOST_SPAN_POINTS + 1):
            if number > 1 and not self._operator.confirm(f"Add point {number}, a heavier load?"):
                break
            limits = yield from self._limits()
            load = self._ask_load(number, previous, limits)
            if load is None:
                break
            effect = ", in place of the old ones" if number == 1 else ""
            if not self._agrees(
                f"Put {self._weight(load)} on the scale. Write it as span point {number}{effect}?"
            ):
                break
            shown = (yield from self._settle())["gross"]
            near = isinstance(shown, Decimal) and abs(shown - load) <= _FAR_OFF * (load - previous)
            if not near and not self._agrees(
                f"The scale shows {self._weight(shown)}, far from {self._weight(load)}. "
                "Is that load really on it?"
            ):
                break
            if not near:
                yield from self._settle()  # The load may have been put right meanwhile.
            point = self._driver.points["first_span_point" if number == 1 else "next_span_point"]
            yield from self._write(point.resolve(limits), load)
            yield from self._verify(load)
            previous = load
        if previous:
            yield from self._show()

    def _backup(self) -> Talk[None]:
        if not self._agrees("Overwrite the module's backup with the present calibration?"):
            return
        yield from self._write(self._driver.points["back_up_calibration"], "PRESS")
        if (yield from self._read("backup_memory_fault"))["backup_memory_fault"] is not False:
            raise Incomplete("the module reports a fault in its backup; do not rely on it")
        self._operator.say("Backed up. The module reports no fault; a backup cannot be read back.")

    def _restore(self) -> Talk[None]:
        if not self._agrees("Replace the present calibration with the module's backup?"):
            return
        yield from self._write(self._driver.points["restore_calibration"], "PRESS")
        fault = "calibration_memory_fault"
        if (yield from self._read(fault))[fault] is not False:
            raise Incomplete("the module reports a fault in its calibration; calibrate it afresh")
        self._operator.say("Restored. Check it with a known load.")
        yield from self._show()

    def _agrees(self, question: str) -> bool:
        agreed = self._operator.confirm(question)
        if not agreed:
            self._operator.say("Not written.")
        return agreed

    def _limits(self) -> Talk[Reading]:
        limits = yield from self._read("decimals", "calibration_division", "calibration_capacity")
        division = _number(limits, "calibration_division")
        if limits["decimals"] != decimals_of(division):
            raise Rejected(
                "the module shows other decimals than it was calibrated with, so it is not certain "
                f"how it would read a load; set the point division to {quote(division)} first"
            )
        return limits

    def _ask_load(self, number: int, previous: Decimal, limits: Reading) -> Decimal | None:
        """None if no heavier load fits, or the operator gives up."""
        division = _number(limits, "calibration_division")
        least, most = previous + SPAN_SPACING * division, _number(limits, "calibration_capacity")
        if least > most:
            self._operator.say(f"No further point fits the capacity of {self._weight(most)}.")
            return None
        allowed = f"{quote(least)} to {self._weight(most)}"
        point = self._driver.points["first_span_point"].resolve(limits)
        while load := self._operator.number(f"Known load {number} ({allowed}; 0 to go back)"):
            try:
                if load > most:
                    raise Rejected(f"{quote(load)} is above the capacity")
                if load < least:
                    raise Rejected(
                        f"{quote(load)} is not at least {SPAN_SPACING} divisions "
                        f"above {self._weight(previous)}"
                    )
                return Decimal(str(point.parse(load)))
            except Rejected as error:
                self._operator.say(f"{error}.")
        return None

    def _settle(self) -> Talk[Reading]:
        """An overload does not stop it: that may be the very calibration's fault."""
        while True:
            steady = 0
            for look in range(round(_PATIENCE / _LOOK)):
                reading = yield from self._read("gross", "stable")
                for flag, why in _FAULTS.items():
                    if reading[flag]:
                        raise Rejected(why)
                steady = steady + 1 if reading["stable"] and not reading["zeroing"] else 0
                if steady == _STEADY_LOOKS:
                    return reading
                if look == _STEADY_LOOKS:
                    self._operator.say("Waiting for a stable weight…")
                yield Pause(_LOOK)
            if not self._operator.confirm(f"Not stable after {_PATIENCE} s. Keep waiting?"):
                raise Rejected(
                    "the weight is not stable; shield the scale from draught and shaking"
                )

    def _write(self, point: Point, value: Value) -> Talk[None]:
        try:
            yield from self._driver.confirm(self._module)
        except Mismatched as proof:
            raise Rejected(str(proof)) from None
        before = yield from self._read("calibration_changes")
        load = f": {self._weight(value)}" if isinstance(value, Decimal) else ""
        self._operator.say(f"{point.title}{load}")
        try:
            yield from self._driver.write(point, value)
        except Refused as refusal:
            raise Rejected(
                f"the module refused {point.key} with {refusal}; it needs a stable weight for "
                "zero and span, a rising signal for span, and an earlier backup for restore"
            ) from None
        except NoReply as error:
            try:
                changed = (yield from self._read("calibration_changes")) != before
                clue = f"its count of calibration changes has {'' if changed else 'not '}moved"
            except BusError:
                clue = "it no longer answers"
            raise Incomplete(
                f"{point.key} was not acknowledged ({error}), and is not sent again; {clue}. "
                "Check the scale with a known load"
            ) from None

    def _verify(self, load: Decimal) -> Talk[None]:
        shown = (yield from self._settle())["gross"]
        reading = yield from self._read("division", "correction_factor")
        tolerance = max(_number(reading, key) for key in ("division", "calibration_division"))
        if isinstance(shown, Decimal) and abs(shown - load) <= tolerance:
            self._operator.say(f"Verified: the scale shows {self._weight(shown)}.")
            return
        factor = reading["correction_factor"]
        cause = "the load may have moved" if factor == 1 else f"correction_factor is {factor}"
        raise Incomplete(
            f"written, but the scale shows {self._weight(shown)} instead of {self._weight(load)}; "
            f"{cause}. Calibrate again, or restore the backup"
        )

    def _show(self) -> Talk[None]:
        reading = yield from self._read("gross", "stored_division", "stored_capacity", *_SPAN)
        loads = ", ".join(self._weight(reading[key]) for key in _SPAN if reading[key])
        self._operator.say(
            f"Capacity {self._weight(reading['stored_capacity'])}, "
            f"division {self._weight(reading['stored_division'])}, "
            f"span points {loads or 'none'}. The scale shows {self._weight(reading['gross'])}."
        )

    def _read(self, *keys: str) -> Talk[Reading]:
        return self._driver.read([self._driver.points[key] for key in keys])

    def _weight(self, value: object) -> str:
        if not isinstance(value, Decimal | str):
            return "no valid weight"
        return f"{Decimal(value):f} {self._unit}".rstrip()


def _number(reading: Reading, key: str) -> Decimal:
    value = reading[key]
    if not isinstance(value, Decimal | str):
        raise Rejected(f"{key} could not be read; check that this is a DM010")
    return Decimal(value)
