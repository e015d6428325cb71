"""What must hold for a write to be allowed. Each function raises Rejected."""

from twinwire.driver import ABSENT, Number, Point, Reading, Rejected, Value, quote
from twinwire_yudian.program import parse_field, segments_of
from twinwire_yudian.scale import TEMPERATURES, is_sensor


def unit_conflict(named: str | None, reading: Reading) -> str | None:
    """Fru counts only for a temperature sensor."""
    fru = reading.get("mains_and_unit")
    if named not in TEMPERATURES or not is_sensor(reading.get("input_type")) or fru is ABSENT:
        return None
    if not isinstance(fru, str):
        return f'the config says unit = "{named}", but Fru, the unit in use, could not be read'
    if fru.endswith(named):
        return None
    return (
        f'the config says unit = "{named}", but the controller is set to {fru[-2:]}; '
        "change Fru at the panel, or unit in the config"
    )


def check_unit(named: str | None, identified: Reading, fresh: Reading) -> None:
    if conflict := unit_conflict(named, fresh):
        raise Rejected(conflict)
    for key, mnemonic in (("mains_and_unit", "Fru"), ("input_type", "InP")):
        if (now := fresh.get(key)) != identified.get(key):
            raise Rejected(
                f"{mnemonic} has just changed to {quote(now)}; check the value and resend it"
            )


def check_state(point: Point, value: Value, fresh: Reading) -> None:
    key, changes = point.key, value != fresh.get(point.key)
    if key == "manual_output":
        manual = fresh["manual"]
        if not (fresh["auto_manual"] == "MAN" if manual is ABSENT else manual):
            raise Rejected('the controller is not in manual; set auto_manual to "MAN" first')
    if key in ("program", "recipe") and changes and fresh["run_state"] != "stop":
        raise Rejected(f'the {key} cannot change while it runs; set run_state to "stop"')
    if key == "segment" and changes:
        count = fresh["segment_count"]
        if isinstance(count, int) and int(point.to_raw(value)) > max(count, 1):
            raise Rejected(f"the program has no segment {value}; it has {count} in use")


def check_setpoints(program: Value, setpoint: Point, fresh: Reading) -> None:
    """A program must not be the way around the limits of the setpoint."""
    limited = setpoint.resolve(fresh)
    assert isinstance(limited, Number)
    held = [segment["setpoint"] for segment in segments_of(fresh.get("program"))]
    for index, segment in enumerate(segments_of(program)):
        if held[index : index + 1] != [segment["setpoint"]]:
            parse_field(index + 1, limited, segment["setpoint"])
