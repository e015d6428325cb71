"""Each of these drivers breaks one rule of writes, or keeps them all in an unusual way."""

from contextlib import suppress
from dataclasses import replace
from itertools import count

import pytest

from twinwire.driver import (
    Access,
    BusError,
    Choice,
    Driver,
    Flag,
    Holding,
    Identity,
    Mismatched,
    ModbusInstrument,
    Number,
    Rejected,
    WriteMany,
    WriteOne,
)
from twinwire.testkit import check_driver

OPEN = {"access": Access.EXPERT, "backup": False}
RUN = Choice("run", Holding(0), options={0: "off", 1: "on"}, stop="off", **OPEN)
SPEED = Number("speed", Holding(1), min=0, max=9, readable=False, **OPEN)
LEVEL = Number("level", Holding(2))


def pump(readable=True, run=RUN, **members):
    run = replace(run, readable=readable, start_needs=run.start_needs or ("speed",))
    usual = {"name": "pump", "title": "Pump", "POINTS": (run, SPEED, LEVEL), "configure": configure}
    return type("Pump", (Driver,), usual | members)


def configure(self):
    self.count, self.known, self.silent, self.last = count(), False, 0, None


def identify(self):
    yield from self.fetch(LEVEL.register.span)
    self.known = True
    return Identity("P1")


def reading_first(self, point, value):
    yield from self.fetch(LEVEL.register.span)
    yield from Driver.write(self, point, value)


def counting_silence(self, span):
    self.silent += 1
    words = yield from Driver.fetch(self, span)
    self.silent = 0
    return words


def only_if(condition):
    def write(self, point, value):
        if not condition(self, value):
            raise Rejected("not now")
        yield from Driver.write(self, point, value)

    return write


def skipping_repeats(self, point, value):
    if value != self.last:
        yield from Driver.write(self, point, value)
    self.last = value


def resuming(self, point, value):
    """Makes up for a start that was cut off."""
    if value == "on":
        self.last = value
        yield from self.fetch(LEVEL.register.span)
    yield from Driver.write(self, point, value)
    if value == "off" and self.last:
        yield from Driver.write(self, point, self.last)
    self.last = None


def swallowing(self, point, value):
    with suppress(*([BusError] if point.key == "speed" else [])):
        yield from Driver.write(self, point, value)


def silence_is_proof(self, known):
    try:
        yield from self.fetch(LEVEL.register.span)
    except BusError:
        raise Mismatched("it is silent") from None


def confirming(action):
    def confirm(self, known):
        yield from self.fetch(LEVEL.register.span)
        action(self, known)

    return confirm


def disown(self, known):
    raise Mismatched("a stranger")


def unlocking(self, known):
    with suppress(Exception):
        yield WriteOne(self.address, 2, 0)


def scaled(self, points):
    reading = yield from Driver.read(self, points)
    return reading | {"level": 10 if self.known else 100}


@pytest.mark.parametrize("readable", [True, False])
@pytest.mark.parametrize(
    ("members", "complaint"),
    [
        ({"write": reading_first}, "not written when replies are lost"),
        ({"confirm": silence_is_proof}, "not written when replies are lost"),
        (
            {"fetch": counting_silence, "write": only_if(lambda self, _: self.silent < 3)},
            "not written when the device is offline",
        ),
        (
            {"identify": identify, "write": only_if(lambda self, _: self.known)},
            "not written when the device has never answered",
        ),
        (
            {"identify": identify, "write": only_if(lambda self, _: self.known)},
            "not written when the device has never answered",
        ),
        (
            {"write": only_if(lambda self, _: next(self.count) < 5)},
            "not written when the write budget is spent",
        ),
        ({"write": skipping_repeats}, "must be written and succeed while it stands still"),
        ({"write": resuming}, "sent before a stop is written after it"),
        ({"write": swallowing}, "command for speed just before it does not reach"),
        ({"run": replace(RUN, start_needs=("sped",))}, "start_needs names sped"),
        ({"POINTS": (replace(LEVEL, start_needs=("speed",)), SPEED)}, "but no stop"),
        ({"confirm": confirming(disown)}, "does not pass on its own simulator"),
        ({"confirm": confirming(lambda self, known: known.model)}, "before identify"),
        ({"confirm": unlocking}, "confirm must only read"),
        (
            {
                "identify": identify,
                "read": scaled,
                "confirm": confirming(lambda s, _: configure(s)),
            },
            "confirm changes what the polls give for level",
        ),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_broken_rule_is_found(readable, members, complaint):
    with pytest.raises(AssertionError, match=complaint):
        check_driver(pump(readable, **members), 'settings_interval = "1s"\ninterval = "5s"')


def test_a_driver_that_serves_only_the_latest_wish_is_found():
    wishes = []

    class Wishful(Choice):
        def parse(self, given):
            wishes.append(given)
            return super().parse(given)

    run = Wishful("run", Holding(0), options=RUN.options, stop="off", **OPEN)
    latest = only_if(lambda _, value: value != "off" or wishes[-1] == "off")
    with pytest.raises(AssertionError, match="not written when a start follows it at once"):
        check_driver(pump(run=run, write=latest), 'settings_interval = "1s"')


def numbered(self, point, value):
    yield WriteMany(self.address, 0, [int(point.to_raw(value)), 0, next(self.count)])


def behind_a_key(self, point, value):
    with suppress(BusError):
        yield WriteOne(self.address, 2, 123)
    yield from Driver.write(self, point, value)


class Leisurely(ModbusInstrument):
    rest = 1.0

    def advance(self, seconds):
        self.rest += seconds

    def answer(self, frame):
        rest, self.rest = self.rest, 0.0
        return super().answer(frame) if rest >= 0.2 else None


def never_starting(self, point, value, fresh):
    if point.key == "run":
        raise Rejected("the guard is open")


@pytest.mark.parametrize("readable", [True, False])
@pytest.mark.parametrize(
    "members",
    [
        {},
        {"identify": identify},
        {"POINTS": (RUN, replace(SPEED, access=Access.READ), LEVEL), "write": numbered},
        {"write": behind_a_key},
        {"check": never_starting},
        {"min_gap": 0.25, "simulate": lambda self: Leisurely(1, self.registers())},
        {"run": Flag("run", Holding(0), stop=False, **OPEN)},
        {"run": Number("run", Holding(0), min=0, max=5, stop=0, **OPEN)},
        {"POINTS": (Flag("run", Holding(0, bit=3), stop=False, **OPEN),)},
    ],
    ids=["plain", "identify", "numbered", "key", "interlock", "gap", "flag", "number", "bit"],
)
def test_a_driver_that_keeps_the_rules_passes(readable, members):
    check_driver(pump(readable, **members), 'settings_interval = "1s"\ninterval = "5s"')
