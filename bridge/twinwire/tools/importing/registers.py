"""Where a value lives and how it is packed, from Home Assistant's keys to twinwire's."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal

from twinwire.driver import Codec, Order, Register, String, Table
from twinwire.driver.codecs import NUMBER_TYPES
from twinwire.driver.options import integer, number, one_of
from twinwire.tools.importing.fields import Fields
from twinwire.tools.importing.model import Entries, Unusable

any_table = one_of(Table, also={"discrete_input": Table.DISCRETE})
word_table = one_of((Table.HOLDING, Table.INPUT))

_SWAPS = {"none": Order.ABCD, "byte": Order.BADC, "word": Order.CDAB, "word_byte": Order.DCBA}
_STRUCT_TYPES = {
    letter: name
    for letters, name in (
        *(("bh", "int16"), ("il", "int32"), ("q", "int64")),
        *(("BH", "uint16"), ("IL", "uint32"), ("Q", "uint64")),
        *(("e", "float16"), ("f", "float32"), ("d", "float64")),
    )
    for letter in letters
}
_FIELD = rf"(\d{{0,3}})([xs{''.join(_STRUCT_TYPES)}])"
_STRUCTURE = re.compile(rf"[<>!](?:{_FIELD}){{1,250}}")


def located(table: Table, address: int) -> Entries:
    # In decimal, these would be refused as a manual's 30001 or 40001. Here they are literal.
    register = f"0x{address:04X}" if 30001 <= address <= 49999 else address
    return ({} if table is Table.HOLDING else {"table": table}) | {"register": register}


def read_only(table: Table, address: int) -> Entries:
    return located(table, address) | ({"access": "read"} if table.writable else {})


def control(table: Table, address: int, function: int, readable: bool = True) -> Entries:
    """Kept out of backups: restoring one must not start anything."""
    entries = located(table, address) | {"write_function": function, "backup": False}
    return entries if readable else entries | {"readable": False}


def scaling(scale: Decimal, offset: Decimal) -> Entries:
    entries: Entries = {"scale": scale} if scale != 1 else {}
    return entries | ({"offset": offset} if offset else {})


def scale_factor(given: object) -> Decimal:
    if not number(given):
        raise ValueError("must not be 0")
    return number(given)


@dataclass(frozen=True)
class Layout:
    codec: Codec
    order: Order
    count: int
    """The registers that Home Assistant reads for it."""
    skip: int = 0
    """The registers before the value, in a structure."""
    byte_at: int | None = None
    custom: bool = False

    @property
    def range(self) -> tuple[int, int] | None:
        return Register(0, self.codec, bit=self.byte_at, width=8).range

    @property
    def entries(self) -> Entries:
        entries: Entries = {"type": self.codec.name}
        if isinstance(self.codec, String):
            entries["length"] = self.codec.words
        if self.order is not Order.ABCD:
            entries["order"] = self.order
        return entries if self.byte_at is None else entries | {"bit": self.byte_at, "width": 8}


def read_layouts(fields: Fields) -> list[Layout]:
    """One for each value; only a structure has several."""
    kind = fields.get("data_type", one_of((*NUMBER_TYPES, "string", "custom")), "int16")
    order = _SWAPS[fields.get("swap", one_of(_SWAPS), "none")]
    if kind == "custom":
        if order is not Order.ABCD:
            raise Unusable("swap with a custom structure; use a data_type such as float32")
        return _custom(fields.text("structure"), fields.need("count", integer(1, 125)))
    if fields.has("structure"):
        raise Unusable("structure needs data_type: custom")
    if kind == "string":
        count = fields.need("count", integer(1, 123))
        return [Layout(String(count), order, count)]
    codec = NUMBER_TYPES[kind]
    if fields.get("count", integer(1, 125), codec.words) != codec.words:
        raise Unusable("count does not fit the data_type; remove it, and check the data_type")
    return [Layout(codec, order, codec.words)]


def _custom(structure: str, count: int) -> list[Layout]:
    structure = structure.replace(" ", "")
    if not _STRUCTURE.fullmatch(structure):
        raise Unusable(
            "only a structure of numbers and text, led by > or <, can be carried over; "
            "make a sensor for each value"
        )
    if struct.calcsize(structure) != 2 * count:
        raise Unusable("the structure's size is not that of count registers")
    order = Order.DCBA if structure[0] == "<" else Order.ABCD
    layouts = []
    for code, start, size in _values(structure):
        skip, odd = divmod(start, 2)
        if code in "bB":
            codec, byte_at = NUMBER_TYPES[_STRUCT_TYPES[code]], 0 if odd else 8
            layouts.append(Layout(codec, Order.ABCD, count, skip, byte_at, custom=True))
        elif odd or size % 2:
            raise Unusable("a value of the structure starts or ends in the middle of a register")
        elif code == "s":
            layouts.append(Layout(String(size // 2), Order.ABCD, count, skip, custom=True))
        else:
            layouts.append(
                Layout(NUMBER_TYPES[_STRUCT_TYPES[code]], order, count, skip, custom=True)
            )
    if not layouts:
        raise Unusable("the structure holds no value")
    return layouts


def _values(structure: str) -> Iterator[tuple[str, int, int]]:
    """The letter, first byte and size of each value. A number before s or x is a length."""
    start = 0
    for digits, code in re.findall(_FIELD, structure):
        number = int(digits or 1)
        for size in [number] if code in "sx" else [struct.calcsize(f">{code}")] * number:
            if size and code != "x":
                yield code, start, size
            start += size
