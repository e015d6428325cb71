"""Devices drawn at random: their config, their quirks, how their values move, and commands."""

from decimal import Decimal
from typing import NamedTuple

from twinwire.driver import Span, Table
from twinwire.testkit import (
    BitsFromZero,
    Boundary,
    Busy,
    EvenReads,
    FailsAt,
    LongestRead,
    OnlyReads,
    SkipsUnmapped,
    WriteException,
    add_quirks,
)

REACTIONS = (None, None, None, 2, 3, 4, 6, 11)
"""How a device fails a read: with silence, or with an exception."""


class Order(NamedTuple):
    """A command, and the write that carries it out."""

    point: str
    payload: object
    value: object
    """What the point then holds; None if it cannot be read."""
    register: int
    word: int


class Plain:
    """A Modbus device. Each register has a band of values of its own, so no mix-up goes unseen."""

    driver = "modbus"

    def __init__(self, chance, address):
        self.chance, self.address = chance, address
        self.name = f"{type(self).__name__.lower()}{address}"
        self.points, self.quirks = {}, []
        """The TOML of each point, and the quirks that are on."""
        self.moving, self.orders = [], 0
        self.draw()

    @property
    def toml(self):
        points = "".join(f"points.{key} = {{ {each} }}\n" for key, each in self.points.items())
        return (
            f'[devices.{self.name}]\nbus = "line"\ndriver = "{self.driver}"\n'
            f'address = {self.address}\ninterval = "200ms"\nsettings_interval = "10s"\n'
            f"writable = true\nmax_writes_per_minute = 6000\n{points}"
        )

    def attach(self, instrument, declared):
        self.instrument = instrument
        self.registers = {p.key: p.register for p in declared.values() if p.readable}
        self.declared = declared
        for place, address in enumerate(instrument.holding):
            instrument.holding[address] = self.band(place)
        self._places = {address: place for place, address in enumerate(instrument.holding)}
        self.quirks = add_quirks(instrument, *self.quirks)

    def band(self, place):
        return 6000 * self.address + 200 * place + self.chance.randrange(200)

    def drift(self):
        if self.moving:
            address = self.chance.choice(self.moving)
            self.instrument.holding[address] = self.band(self._places[address])

    def memory(self):
        """All that its values depend on."""
        return self.instrument.holding | self.instrument.tables[Table.COIL]

    def holds(self, key):
        return self.declared[key].decode(self.instrument[self.registers[key]], {})

    def next_word(self):
        self.orders += 1
        return 100 + self.orders % 5000

    def gives(self, key):
        """Whether it answers any read of this point that twinwire may make."""
        value = self.registers[key].span
        declared = [register.span for register in self.registers.values()]
        reads = [value, Span(Table.COIL, 0, 8), value.evened()]
        if not all(
            any(d.covers(Span(value.table, at, 1)) for d in declared) for at in _ends(reads[2])
        ):
            del reads[2]
        reads += [read for q in self.quirks if isinstance(q, OnlyReads) for read in q.reads]
        fussy = [quirk for quirk in self.quirks if hasattr(quirk, "minds")]
        return any(r.covers(value) and not any(q.minds(r) for q in fussy) for r in reads)

    def draw_spell(self):
        """A quirk that is to be on for a while."""
        chance = self.chance
        spells = [Busy(chance.choice((0.3, 1.0, 8.0)), chance.choice((4, 5, 6)))]
        spells.append(chance.choice((WriteException(6), WriteException(5, takes_effect=True))))
        if self.registers:
            span = chance.choice(list(self.registers.values())).span
            spells += [FailsAt(span.start, span.table, exception=chance.choice(REACTIONS))] * 3
        return chance.choice(spells)


def _ends(span):
    return span.start, span.end - 1


class Meter(Plain):
    """Every read has the same length, so that any reply could pass for any other."""

    def draw(self):
        self.moving = [0, 50, 100]
        self.points = {f"r{n}": f"register = {n}" for n in self.moving}
        self.points |= {"limit": "register = 150", "tare": "register = 200, press = 777"}
        if self.chance.random() < 0.4:
            bad = self.chance.choice(self.moving)
            self.quirks = [FailsAt(bad, exception=self.chance.choice(REACTIONS))]

    def order(self):
        if self.chance.random() < 0.3:
            return Order("tare", "PRESS", None, 200, 777)
        word = self.next_word()
        return Order("limit", word, word, 150, word)


