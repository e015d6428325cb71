"""Only the point that fails is lost, and each exception is taken for what it means."""

import logging
from itertools import pairwise

import pytest

from tests.support.lines import line, meters, times, writes
from tests.support.quirky import at, availability, held, published, quirky, reads, reads_during
from twinwire.driver import Driver, Holding, Number, Span, Table
from twinwire.testkit import Busy, FailsAt, OnlyReads, WriteException, add_quirks
from twinwire_modbus.driver import Modbus

LAYOUTS = {
    "apart": (at(10, 20, 30), (10, 20, 30)),
    "a block": (at(10, 11, 12), (10, 11, 12)),
    "groups": (
        at(10) + at(20, extra='interval = "3s"') + at(30, extra="setting = true"),
        (10, 20, 30),
    ),
}


def warnings(caplog):
    return [record.message for record in caplog.records if record.levelno >= logging.WARNING]


@pytest.mark.parametrize("exception", [None, 2, 4, 6, 11])
@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("later", [False, True])
def test_only_the_point_that_fails_is_null_and_named(exception, layout, place, later, caplog):
    points, registers = LAYOUTS[layout]
    bad = registers[place]
    subject = quirky(f'settings_interval = "5s"\n{points}')
    if later:
        subject.settle()
    subject.quirks.append(FailsAt(bad, exception=exception))
    subject.run(25)
    assert subject.values() == held(*registers, null=[bad])
    assert all(None not in published(subject, f"r{n}") for n in registers if n != bad)
    (warning,) = warnings(caplog)
    assert warning.startswith(f"dut: r{bad} is null: the device ")
    subject.quirks.clear()
    subject.run(35)
    assert (subject.values(), availability(subject)) == (held(*registers), [True])


def test_a_point_that_needs_a_silent_one_is_null_too():
    class Scaled(Driver):
        name = title = "scaled"
        POINTS = (Number("value", Holding(0), decimals="dp"), Number("dp", Holding(5), hidden=True))

    subject = quirky(at(20), FailsAt(5), driver=Scaled)
    subject.run(100)
    assert subject.values() == {"value": None, "r20": 1020}
    assert reads_during(subject, 100).count((5, 1)) <= 2


@pytest.mark.parametrize("silent", [[5], range(10), range(10, 20), range(0, 20, 2)])
def test_silent_points_cost_their_device_little(silent):
    subject = quirky(at(*range(20)), *map(FailsAt, silent))
    subject.run_until(lambda: subject.device.online, 30)
    subject.run(90)
    assert subject.values() == held(*range(20), null=silent)
    subject.run(100)
    subject.events.clear()
    subject.run(300)
    assert len(published(subject, "r0")) >= 285


def test_a_point_that_comes_and_goes_costs_its_device_little(caplog):
    subject = quirky(at(10, 20))
    for _ in range(60):
        subject.run(10)
        subject.quirks[:] = [] if subject.quirks else [FailsAt(20)]
    assert len(published(subject, "r10")) > 480
    assert len(warnings(caplog)) == 1


def test_silent_points_cost_a_busy_bus_little():
    subject = line(meters(8, 'interval = "0s"', at(*range(10), 30)))
    subject.run(10)
    before = len(times(subject, 1)) / 10
    for n in range(2, 9):
        add_quirks(subject.wire.instruments[f"m{n}"], FailsAt(30))
    subject.run(150)
    since = subject.clock.now()
    subject.run(60)
    assert len(times(subject, 1, since)) / 60 > before


def test_a_device_whose_points_all_fall_silent_one_by_one_goes_offline_and_returns():
    subject = quirky(at(10, 20))
    for register in (10, 20):
        subject.run(30)
        subject.quirks.append(FailsAt(register))
    subject.run(30)
    assert availability(subject) == [True, False]
    subject.quirks.pop(0)
    subject.run(60)
    assert subject.values() == held(10, 20, null=[20])


@pytest.mark.parametrize("later", [False, True])
def test_a_dead_device_with_many_points_costs_single_probes_and_teaches_nothing(later):
    subject = quirky(at(*range(10), 30, 40))
    if later:
        subject.settle()
    subject.wire.dead.add("dut")
    subject.run_until(lambda: subject.device.problem, 9)
    subject.run(40)
    since = subject.clock.now()
    subject.run(300)
    assert min(b - a for a, b in pairwise(times(subject, 1, since))) > 10
    subject.wire.dead.clear()
    subject.run_until(lambda: subject.device.online, 11)
    assert set(reads_during(subject, 5)) == {(0, 10), (30, 1), (40, 1)}


