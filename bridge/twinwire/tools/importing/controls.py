"""Switches, fans, lights and covers. Each writes what Home Assistant wrote, with its function."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from itertools import count

from twinwire.driver import Table
from twinwire.driver.options import integer, one_of
from twinwire.tools.importing.fields import Fields, whole, word
from twinwire.tools.importing.model import Entries, Part, Unusable
from twinwire.tools.importing.registers import control, read_only, scaling, word_table

_WRITE_TYPES = {
    "holding": (Table.HOLDING, 6),
    "holdings": (Table.HOLDING, 16),
    "coil": (Table.COIL, 5),
    "coils": (Table.COIL, 15),
}
_VERIFY_TYPES = {name: table for name, (table, _) in _WRITE_TYPES.items()} | {
    "input": Table.INPUT,
    "discrete_input": Table.DISCRETE,
}
_BIT = {"on": [1], "off": [0]}
_NO_LEVEL = 0xFFFF


@dataclass(frozen=True)
class Codes:
    """What the contents of one register mean.

    Of several codes for a name, the first is written. A code under two names means the first.
    """

    table: Table
    address: int
    names: Mapping[str, Sequence[int]]
    otherwise: str | None = None
    """The name that Home Assistant shows for any other code."""
    is_flag: bool = False
    """The names are "on" and "off", and it is a switch."""

    @property
    def written(self) -> "Codes":
        return replace(self, names={name: codes[:1] for name, codes in self.names.items()})

    def meaning(self, code: int) -> str | None:
        return next((name for name, codes in self.names.items() if code in codes), None)

    def joined(self, command: "Codes") -> "Codes | None":
        """These states and those commands as one point, if one can do for both."""
        if (self.table, self.address) != (command.table, command.address):
            return None
        if any(self.meaning(code) != name for name, (code,) in command.names.items()):
            return None
        if self.is_flag:
            names = {name: [*command.names[name], *codes] for name, codes in self.names.items()}
            return replace(self, names=names)
        # Every option of a choice can be written, so it must have none that is only a state.
        return self if self.names == command.names else None

    def entries(self, fields: Fields) -> Entries:
        own = {
            name: [code for code in dict.fromkeys(codes) if self.meaning(code) == name]
            for name, codes in self.names.items()
        }
        return self._flag(own["on"], own["off"]) if self.is_flag else self._choice(own, fields)

    def _flag(self, on: list[int], off: list[int]) -> Entries:
        if self.table.holds_bits and on + off in ([1, 0], [0, 1]):
            return {} if on == [1] else {"inverted": True}
        entries: Entries = {"on": _one_or_all(on), "off": _one_or_all(off)}
        return entries | ({"otherwise": self.otherwise == "on"} if self.otherwise else {})

    def _choice(self, own: Mapping[str, list[int]], fields: Fields) -> Entries:
        options: dict[int, str] = {}
        for name, codes in own.items():
            for index, code in enumerate(codes):
                options[code] = f"{name} ({code})" if index else name
                if index:
                    fields.changes.append('further codes of one state are named as in "heat (2)"')
        if not self.otherwise:
            return {"options": options}
        if not own[self.otherwise]:  # Another name has taken its code; any unlisted one will do.
            options[next(code for code in count() if code not in options)] = self.otherwise
        return {"options": options, "otherwise": self.otherwise}


def _one_or_all(codes: list[int]) -> int | list[int]:
    return codes[0] if len(codes) == 1 else codes


def selector(
    fields: Fields, suffix: str, command: Codes, function: int, state: Codes | None
) -> list[Part]:
    """One point if the state is read where and as it is written, and else one for each."""
    command = command.written
    distinct = {codes[0] for codes in command.names.values()}
    both = state.joined(command) if state else None
    entries = control(command.table, command.address, function, readable=bool(both))
    if len(distinct) == len(command.names):
        entries |= (both or command).entries(fields)
    elif len(distinct) == 1:
        fields.changes.append("all its commands write the same value, so it becomes a button")
        entries = control(command.table, command.address, function) | {"press": distinct.pop()}
    else:
        raise Unusable("two of its commands write the same value; keep one")
    if both or not state:
        return [Part(suffix, entries)]
    fields.changes.append("its state is a point of its own, beside the one for commands")
    shown = read_only(state.table, state.address) | state.entries(fields)
    return [
        Part(suffix, entries, shows_next=state.is_flag and "press" not in entries),
        Part(f"{suffix} state".strip(), shown),
    ]


def switch(fields: Fields) -> list[Part]:
    write_type = fields.get("write_type", one_of(_WRITE_TYPES), "holding")
    table, function = _WRITE_TYPES[write_type]
    address = fields.need("address", word)
    on, off = fields.get("command_on", word, 1), fields.get("command_off", word, 0)
    state = None
    if fields.has("verify"):
        verify = fields.inner("verify")
        source = _VERIFY_TYPES[verify.get("input_type", one_of(_VERIFY_TYPES), write_type)]
        names = {
            name: verify.words(f"state_{name}") if verify.has(f"state_{name}") else [usual]
            for name, usual in (("on", on), ("off", off))
        }
        # Home Assistant takes a bit as it is, whatever state_on and the commands say.
        meaning = _BIT if source.holds_bits else names
        state = Codes(source, verify.get("address", word, address), meaning, is_flag=True)
        if verify.get("delay", whole, 0):
            fields.changes.append("verify.delay is dropped: a write is read back within a second")
    if fields.has("device_class"):
        fields.changes.append("device_class is dropped: twinwire has none for a control")
    command = replace(_command(table, address, on=on, off=off), is_flag=True)
    return selector(fields, "", command, function, state)


def _command(table: Table, address: int, **codes: int) -> Codes:
    held = {name: [min(code, 1) if table.holds_bits else code] for name, code in codes.items()}
    return Codes(table, address, held)


def light(fields: Fields) -> list[Part]:
    parts = switch(fields)
    low, high = fields.get("min_temp", word, 2000), fields.get("max_temp", word, 7000)
    kelvin = scaling(Decimal(high - low) / 100, Decimal(low))
    levels: tuple[tuple[str, str, Entries], ...] = (
        ("brightness_address", "brightness", {"unit": "%", "min": 0, "max": 100}),
        ("color_temp_address", "color temp", kelvin | {"unit": "K", "min": low, "max": high}),
    )
    for key, suffix, entries in levels:
        if address := fields.get(key, word, 0):  # To Home Assistant, 0 means none.
            where = control(Table.HOLDING, address, 6, readable=fields.has("verify"))
            parts.append(Part(suffix, where | entries | {"invalid": [_NO_LEVEL]}))
            fields.changes.append("each level is a number of its own, and does not switch it on")
    return parts


def cover(fields: Fields) -> list[Part]:
    table, function = _WRITE_TYPES[fields.get("input_type", one_of(("holding", "coil")), "holding")]
    address = fields.need("address", word)
    usual = {"opening": 2, "closing": 3, "closed": 0, "open": 1}
    codes = {name: fields.get(f"state_{name}", word, code) for name, code in usual.items()}
    # Home Assistant honours a status register 0 only by halves.
    status = fields.get("status_register", integer(1, 0xFFFF), None)
    status_table = fields.get("status_register_type", word_table, Table.HOLDING)
    if table is Table.COIL and status is None:
        codes = {"closed": 0, "open": 1}
    names = {name: [code] for name, code in codes.items()}
    source = status_table if status else table
    # To Home Assistant, a cover that is neither moving nor closed is open.
    state = Codes(source, status or address, names, None if source.holds_bits else "open")
    command = _command(table, address, closed=codes["closed"], open=codes["open"])
    fields.ignore("device_class")
    fields.changes.append('it becomes a choice of "open" and "closed", not a cover')
    return selector(fields, "", command, function, state)
