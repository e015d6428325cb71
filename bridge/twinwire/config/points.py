"""The [….points.NAME] tables: a point that the user declares, or changes to a driver's."""

from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from twinwire.config.problems import Parser, Place, anything, fold
from twinwire.config.spellings import meant
from twinwire.driver import (
    UINT16,
    Access,
    Button,
    Choice,
    Codec,
    Flag,
    Integer,
    Number,
    Order,
    Point,
    Raw,
    Register,
    String,
    Table,
    Text,
    quote,
)
from twinwire.driver.codecs import NUMBER_TYPES
from twinwire.driver.number import Clamped
from twinwire.driver.options import (
    boolean,
    duration,
    integer,
    number,
    one_of,
    positive,
    register_address,
    text,
)

RESERVED = ("timestamp",)
_WRITE_FUNCTIONS = {"5": 0x05, "6": 0x06, "15": 0x0F, "16": 0x10, "65": 0x41}


def _scale(given: object) -> Decimal:
    value = number(given)
    if not Decimal("1e-15") <= abs(value) <= Decimal("1e15"):
        raise ValueError("must be between 1e-15 and 1e15 in size; 0 would hide every value")
    return value


def _deadband(given: object) -> Decimal:
    return positive(given) if number(given) else Decimal(0)


_code = integer(-(2**63), 2**64 - 1)


def _codes(given: object) -> list[int]:
    return [_code(item) for item in (given if isinstance(given, list) else [given])]


def _options(given: object) -> dict[int, str]:
    if isinstance(given, list):
        given = dict(enumerate(given))
    if not isinstance(given, Mapping) or not given:
        raise ValueError('write them as { 0 = "off", 1 = "on" }, or as a list that starts at 0')
    options = {_code(code): text(name) for code, name in given.items()}
    names = {name.casefold() for name in options.values()}
    if len(names) < len(given):
        raise ValueError("two options have the same code or name")
    if names & {"none", ""}:
        raise ValueError('Home Assistant takes "none" and "" for no value; use another name')
    return options


def _markers(given: object) -> list[Decimal]:
    return [number(item) for item in (given if isinstance(given, list) else [given])]


def write_function(given: object) -> int:
    code = str(number(given))
    if code not in _WRITE_FUNCTIONS:
        raise ValueError(f"{quote(given)} is not one of 5, 6, 15, 16 (10H) and 65 (41H)")
    return _WRITE_FUNCTIONS[code]


order = one_of(Order)

_COMMON: dict[str, Parser] = {
    "name": text,
    "interval": duration,
    "enabled": boolean,
    "hidden": boolean,
    "always_write": boolean,
    "device_class": lambda given: text(given).lower() or None,
}
_NUMERIC: dict[str, Parser] = {
    "unit": lambda given: text(given) or None,
    "min": number,
    "max": number,
    "step": positive,
    "deadband": _deadband,
    "state_class": one_of(("measurement", "total", "total_increasing"), also={"none": None}),
}
_SCALING: dict[str, Parser] = {"scale": _scale, "offset": number}
_LOCATION: dict[str, Parser] = {
    "register": register_address,
    "table": one_of(Table, also={"discrete_input": Table.DISCRETE}),
    "type": one_of((*NUMBER_TYPES, "string"), also={"float": "float32", "double": "float64"}),
    "length": integer(1, 123),
    "order": order,
    "bit": integer(0, 63),
    "width": integer(1, 64),
    "write_function": write_function,
}
KEYS: dict[str, Parser] = {
    **_COMMON,
    **_NUMERIC,
    **_SCALING,
    **_LOCATION,
    "options": _options,
    "inverted": boolean,
    "on": _codes,
    "off": _codes,
    "otherwise": anything,
    "state_from": text,
    "floor": number,
    "ceiling": number,
    "press": _code,
    "invalid": _markers,
    "stop": anything,
    "access": one_of((Access.READ, Access.OPERATOR, Access.EXPERT)),
    "setting": boolean,
    "readable": boolean,
    "backup": boolean,
}
_ONLY_FOR: dict[str, tuple[type[Point], ...]] = {
    **dict.fromkeys((*_NUMERIC, *_SCALING, "floor", "ceiling"), (Number,)),
    **dict.fromkeys(("inverted", "on", "off", "state_from"), (Flag,)),
    "options": (Choice,),
    "otherwise": (Flag, Choice),
    "press": (Button,),
}
_KINDS = {Number: "number", Choice: "choice", Flag: "flag", Button: "button", Text: "string"}