def test_a_device_polled_at_several_intervals_is_soon_offline_and_repeats_no_old_value():
    subject = quirky(at(10) + at(20, extra='interval = "2s"') + at(30, extra='interval = "3s"'))
    subject.run(11.5)
    subject.wire.dead.add("dut")
    subject.events.clear()
    subject.run_until(lambda: subject.device.problem, 11)
    assert published(subject, "r30") == [None]


def test_a_device_that_only_its_drivers_poll_wakes_comes_back():
    class Waking(Modbus):
        def poll(self, points):
            yield from self.fetch(Span(Table.HOLDING, 99, 1))
            subject.quirks.clear()
            return (yield from self.read(points))

    subject = quirky(at(10, 20), driver=Waking)
    subject.instrument.holding[99] = 0
    subject.settle()
    subject.wire.dead.add("dut")
    subject.run(60)
    subject.wire.dead.clear()
    subject.quirks.append(OnlyReads([Span(Table.HOLDING, 99, 1)]))
    subject.run(25)
    assert availability(subject) == [True, False, True]


@pytest.mark.parametrize("exception", [4, 5, 6])
@pytest.mark.parametrize("later", [False, True])
def test_an_exception_that_passes_in_a_second_is_waited_out(exception, later, caplog):
    subject = quirky(at(*range(9)))
    if later:
        subject.settle()
    subject.quirks.append(Busy(1.0, exception))
    subject.run(20)
    assert subject.device.stats.errors["exception"] > 1
    assert (availability(subject), warnings(caplog)) == ([True], [])
    assert set(published(subject, "r4")) == {1004}
    assert set(reads(subject)) == {(0, 9)}


@pytest.mark.parametrize("exception", [4, 6, 10, 11])
def test_a_device_that_fails_for_long_is_offline_and_teaches_no_split(exception):
    subject = quirky(at(*range(9)))
    subject.settle()
    subject.quirks.append(Busy(40, exception))
    subject.run(60)
    assert availability(subject) == [True, False, True]
    assert set(reads_during(subject, 5)) == {(0, 9)}


def test_a_familys_own_codes_keep_their_meaning():
    class Own(Modbus):
        busy, exceptions = (9,), {4: "no such register"}

    subject = quirky(at(0, 1), Busy(1.0, 9), FailsAt(1, exception=4), driver=Own)
    subject.run(2.5)
    assert (subject.values(), availability(subject)) == (held(0, 1, null=[1]), [True])


@pytest.mark.parametrize(
    ("quirk", "frames"),
    [
        (lambda: WriteException(6), 2),
        (lambda: WriteException(5, takes_effect=True), 1),
        (lambda: Busy(1.0), 1),
        (lambda: Busy(1.0, 4), 1),
    ],
    ids=["6 once", "5 and done", "6 for a second", "4 for a second"],
)
def test_a_command_waits_for_a_busy_device(quirk, frames):
    subject = quirky('writable = true\ninterval = "15s"\n' + at(0))
    subject.run(5)
    subject.quirks.append(quirk())
    assert subject.command("r0", 7).status == "ok"
    assert (subject.instrument.holding[0], len(writes(subject))) == (7, frames)


def test_exception_5_on_a_write_that_never_takes_effect_is_a_mismatch():
    subject = quirky("writable = true\n" + at(0), WriteException(5))
    subject.settle()
    assert (subject.command("r0", 7).status, len(writes(subject))) == ("mismatch", 1)


RELAY = 'writable = true\npoints.relay = { table = "coil", register = 3, readable = false }'


@pytest.mark.parametrize("answered", [[], [Span(Table.COIL, 3, 1)]], ids=["no read", "its coil"])
def test_a_write_only_device_that_ignores_holding_register_0_takes_commands(answered):
    subject = quirky(RELAY, OnlyReads(answered))
    for seconds in (0.5, 10, 600):
        subject.run(seconds)
        assert subject.command("relay", "ON").status == "sent"
    assert availability(subject) == [True]
    subject.wire.dead.add("dut")
    assert subject.command("relay", "OFF").status == "unknown"
    subject.run(10)
    assert subject.device.online == (not answered)
