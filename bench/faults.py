"""A seeded run on a bad line, in simulated time, checked against what the instruments held.

python -m bench.faults [TRANSACTIONS [SEED]]
"""

import logging
import random
import struct
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from decimal import Decimal

from tests.support.lines import line, submit
from twinwire.devices.events import Snapshot
from twinwire.modbus.frames import seal
from twinwire.testkit import Burst

FAULT_RATE = 0.08
OLDEST_VALUE = 15.0
"""A published value must have been in that very register within this many seconds of its poll."""

# Every read of a meter has the same length, so that any reply could pass for any other.
METER = """
[devices.meter{n}]
bus = "line"
driver = "modbus"
address = {n}
interval = "200ms"
writable = true
max_writes_per_minute = 6000
points.a.register = 0
points.b.register = 50
points.c.register = 100
points.limit.register = 150
points.tare = {{ register = 200, press = 777 }}
"""
OVEN = """
[devices.oven{n}]
bus = "line"
driver = "yudian"
address = {n}
interval = "200ms"
settings_interval = "10s"
writable = true
max_writes_per_minute = 6000
"""
METERS, OVENS = (1, 2, 3), (11, 12, 13)


@dataclass
class Asked:
    device: str
    register: int
    word: int
    results: list
    writes: int = 0


@dataclass
class Report:
    transactions: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)
    statuses: Counter = field(default_factory=Counter)
    values: int = 0
    wrong: list = field(default_factory=list)


