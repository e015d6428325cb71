"""A thermostat, as its temperatures and its modes."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from twinwire.driver import String, Table
from twinwire.driver.options import boolean, number, positive
from twinwire.tools.importing.controls import Codes, selector
from twinwire.tools.importing.fields import Fields, word
from twinwire.tools.importing.model import Entries, Part, Unusable
from twinwire.tools.importing.registers import (
    Layout,
    control,
    read_layouts,
    read_only,
    scale_factor,
    scaling,
    word_table,
)
from twinwire.tools.importing.sensors import note_rounding

_MODES = ("off", "heat", "cool", "heat_cool", "auto", "dry", "fan_only")
_TARGET_ORDER = ("auto", "cool", "dry", "fan_only", "heat", "heat_cool", "off")
_ACTIONS = ("cooling", "defrosting", "drying", "fan", "heating", "idle", "off", "preheating")
_FAN_MODES = ("on", "off", "auto", "low", "medium", "high", "top", "middle", "focus", "diffuse")
_SWING_MODES = ("on", "off", "horizontal", "vertical", "both")


def climate(fields: Fields) -> list[Part]:
    layout, *others = read_layouts(fields)
    if others or isinstance(layout.codec, String):
        raise Unusable("a temperature must be one number")
    fields.changes.append("it becomes a point for each register, not a thermostat")
    table = fields.get("input_type", word_table, Table.HOLDING)
    current = read_only(table, fields.need("address", word) + layout.skip)
    power = _power(fields)
    modes, mode = _mode(fields)
    if power and mode:
        fields.changes.append("setting the mode does not switch the power; send both")
    return [
        Part("temperature", current | _temperature(fields, layout, "current")),
        *_targets(fields, layout, {*modes, "off"} if power else modes),
        *power,
        *mode,
        *_action(fields),
        *_air(fields, "fan_mode", "state_fan_", _FAN_MODES),
        *_air(fields, "swing_mode", "swing_mode_state_", _SWING_MODES),
    ]


def _factors(fields: Fields, which: str) -> tuple[Decimal, Decimal]:
    return (
        fields.either("scale", f"{which}_temp_scale", scale_factor, Decimal(1)),
        fields.either("offset", f"{which}_temp_offset", number, Decimal(0)),
    )


def _temperature(fields: Fields, layout: Layout, which: str) -> Entries:
    factors = _factors(fields, which)
    note_rounding(fields, layout, *factors)
    fahrenheit = fields.has("temperature_unit") and fields.text("temperature_unit") == "F"
    unit = "°F" if fahrenheit else "°C"
    return layout.entries | scaling(*factors) | {"unit": unit, "device_class": "temperature"}


def _targets(fields: Fields, layout: Layout, modes: set[str]) -> Iterator[Part]:
    registers = fields.words("target_temp_register")
    if len(registers) not in (1, len(_TARGET_ORDER)):
        raise Unusable("target_temp_register: must be one register, or one for each of 7 modes")
    users: dict[int, list[str]] = {}
    for mode, register in zip(_TARGET_ORDER, registers, strict=False):
        if mode in modes or len(registers) == 1:
            users.setdefault(register, []).append(mode)
    entries = _temperature(fields, layout, "target")
    limits = _limits(fields, layout)
    many = fields.get("target_temp_write_registers", boolean, False)
    function = 6 if layout.codec.name in ("int16", "uint16") and not many else 16
    # Home Assistant fails to pack a custom integer, and writes zeros over any padding.
    writable = not layout.custom or (layout.range is None and layout.count == layout.codec.words)
    if not writable:
        fields.changes.append("with this structure the target can only be read")
    for register, its_modes in users.items():
        suffix = "target" if len(users) == 1 else f"target {' '.join(its_modes)}"
        if writable:
            yield Part(suffix, control(Table.HOLDING, register, function) | entries | limits)
        else:
            yield Part(suffix, read_only(Table.HOLDING, register + layout.skip) | entries)


def _limits(fields: Fields, layout: Layout) -> Entries:
    limits: Entries = {
        "min": fields.get("min_temp", number, 5),
        "max": fields.get("max_temp", number, 35),
    }
    step = fields.get("temp_step", positive, Decimal("0.5"))
    scale, offset = _factors(fields, "target")
    counts = step / scale, offset / scale
    if layout.range is None or all(each == each.to_integral_value() for each in counts):
        return limits | {"step": step}
    if fields.has("temp_step"):
        fields.changes.append("temp_step is dropped: the register cannot hold such steps")
    return limits


def _codes(block: Fields, table: Table, prefix: str, names: Iterable[str]) -> Codes:
    addresses, values = block.words("address"), block.inner("values")
    found = {name: values.words(prefix + name) for name in names if values.has(prefix + name)}
    if len(addresses) > 1 or not found:
        raise Unusable("each register of modes needs one address and at least one known value")
    return Codes(table, addresses[0], found)


def _power(fields: Fields) -> list[Part]:
    on, off = fields.get("hvac_on_value", word, 1), fields.get("hvac_off_value", word, 0)
    function = 16 if fields.get("write_registers", boolean, False) else 6
    address = fields.either("hvac_onoff_register", "hvac_onoff_coil", word, -1)
    if address < 0:
        return []
    if fields.has("hvac_onoff_coil"):
        return [Part("power", control(Table.COIL, address, 5))]
    # Home Assistant asks only whether it holds the off value.
    codes = Codes(Table.HOLDING, address, {"off": [off], "on": [on]}, otherwise="on", is_flag=True)
    return selector(fields, "power", codes, function, codes)


def _mode(fields: Fields) -> tuple[set[str], list[Part]]:
    if not fields.has("hvac_mode_register"):
        return {"auto"}, []
    block = fields.inner("hvac_mode_register")
    codes = _codes(block, Table.HOLDING, "state_", _MODES)
    function = 16 if block.get("write_registers", boolean, False) else 6
    return set(codes.names), selector(fields, "mode", codes, function, codes)


def _action(fields: Fields) -> list[Part]:
    if not fields.has("hvac_action_register"):
        return []
    block = fields.inner("hvac_action_register")
    codes = _codes(block, block.get("input_type", word_table, Table.HOLDING), "action_", _ACTIONS)
    return [Part("action", read_only(codes.table, codes.address) | codes.entries(fields))]


def _air(fields: Fields, what: str, prefix: str, names: Iterable[str]) -> list[Part]:
    if not fields.has(f"{what}_register"):
        return []
    block = fields.inner(f"{what}_register")
    codes = _codes(block, Table.HOLDING, prefix, names)
    function = 16 if block.is_list("address") else 6
    if (what, codes.address, function) == ("swing_mode", 0, 6):
        fields.changes.append("swing_mode_register is dropped: Home Assistant ignores address 0")
        return []
    return selector(fields, what.replace("_", " "), codes, function, codes)
