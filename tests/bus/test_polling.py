"""Devices that refuse, fall silent and return, in simulated time."""

import gc
import logging
import sys
from decimal import Decimal
from itertools import pairwise

import pytest

from tests.support.lines import line, meters, settled, times
from twinwire.bus.tasks import Task
from twinwire.config.plugins import Registry
from twinwire.devices.events import Availability, Snapshot
from twinwire.driver import Driver, Holding, Identity, Number, Read, Refused, Table, WriteOne
from twinwire_modbus.driver import Modbus

APART = "points.a.register = 0\npoints.b = { register = 50, setting = true }"


def availability(subject):
    return [event.online for event in subject.events if isinstance(event, Availability)]


class Scaled(Driver):
    name = title = "scaled"
    POINTS = (
        Number("value", Holding(0), decimals="decimals"),
        Number("decimals", Holding(1), setting=True, defines_scale=True),
        Number("limit", Holding(50), decimals="decimals", setting=True),
    )
    identified = 0

    def identify(self):
        self.identified += 1
        yield Read(self.address, Table.HOLDING, 1, 1)
        return Identity("S1")


def test_a_refused_merged_read_is_split_and_the_split_remembered():
    subject = settled(
        "max_gap = 8\n" + "".join(f"points.r{n}.register = {n}\n" for n in (100, 102, 103))
    )
    subject.instrument.holding.update({100: 1, 102: 2, 103: 3})
    subject.run(5)
    assert subject.values() == {"r100": 1, "r102": 2, "r103": 3}
    assert subject.device.stats.errors["exception"] == 1


def test_a_register_that_the_device_lacks_is_null_and_named_once(caplog):
    subject = settled("\n".join(f"points.r{n}.register = {n}" for n in range(3)))
    del subject.instrument.holding[1]
    subject.run(10)
    assert subject.values() == {"r0": 100, "r1": None, "r2": 100}
    assert caplog.text.count("r1 is null: the device refuses it with exception 2") == 1


def test_a_device_that_refuses_everything_is_not_online(caplog):
    subject = line(meters(1))
    subject.instrument.holding.clear()
    subject.run(60)
    assert availability(subject) == [False]
    assert caplog.text.count("refuses the read with exception 2 (illegal address)") == 1


def test_a_busy_device_teaches_no_split():
    subject = settled("points.a.register = 0\npoints.b.register = 1")
    sound = subject.instrument.read

    def busy_once(*arguments):
        subject.instrument.read = sound
        raise Refused(6)

    subject.instrument.read = busy_once
    subject.run(5)
    assert set(subject.frames) == {"01 03 00 00 00 02 C4 0B"}
    assert availability(subject) == [True]


def test_a_silent_device_goes_offline_with_null_values_and_one_log_line(caplog):
    subject = settled(APART)
    subject.wire.dead.add("dut")
    subject.run(3 * 86400 / 100)
    assert availability(subject) == [True, False]
    assert subject.values() == {"a": None, "b": None}
    assert len([r for r in caplog.records if r.levelno >= logging.WARNING]) == 1
    assert "it has answered before, so check its power" in caplog.text


def test_probes_are_single_and_spaced_ever_wider_up_to_10_s():
    subject = line(meters(1))
    subject.wire.dead.add("m1")
    subject.run(120)
    waits = [round(b - a, 3) for a, b in pairwise(times(subject, 1))]
    assert waits == sorted(waits)
    assert waits[0] < 1.5
    assert waits[-1] == pytest.approx(10.2, abs=0.05)


def test_a_device_that_returns_is_identified_afresh_and_online_with_unchanged_values():
    subject = settled("", driver=Scaled)
    subject.wire.dead.add("dut")
    subject.run(60)
    subject.wire.dead.clear()
    before = subject.device.driver.identified
    subject.run(12)
    assert subject.device.driver.identified > before
    assert availability(subject) == [True, False, True]
    assert subject.values() == {"value": 0, "decimals": 0, "limit": 0}


def test_registers_that_get_silence_are_null_while_the_rest_stays_online():
    subject = settled(f'settings_interval = "2s"\n{APART}')
    subject.wire.fault = lambda request, reply: [] if request[3] == 50 else [reply]
    subject.run(300)
    assert availability(subject) == [True]
    assert subject.values() == {"a": 100, "b": None}
    assert len(subject.frames) > 250
    subject.wire.fault = None
    subject.run(65)
    assert subject.values() == {"a": 100, "b": 100}


def test_a_change_of_scale_at_the_panel_never_shows_values_on_the_old_one():
    subject = settled("", driver=Scaled)
    subject.instrument.holding.update({0: 250, 1: 1, 50: 4000})
    del subject.events[:]
    subject.run(3)
    assert subject.values() == {"value": Decimal("25.0"), "decimals": 1, "limit": Decimal("400.0")}
    shown = [event.values.get("value") for event in subject.events if isinstance(event, Snapshot)]
    assert set(shown) == {None, Decimal("25.0")}


def test_an_unplugged_port_is_reopened_and_devices_are_online_only_once_they_answer(caplog):
    subject = line(meters(2))
    subject.settle()
    subject.port.plugged = False
    subject.run(600)
    assert not subject.bus.stats.up
    assert subject.values("m1") == {"a": None}
    assert caplog.text.count("unplugged") == 1
    subject.wire.dead.add("m2")
    subject.port.plugged = True
    subject.run(6)
    assert subject.bus.stats.up
    assert [device.online for device in subject.devices.values()] == [True, False]


@pytest.mark.parametrize(
    ("step", "complaint"),
    [
        (lambda: 1 / 0, "ZeroDivisionError"),
        (lambda: WriteOne(1, 0, 99), "tried to write without a command"),
        (lambda: sys.exit(3), "tried to end the process"),
        (lambda: "nonsense", "which is no request"),
    ],
)
def test_a_faulty_driver_takes_only_its_own_device_offline(step, complaint, caplog):
    class Faulty(Scaled):
        name = "faulty"
        broken = False

        def poll(self, points):
            reading = yield from self.read(points)
            if self.broken:
                yield step()
            return reading

    devices = meters(2).replace('"modbus"', '"faulty"', 1)
    subject = line(devices, registry=Registry.of([Faulty, Modbus]))
    subject.settle()
    subject.device.driver.broken = True
    subject.run(60)
    assert [device.online for device in subject.devices.values()] == [False, True]
    assert len(times(subject, 2)) >= 60
    assert subject.instrument.holding[0] == 0
    assert [complaint in record.message for record in caplog.records] == [True]


def test_a_value_whose_poll_is_long_overdue_does_not_go_out_under_a_new_timestamp():
    subject = settled("writable = true\npoints.a.register = 0\npoints.b.register = 50")
    subject.bus.pollers["dut"].stop()
    subject.run(11)
    subject.command("a", 1)
    assert subject.values() == {"a": 1, "b": 100}
    subject.run(2)
    subject.command("a", 2)
    assert subject.values() == {"a": 2, "b": None}


def test_a_device_that_keeps_dropping_out_leaves_no_old_polls_behind():
    subject = settled(f'settings_interval = "24h"\n{APART}')
    for _ in range(300):
        subject.bus.pollers["dut"].start()
        subject.run(0.2)
    gc.collect()
    assert (
        sum(
            isinstance(each, Task) and each.link.device is subject.device
            for each in gc.get_objects()
        )
        < 100
    )