def read_override(point: Point, table: object, at: Place) -> dict[str, Any]:
    """The fields that the user changes in a driver's point."""
    keys = dict(_COMMON)
    if isinstance(point, Number):
        keys |= _NUMERIC | (_SCALING if point.rescalable else {})
    changes = at.read(table, KEYS)
    for key in [key for key in changes if key not in keys]:
        del changes[key]
        (at / key).error(
            f"cannot be changed in the driver's point {quote(point.key)}; "
            "remove it, or declare a point of your own under another name"
        )
    if "interval" in changes and not point.readable:
        (at / "interval").error("this point cannot be read; remove it")
    if "unit" in changes:
        changes.setdefault("device_class", None)  # The driver's class went with its own unit.
    return changes


def check_limits(point: Point, at: Place) -> None:
    if isinstance(point, Number):
        low, high = point.limits
        if low is not None and high is not None and low > high:
            at.error(f"no value is left: the lowest is {quote(low)}, the highest {quote(high)}")


def read_point(
    key: str, table: object, at: Place, access: Access, default_order: Order
) -> Point | None:
    """A point that the user declares; None if it has mistakes."""
    mistakes = len(at.errors)
    values = at.read(table, KEYS, required={"register": "0"})
    if key.casefold() in RESERVED:
        at.error("this name is taken in every state message; choose another")
    if len(at.errors) > mistakes:
        return None
    register = _register({k: values.pop(k) for k in _LOCATION if k in values}, at, default_order)
    kind = _kind(register, values)
    for name in values:
        if kind not in _ONLY_FOR.get(name, (kind,)):
            (at / name).error(f"has no meaning for a {_KINDS[kind]}; remove it")
    _check_codes(register, values, at)
    if kind is Number and values.keys() & {"floor", "ceiling"}:
        kind = Clamped
        _check_clamp(values, at)
    values.setdefault("access", access if register.table.writable else Access.READ)
    if values["access"] is not Access.READ and not register.table.writable:
        (at / "access").error(f"the {register.table} table cannot be written")
    if register.bit is not None and not values.get("readable", kind is not Button):
        at.error("a bit is written by reading its register first, so it must be readable")
    if kind is Flag:
        _check_flag(values, at)
    if len(at.errors) > mistakes:
        return None
    if "otherwise" in values or any(len(values.get(state, ())) > 1 for state in ("on", "off")):
        # The value that is shown does not prove that the register holds the code to be written.
        values.setdefault("always_write", True)
    if "press" in values:
        values["code"] = values.pop("press")
    own_values = {name: values.pop(name) for name in ("stop", "otherwise") if name in values}
    if values.keys() & {"on", "off"}:
        values["otherwise"] = None
    point = kind(key, register, **values)
    check_limits(point, at)
    for name, given in own_values.items():
        try:
            change: dict[str, Any] = {name: point.parse(given)}
        except ValueError as error:
            (at / name).error(str(error))
            return None
        point = replace(point, **change)
    return point


def declares_a_point(table: object) -> bool:
    keys = table if isinstance(table, Mapping) else ()
    return any(meant(fold(key), KEYS) == "register" for key in keys)


def _check_clamp(values: dict[str, Any], at: Place) -> None:
    if values.setdefault("access", Access.READ) is not Access.READ:
        (at / "access").error("floor and ceiling are for readings; limit commands with min and max")
    if "floor" in values and values["floor"] > values.get("ceiling", values["floor"]):
        (at / "floor").error("is above ceiling; swap them")


