"""One bus drawn at random, run for a while, and checked."""

import logging
import random
from functools import partial

from bench.faults.checks import Asked, Freshness, Limits, Truth, write_in
from bench.faults.devices import draw_devices
from bench.faults.line import FAULT_RATES, PORTS, draw_gateway, spoil
from bench.faults.report import Report
from tests.support.lines import REGISTRY
from twinwire.config import parse
from twinwire.devices.events import Channel, Snapshot
from twinwire.testkit import Rig

log = logging.getLogger(__name__)

STEP = 0.5
SPELL_EVERY = 60.0
"""Seconds between spells, in which a device is dead or busy, or one of its points fails."""
DEAD = "dead"


class Scene:
    def __init__(self, seed, number):
        self.name = f"scene {number}"
        self.chance = chance = random.Random(f"{seed} {number}")
        self.report = report = Report()
        self.transport = list(PORTS)[number % len(PORTS)]
        self.gateway, quirks = draw_gateway(chance, self.transport)
        self.rate = FAULT_RATES[number % len(FAULT_RATES)]
        drawn = draw_devices(chance, with_aibus=self.transport != "Modbus TCP")
        bus = f'[buses.line]\nport = "{PORTS[self.transport]}"\nbaud = 19200\n'
        self.limits = Limits(self.gateway.get("dead_time", 0.0))
        bus += "" if "dead_time" in self.gateway else 'timeout = "100ms"\n'
        config = parse(bus + "".join(device.toml for device in drawn), REGISTRY)
        self.rig = rig = Rig(config.buses["line"], config.devices_on("line"), quirks)
        self.devices = {device.name: device for device in drawn}
        self.by_address = {device.address: device for device in drawn}
        self.truths, self.freshness = {}, {}
        for name, device in self.devices.items():
            device.attach(rig.wire.instruments[name], rig.devices[name].declared)
            self.truths[name] = Truth(device)
            self.freshness[name] = Freshness(device, rig.devices[name], self.limits)
            self.freshness[name].health_changed(0.0, alive=True)
            report.devices[type(device).__name__.lower()] += 1
            report.quirks.update(type(quirk).__name__ for quirk in device.quirks)
        report.quirks.update(f"gateway's {quirk}" for quirk in self.gateway)
        self.asked, self.open, self.spells = [], [], []
        self.epoch = rig.clock.wall()
        rig.wire.tap, rig.wire.fault = self.on_request, self.on_reply

    def run(self, transactions, shortest=None):
        """Unless told, for so long that a point that stays null cannot go unnoticed."""
        chance, clock = self.chance, self.rig.clock
        shortest = shortest or 1.25 * (self.limits.recovery + self.limits.longest_null)
        while self.report.transactions.total() < transactions or clock.now() < shortest:
            if chance.random() < 0.5:
                self.command()
            if chance.random() < STEP / SPELL_EVERY:
                self.begin_spell()
            self.step()
        give_up = clock.now() + 120
        while self.open and clock.now() < give_up:
            self.step()
        for asked in self.asked:
            self.report.statuses.update(result.status for result in asked.results)
            if not asked.is_true():
                self.find(f"wrong result: {asked}")
        longest = max(each.longest for each in self.freshness.values())
        self.report.longest_nulls.append((self.limits.dead_time, longest))
        self.rig.bus.close()
        return self.report

    def narrate(self, transactions):
        def stamp(record):
            record.time = self.rig.clock.now()
            return True

        logging.basicConfig(level=logging.INFO, format="%(time)7.1f %(message)s")
        logging.getLogger().handlers[0].addFilter(stamp)
        log.info("%s %s, %.0f %% of replies spoilt", self.transport, self.gateway, 100 * self.rate)
        for device in self.devices.values():
            log.info("%s %s %s", device.name, device.points, device.quirks)
        return self.run(transactions)

    def find(self, what):
        log.error(what)
        self.report.wrong.append(f"{what} ({self.name}, {self.rig.clock.now():.1f} s)")

    def step(self):
        self.rig.run(STEP)
        self.check_writes()
        self.check_values()
        now = self.rig.clock.now()
        for spell in [spell for spell in self.spells if spell[0] <= now]:
            self.end_spell(spell)

    # What happens

    def on_request(self, frame, sent):
        if self.chance.random() < 0.3:
            self.by_address[frame[0] & 0x7F].drift()
        self.note(frame)

    def on_reply(self, frame, reply):
        if write := write_in(frame):
            self.note(frame)
            if write == (200, 777) and reply and reply.data[1:3] != b"\x86\x06":  # Not "busy".
                name = self.by_address[frame[0]].name
                presses = (a for a in reversed(self.asked) if a.valid and a.order.point == "tare")
                next(asked for asked in presses if asked.device == name).presses += 1
        return spoil(self.chance, self.rate, self.report.faults, frame, reply)

    def note(self, frame):
        self.truths[self.by_address[frame[0] & 0x7F].name].note(self.rig.clock.now())

    def command(self):
        chance, clock = self.chance, self.rig.clock
        device = chance.choice(list(self.devices.values()))
        order, valid = device.order(), chance.random() >= 0.1
        # Two equal commands at once could not be told apart on the wire.
        if any((each.device, each.order) == (device.name, order) for each in self.open):
            return
        asked = Asked(device.name, order, valid, clock.now())
        payload = order.payload if valid else chance.choice(("70000", "nan", "1.234", "-1e9"))
        self.asked.append(asked)
        self.open.append(asked)
        self.rig.gate.submit(
            device.name, order.point, str(payload).encode(), partial(self.on_result, asked)
        )

    def on_result(self, asked, result):
        order, truth = asked.order, self.truths[asked.device]
        asked.results.append(result)
        asked.ended = self.rig.clock.now()
        asked.held = order.value is not None and truth.held(order.point, order.value, asked.began)

    def begin_spell(self):
        chance, now = self.chance, self.rig.clock.now()
        device = chance.choice(list(self.devices.values()))
        if any(spell[1] is device for spell in self.spells):
            return
        quirk = device.draw_spell() if chance.random() < 0.7 else None
        if quirk:
            device.quirks.insert(0, quirk)
        else:
            self.rig.wire.dead.add(device.name)
        seconds = getattr(quirk, "seconds", 0) * 2 or chance.choice((1, 5, 30, 150))
        log.info("%s: %s for %g s", device.name, quirk or DEAD, seconds)
        self.spells.append((now + seconds, device, quirk))
        self.report.spells[type(quirk).__name__ if quirk else DEAD] += 1
        # A device that is busy for longer than twinwire waits has failed as a whole.
        alive = quirk is not None and getattr(quirk, "seconds", 0) < 3
        self.freshness[device.name].health_changed(now, alive)

    def end_spell(self, spell):
        _, device, quirk = spell
        self.spells.remove(spell)
        if quirk:
            del device.quirks[0]
        self.rig.wire.dead.discard(device.name)
        self.freshness[device.name].health_changed(self.rig.clock.now(), alive=True)

    # What is checked

    def check_writes(self):
        sent = self.rig.port.sent
        self.report.transports[self.transport] += len(sent)
        for time, frame in sent:
            self.report.transactions["AIBUS" if frame[0] >= 0x80 else "Modbus"] += 1
            if write := write_in(frame):
                self.check_write(time, self.by_address[frame[0] & 0x7F].name, *write)
        sent.clear()
        self.open = [asked for asked in self.open if not asked.results]

    def check_write(self, time, name, register, word):
        for asked in self.open:
            fits = (asked.device, asked.order.register, asked.order.word) == (name, register, word)
            if fits and asked.valid and asked.began <= time <= asked.ended:
                asked.writes += 1
                return
        self.find(f"unasked write: {name} register {register} = {word}")

    def check_values(self):
        for event in self.rig.events:
            if isinstance(event, Snapshot):
                self.check_snapshot(event)
        self.rig.events.clear()
        now = self.rig.clock.now()
        for name, freshness in self.freshness.items():
            if (model := self.rig.devices[name].identity.model) not in (None, "AI-719P"):
                self.find(f"wrong model: {name} is taken for {model}")
            for key in freshness.overdue(now):
                self.find(f"long null: {name} {key}, since {freshness.published[key]:.1f} s")

    def check_snapshot(self, event):
        truth, published = self.truths[event.device], self.freshness[event.device].published
        time, live = event.wall - self.epoch, event.channel is Channel.STATE
        since = time - (self.limits.oldest_value if live else self.limits.oldest_setting)
        for key, value in event.values.items():
            if value is not None and key in published:
                self.report.values += 1
                published[key] = time
                if not truth.held(key, value, since):
                    self.find(f"wrong value: {event.device} {key} = {value}")