class Boiler(Plain):
    """Runs of registers with holes between them, at several intervals, and up to two quirks."""

    def draw(self):
        chance, address = self.chance, 10
        self.points = {"limit": "register = 8", "pump": "register = 9, bit = 15"}
        kinds = chance.sample(["point", "length", "even", "boundary", "skips", "block"], 2)
        kinds = ["block"] if kinds[0] == "block" else [k for k in kinds if k != "block"]
        kinds = kinds[: chance.choice((0, 1, 1, 1, 2))]
        for _ in range(chance.randint(2, 12)):
            wide = chance.random() < 0.25
            paces = ["", "", "", ', interval = "2s"', ", setting = true"]
            if "block" not in kinds:
                address += chance.choice((0, 0, 0, 1, 2, 7))
            pace = "" if "block" in kinds else chance.choice(paces)
            kind = "uint32" if wide else "uint16"
            self.points[f"r{address}"] = f'register = {address}, type = "{kind}"{pace}'
            self.moving += range(address, address + 1 + wide)
            address += 1 + wide
        how = {"exception": chance.choice(REACTIONS)}
        quirks = {
            "point": FailsAt(chance.choice(self.moving), **how),
            "length": LongestRead(chance.choice((1, 2, 4)), **how),
            "even": EvenReads(**how),
            "boundary": Boundary(chance.choice(self.moving), **how),
            "skips": SkipsUnmapped(),
            "block": OnlyReads([Span(Table.HOLDING, 8, address - 8)], **how),
        }
        self.quirks = [quirks[kind] for kind in sorted(kinds, key="skips".__eq__)]

    def order(self):
        if self.chance.random() < 0.3:  # The register's other bits must stay as they are.
            on = self.chance.random() < 0.5
            return Order("pump", on, on, 9, self.instrument.holding[9] & 0x7FFF | on << 15)
        word = self.next_word()
        return Order("limit", word, word, 8, word)


class Relays(Plain):
    """Some of a board's eight relays. The others are switched by hand now and then."""

    def draw(self):
        chance = self.chance
        self.mine = chance.sample(range(8), chance.choice((1, 2, 4, 8)))
        for n in self.mine:
            pace = chance.choice(("", "", ', interval = "2s"'))
            self.points[f"r{n}"] = f'table = "coil", register = {n}{pace}'
        only = OnlyReads([Span(Table.COIL, 0, 8)], exception=chance.choice(REACTIONS))
        self.quirks = chance.choice(([], [BitsFromZero()], [BitsFromZero()], [only]))

    def attach(self, instrument, declared):
        instrument.tables[Table.COIL].update({n: self.chance.getrandbits(1) for n in range(8)})
        super().attach(instrument, declared)

    def drift(self):
        relay = self.chance.randrange(400)
        if relay < 8 and relay not in self.mine:
            self.instrument.tables[Table.COIL][relay] ^= 1

    def order(self):
        relay, on = self.chance.choice(self.mine), self.chance.random() < 0.5
        return Order(f"r{relay}", on, on, relay, 0xFF00 * on)


class Siren(Plain):
    """It has nothing to read, and may ignore every read."""

    def draw(self):
        self.points = {"sound": 'table = "coil", register = 3, readable = false'}
        self.quirks = self.chance.choice(([], [FailsAt(0)], [OnlyReads([])]))

    def order(self):
        on = self.chance.random() < 0.5
        return Order("sound", on, None, 3, 0xFF00 * on)


class Oven(Plain):
    """A Yudian on AIBUS."""

    driver = "yudian"

    def draw(self):
        pass

    def attach(self, instrument, declared):
        self.instrument, self.declared, instrument.frozen = instrument, declared, True
        memory = self.memory()
        known = (p for p in declared.values() if p.register and p.register.address in memory)
        self.registers = {point.key: point.register for point in known}

    def drift(self):
        self.instrument.oven.temperature = 20 * self.address + self.chance.random() * 3

    def memory(self):
        oven = self.instrument
        return oven.parameters | {74: round(oven.measured), 75: oven.active_setpoint}

    def holds(self, key):
        point, register = self.declared[key], self.registers[key]
        raw = register.decode((self.memory()[register.address] & 0xFFFF,))
        return point.decode(raw, dict.fromkeys(point.invalid_while, False) | {"wire_decimals": 1})

    def gives(self, key):
        return key in ("process_value", "setpoint")

    def draw_spell(self):
        return None

    def order(self):
        word = self.next_word()
        return Order("setpoint", Decimal(word) / 10, Decimal(word) / 10, 0, word)


def draw_devices(chance, with_aibus):
    kinds = [Meter, Meter, Boiler, Boiler, Boiler, Relays, Relays, Siren] + [Oven] * 3 * with_aibus
    drawn = [Meter, Boiler, *chance.choices(kinds, k=chance.randint(2, 4))]
    return [kind(chance, address) for address, kind in enumerate(drawn, 1)]