def _check_flag(values: Mapping[str, Any], at: Place) -> None:
    codes = {"on": values.get("on", Flag.on), "off": values.get("off", Flag.off)}
    if both := set(codes["on"]) & set(codes["off"]):
        at.error(f"{min(both)} would mean both on and off; give on and off their own codes")
    for state in codes:
        if not codes[state] and values["access"] is not Access.READ:
            (at / state).error('needs a code to write, unless access = "read"')
    if values.get("inverted") and values.keys() & {"on", "off", "otherwise"}:
        (at / "inverted").error("does not go with on, off or otherwise; swap the codes instead")
    if "state_from" in values and values.get("readable", True):
        (at / "state_from").error("is for a flag with readable = false; this one shows its own")


def _kind(register: Register, values: Mapping[str, Any]) -> type[Point]:
    if isinstance(register.codec, String):
        return Text
    if "press" in values:
        return Button
    if "options" in values:
        return Choice
    one_bit = register.table.holds_bits or (register.bit is not None and register.width == 1)
    return Flag if one_bit or values.keys() & {"inverted", "on", "off"} else Number


def _register(values: dict[str, Any], at: Place, default_order: Order) -> Register:
    table = values.get("table", Table.HOLDING)
    if table.holds_bits:
        for key in values.keys() & {"type", "length", "order", "bit", "width"}:
            (at / key).error(f"the {table} table holds single bits; remove it")
    codec: Codec = NUMBER_TYPES.get(values.get("type", ""), UINT16)
    if values.get("type") == "string":
        if "length" not in values:
            (at / "length").error("missing; a string needs its length in registers")
        codec = String(values.get("length", 1))
    elif "length" in values:
        (at / "length").error('only type = "string" has a length; remove it')
    # The device's order is for numbers of several words; others are seldom rearranged with them.
    follows_device = codec.words > 1 and not isinstance(codec, String)
    register = Register(
        values["register"],
        codec,
        table=table,
        order=values.get("order", default_order if follows_device else Order.ABCD),
        bit=values.get("bit"),
        width=values.get("width", 1),
        write_function=values.get("write_function"),
    )
    if register.span.end > 0x10000:
        (at / "register").error(f"a {codec.name} here would end beyond register 65535")
    if register.bit is None:
        if "width" in values:
            (at / "width").error("needs bit, the lowest bit of the field")
    elif not isinstance(codec, Integer) or register.bit + register.width > 16 * codec.words:
        (at / "bit").error(f"a {codec.name} has no such bit; bits count from 0, in integer types")
    function = register.write_function
    if function and (function in (0x05, 0x0F)) != (table is Table.COIL):
        (at / "write_function").error("coils take 5 or 15; holding registers 6, 16 or 65")
    return register


def _check_codes(register: Register, values: dict[str, Any], at: Place) -> None:
    """Codes must fit the register. Manuals give negative ones in hex, as 8000H for -32768."""
    fits = register.range

    def raw(key: str, code: Decimal | int) -> Raw:
        if fits is None:
            if key == "invalid" and not isinstance(register.codec, String):
                return _float_marker(register, Decimal(code))
            (at / key).error(f"has no meaning for a {register.codec.name}; use an integer type")
            return code
        low, high = fits
        if low < 0 and high < code <= high - low:
            code -= high - low + 1
        if not low <= code <= high or code != int(code):
            (at / key).error(f"{quote(code)} cannot be in this register: it holds {low} to {high}")
        return int(code)

    if "invalid" in values:
        values["invalid"] = frozenset(raw("invalid", code) for code in values["invalid"])
    if "options" in values:
        values["options"] = {raw("options", code): name for code, name in values["options"].items()}
    for state in ("on", "off"):
        if state in values:
            values[state] = tuple(raw(state, code) for code in values[state])
    if "press" in values:
        values["press"] = raw("press", values["press"])


def _float_marker(register: Register, marker: Decimal) -> Raw:
    """The marker as it will be decoded: 3.4028235e38 however many digits the manual gives."""
    try:
        held = register.decode(register.encode(marker))
    except OverflowError:
        return marker
    return marker if held is None else held
