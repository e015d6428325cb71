"""Sensors and binary sensors."""

from decimal import Decimal

from twinwire.driver import String, Table
from twinwire.driver.options import integer, number
from twinwire.tools.importing.fields import Fields, whole, word
from twinwire.tools.importing.model import Entries, Part, Unusable
from twinwire.tools.importing.registers import (
    Layout,
    any_table,
    read_layouts,
    read_only,
    scale_factor,
    scaling,
    word_table,
)

_STATE_CLASSES = ("measurement", "total", "total_increasing")
_MOST_WORDS, _MOST_BITS = 125, 2000


def sensor(fields: Fields) -> list[Part]:
    table = fields.get("input_type", word_table, Table.HOLDING)
    layouts = read_layouts(fields)
    values = [(layout.skip, _value(fields, layout)) for layout in layouts]
    address = fields.need("address", word)
    if len(values) == 1:
        ((skip, entries),) = values
        return _row(fields, table, address + skip, layouts[0].count, entries)
    if fields.either("virtual_count", "slave_count", whole, 0):
        raise Unusable("virtual_count does not go with a structure of several values; remove it")
    fields.changes.append("each value of the structure is a point, not a part of one text")
    return [
        Part(str(index or ""), read_only(table, address + skip) | entries)
        for index, (skip, entries) in enumerate(values)
    ]


def _value(fields: Fields, layout: Layout) -> Entries:
    entries = layout.entries | device_class(fields)
    if not isinstance(layout.codec, String):
        return entries | _number(fields, layout)
    # Home Assistant takes these, but does not apply them to text.
    fields.ignore("scale", "offset", "precision", "min_value", "max_value", "nan_value")
    fields.ignore("zero_suppress", "unit_of_measurement", "state_class")
    return entries


def binary_sensor(fields: Fields) -> list[Part]:
    table = fields.get("input_type", any_table, Table.COIL)
    entries: Entries = {} if table.holds_bits else {"bit": 0}
    return _row(fields, table, fields.need("address", word), 1, entries | device_class(fields))


def device_class(fields: Fields) -> Entries:
    return {"device_class": fields.text("device_class")} if fields.has("device_class") else {}


def note_rounding(fields: Fields, layout: Layout, *factors: Decimal) -> None:
    usual = 0 if layout.range and not layout.custom else 2
    precision = fields.get("precision", whole, usual)
    decimals = max(-int(factor.normalize().as_tuple().exponent) for factor in factors)
    if layout.range is None or decimals > precision:
        fields.changes.append("values keep all their digits; twinwire has no precision to round to")


def _row(fields: Fields, table: Table, first: int, stride: int, entries: Entries) -> list[Part]:
    """The entity itself, and its virtual ones at the following addresses."""
    most = (_MOST_BITS if table.holds_bits else _MOST_WORDS) // stride - 1
    more = fields.either("virtual_count", "slave_count", integer(0, most), 0)
    return [
        Part(str(index or ""), read_only(table, first + index * stride) | entries)
        for index in range(more + 1)
    ]


def _number(fields: Fields, layout: Layout) -> Entries:
    scale = fields.get("scale", scale_factor, Decimal(1))
    offset = fields.get("offset", number, Decimal(0))
    clamp = _clamp(fields, [end * scale + offset for end in layout.range or ()])
    note_rounding(fields, layout, scale, offset)
    entries = scaling(scale, offset) | clamp
    if markers := _markers(fields, layout):
        entries["invalid"] = markers
    if fields.get("zero_suppress", number, 0):
        fields.changes.append("zero_suppress is dropped: small values are published as they are")
    if fields.has("unit_of_measurement"):
        entries["unit"] = fields.text("unit_of_measurement")
    # Left unsaid, it would be a measurement, or for a meter's class a rising total.
    entries["state_class"] = "none"
    if fields.has("state_class"):
        if (state_class := fields.text("state_class").lower()) in _STATE_CLASSES:
            entries["state_class"] = state_class
        else:
            fields.changes.append("state_class is dropped: twinwire does not know it")
    return entries


def _clamp(fields: Fields, ends: list[Decimal]) -> Entries:
    """The limits that a reading can pass. `ends` are those of its range, if it has one."""
    entries: Entries = {}
    for key, own, sign in (("min_value", "floor", -1), ("max_value", "ceiling", 1)):
        limit = fields.get(key, number, None)
        if limit is not None and (not ends or any(sign * (end - limit) > 0 for end in ends)):
            entries[own] = limit
    return entries


def _marker(given: object) -> int:
    parse = integer(-(2**63), 2**64 - 1)
    try:
        return parse(given)
    except ValueError:
        return parse(f"0x{given}")


def _markers(fields: Fields, layout: Layout) -> list[int]:
    """Home Assistant drops a raw value that equals nan_value or its negative."""
    marker = fields.get("nan_value", _marker, None)
    if marker is None:
        return []
    both = sorted({marker, -marker})
    if layout.range is None:
        return both
    low, high = layout.range
    if fitting := [code for code in both if low <= code <= high]:
        return fitting
    if low < 0 and high < marker <= high - low:
        fields.changes.append(
            "nan_value is taken as a bit pattern; Home Assistant never matched it in a signed type"
        )
        return [marker - (high - low + 1)]
    fields.changes.append("nan_value is dropped: the data_type cannot hold it")
    return []