class Run:
    def __init__(self, seed):
        self.random, self.report = random.Random(seed), Report()
        devices = [METER.format(n=n) for n in METERS] + [OVEN.format(n=n) for n in OVENS]
        self.rig = line("".join(devices), 'baud = 19200\ntimeout = "100ms"')
        self.instruments = self.rig.wire.instruments
        self.held = defaultdict(dict)
        """By device and register, when each word was last there."""
        self.asked = []
        self.serial = 0
        for n in OVENS:
            self.instruments[f"oven{n}"].frozen = True
        self.rig.wire.tap, self.rig.wire.fault = self.on_request, self.spoil

    def registers(self, name):
        instrument = self.instruments[name]
        if name.startswith("meter"):
            return instrument.holding
        live = {74: round(instrument.measured), 75: instrument.active_setpoint}
        return instrument.parameters | live

    def on_request(self, frame, sent):
        aibus = frame[0] >= 0x80
        name = f"oven{frame[0] - 0x80}" if aibus else f"meter{frame[0]}"
        self.report.transactions["AIBUS" if aibus else "Modbus"] += 1
        if self.random.random() < 0.3:
            self.drift(name)
        self.note(name)
        if aibus and frame[2] == 0x43:
            self.on_write(name, *struct.unpack("<BH", frame[3:6]))
        elif not aibus and frame[1] != 3:
            self.on_write(name, *struct.unpack(">HH", frame[2:6]))

    def drift(self, name):
        """Each register of each device has a band of its own, so a mix-up cannot go unseen."""
        instrument = self.instruments[name]
        if name.startswith("meter"):
            register = self.random.choice((0, 50, 100))
            band = 10_000 * instrument.address + 30 * register
            instrument.holding[register] = band + self.random.randrange(1000)
        else:
            instrument.oven.temperature = 20 * instrument.address + self.random.random() * 3

    def note(self, name):
        now = self.rig.clock.wall()
        for register, word in self.registers(name).items():
            history = self.held[name, register]
            history.pop(word, None)
            history[word] = now

    def on_write(self, name, register, word):
        for asked in reversed(self.asked):
            if (asked.device, asked.register, asked.word) == (
                name,
                register,
                word,
            ) and not asked.results:
                asked.writes += 1
                return
        self.report.wrong.append(f"unasked write: {name} register {register} = {word}")

    def spoil(self, request, reply):
        chance = self.random
        if reply is None or chance.random() > FAULT_RATE:
            return [reply] if reply else []
        time, data = reply
        aibus, cut = request[0] >= 0x80, chance.randrange(1, len(data))
        flipped = int.from_bytes(data)
        # Two flips can cancel in a plain sum, which no receiver could notice.
        for bit in chance.sample(range(8 * len(data)), 1 if aibus else chance.randint(1, 3)):
            flipped ^= 1 << bit
        noise = chance.randbytes(chance.randint(1, 6))
        faults = {
            "lost": [],
            "late": [Burst(time + chance.uniform(0.1, 1.05), data)],
            "doubled": [
                reply,
                Burst(time + chance.choice((0.02, 0.2, 0.95)) * chance.random(), data),
            ],
            "cut": [Burst(time, chance.choice((data[:cut], data[cut:])))],
            "split": [Burst(time, data[:cut]), Burst(time + 0.016, data[cut:])],
            "noisy": [Burst(time, chance.choice((noise + data, data + noise, data + b"\0\0")))],
            "flipped": [Burst(time, flipped.to_bytes(len(data)))],
            "wrong address": [Burst(time, self.strangers(data, aibus))],
        }
        kind = chance.choice(list(faults))
        self.report.faults[kind] += 1
        return faults[kind]

    @staticmethod
    def strangers(data, aibus):
        """A sound reply of the same length, with other values, from address 77."""
        if aibus:
            words = (4444, 4444, 0x6000, 4444)
            return struct.pack("<5H", *words, (sum(words) + 77) & 0xFFFF)
        return seal(b"\x4d" + data[1:3] + b"\xee" * (len(data) - 5))

    def command(self):
        self.serial += 1
        name = self.random.choice(list(self.instruments))
        word = 100 + self.serial % 5000
        if name.startswith("oven"):
            point, register, payload = "setpoint", 0, Decimal(word) / 10
        elif self.random.random() < 0.3:
            point, register, payload, word = "tare", 200, "PRESS", 777
        else:
            point, register, payload = "limit", 150, word
        if self.random.random() < 0.1:
            payload, word = self.random.choice(("70000", "nan", "1.234", "-1")), None
        waiting = any(
            a.device == name and a.word == word and not a.results for a in self.asked[-50:]
        )
        if not waiting:  # Two equal commands at once could not be told apart on the wire.
            self.asked.append(Asked(name, register, word, submit(self.rig, point, payload, name)))

    def check_values(self):
        for name in self.instruments:
            self.note(name)
            if (model := self.rig.devices[name].identity.model) not in (None, "AI-719P"):
                self.report.wrong.append(f"wrong model: {name} is taken for {model}")
        for event in self.rig.events:
            if isinstance(event, Snapshot):
                for key, value in event.values.items():
                    self.check_value(event, key, value)
        self.rig.events.clear()
        self.rig.port.sent.clear()

    def check_value(self, event, key, value):
        point = self.rig.devices[event.device].declared[key]
        register = point.register
        history = register and self.held.get((event.device, register.address))
        if value is None or not history:
            return
        self.report.values += 1
        since = event.wall - OLDEST_VALUE * (10 if point.setting else 1)
        context = dict.fromkeys(point.invalid_while, False) | {"wire_decimals": 1}
        for word, when in reversed(history.items()):
            if when >= since and point.decode(register.decode((word & 0xFFFF,)), context) == value:
                return
        self.report.wrong.append(
            f"wrong value at {self.rig.clock.now():.1f} s: {event.device} {key} = {value}"
        )

    def check_commands(self):
        for asked in self.asked:
            statuses = [result.status for result in asked.results]
            self.report.statuses.update(statuses)
            applied = asked.word in self.held[asked.device, asked.register]
            sound = len(statuses) == 1 and {
                "ok": asked.writes and applied,
                "sent": asked.writes == 1,
                "unchanged": not asked.writes and applied,
                "rejected": not asked.writes,
            }.get(statuses[0], asked.writes)
            if not sound or (asked.register == 200 and asked.writes > 1):
                self.report.wrong.append(f"wrong result: {asked}")


def run(transactions, seed=1):
    subject = Run(seed)
    while subject.report.transactions.total() < transactions:
        if subject.random.random() < 0.5:
            subject.command()
        subject.rig.run(0.5)
        subject.check_values()
    subject.rig.run(60)
    subject.check_values()
    subject.check_commands()
    return subject.report


def main(transactions=100_000, seed=1):
    logging.disable()
    report = run(int(transactions), int(seed))
    for title in ("transactions", "faults", "statuses"):
        counts = getattr(report, title)
        print(
            f"{counts.total()} {title}:",
            ", ".join(f"{n} {kind}" for kind, n in counts.most_common()),
        )
    print(f"{report.values} published values checked; {len(report.wrong)} things wrong")
    print(*report.wrong[:20], sep="\n")
    return bool(report.wrong)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
