"""A device is asked in the shapes that it answers rightly."""

import itertools

import pytest

from tests.support.lines import writes
from tests.support.quirky import at, availability, held, published, quirky, reads, reads_during
from twinwire.bus.session import Session
from twinwire.driver import Driver, Holding, Number, Span, Table
from twinwire.testkit import (
    BitsFromZero,
    Boundary,
    EvenReads,
    FailsAt,
    LongestRead,
    OnlyReads,
    SkipsUnmapped,
)
from twinwire.web.reads import read_points

SLOW = 'interval = "15s"\nwritable = true\n'
REACTIONS = pytest.mark.parametrize("exception", [None, 2, 4, 11])


def relays(*numbers, extra=""):
    return at(*numbers, table="coil", extra=extra)


def board(device, on, *quirks):
    subject = quirky(SLOW + device, *quirks)
    subject.instrument.tables[Table.COIL].update({n: int(n in on) for n in range(8)})
    return subject


def tool_read(subject, *keys):
    readout = subject.converse(read_points(subject.device.config, keys, False, subject.clock))
    return {point["key"]: point.get("problem", point["value"]) for point in readout["points"]}


def without_polls(subject):
    """What `twinwire write` has."""
    config = subject.device.config
    session = Session(subject.bus.config, [config], subject.clock, subject.port.open)
    session.bus.open()
    return session, session.identify(config.name)


@pytest.mark.parametrize(
    "declared",
    [relays(*range(8)), relays(2), relays(0, 1) + relays(2, 5, extra='interval = "40s"')],
    ids=["all", "one", "intervals"],
)
@pytest.mark.parametrize("others", [(), (0,), (0, 1, 7)])
def test_a_relay_goes_off_on_a_board_that_answers_any_read_from_0(declared, others):
    subject = board(declared, {2, *others}, BitsFromZero())
    subject.run(10)
    assert set(published(subject, "r2")) == {True}
    assert subject.command("r2", "OFF").status == "ok"
    assert [frame[:-6] for frame in writes(subject)] == ["01 05 00 02 00 00"]
    assert subject.command("r2", "OFF").status == "unchanged"


@pytest.mark.parametrize("quirks", [(), (BitsFromZero(),)], ids=["sound", "from 0"])
def test_relays_read_right_whatever_the_first_state_of_the_others(quirks):
    for bits in itertools.product((0, 1), repeat=5):
        subject = board(relays(1, 2, 4), {n for n, bit in enumerate(bits) if bit}, *quirks)
        subject.settle()
        assert subject.values() == {f"r{n}": bool(bits[n]) for n in (1, 2, 4)}


@pytest.mark.parametrize("exception", [None, 2])
def test_a_board_caught_answering_from_0_is_not_trusted_when_a_read_from_0_fails(exception):
    subject = board(relays(4, 5), {5}, BitsFromZero())
    subject.run(20)
    subject.quirks.insert(0, FailsAt(4, Table.COIL, exception=exception))
    subject.run(100)
    assert subject.values() == {"r4": None, "r5": True}
    assert False not in published(subject, "r5")


@pytest.mark.parametrize("exception", [None, 2])
def test_a_sound_board_is_asked_for_undeclared_relays_only_to_settle_a_doubt(exception):
    subject = board(relays(2), (), FailsAt(0, Table.COIL, exception=exception))
    assert set(reads_during(subject, 60)) == {(2, 1)}
    subject.instrument.tables[Table.COIL][2] = 1
    subject.run(40)
    assert subject.values() == {"r2": True}
    assert set(reads_during(subject, 600)) == {(2, 1)}


@REACTIONS
def test_a_board_that_gives_only_all_its_relays_at_once_is_asked_so(exception):
    only = OnlyReads([Span(Table.COIL, 0, 8)], exception=exception)
    subject = board(relays(2, 3), {2}, only)
    subject.run(120)
    assert subject.values() == {"r2": True, "r3": False}
    assert subject.command("r2", "OFF").status == "ok"


def test_the_reads_around_a_write_and_those_of_the_tools_are_the_polls():
    points = at(10, 12) + "points.flag = { register = 11, bit = 0 }"
    subject = quirky(SLOW + points, OnlyReads([Span(Table.HOLDING, 10, 3)]))
    subject.run(5)
    assert subject.command("r12", 7).status == "ok"
    assert subject.command("flag", "OFF").status == "ok"
    assert subject.instrument.holding[11] == 1010
    assert tool_read(subject, "r12") == {"r12": 7}
    session, device = without_polls(subject)
    assert session.write(device, "flag", b"ON").status == "ok"
    assert set(reads(subject)) == {(10, 3)}


@REACTIONS
def test_the_tools_find_the_shapes_without_a_poll(exception):
    points = at(10, 12, 13) + "points.flag = { register = 11, bit = 0 }"
    quirks = LongestRead(1, exception=exception), FailsAt(13, exception=exception)
    subject = quirky(SLOW + points, *quirks)
    subject.bus.open()
    subject.bus.pollers["dut"].stop()
    found = tool_read(subject)
    assert "the device" in found.pop("r13")
    assert found == held(10, 12) | {"flag": True}
    session, device = without_polls(subject)
    assert session.write(device, "flag", b"OFF").status == "ok"


def test_nothing_undeclared_is_read_so_a_device_that_skips_registers_shifts_no_value():
    subject = quirky(at(100, 108, 110), SkipsUnmapped())
    subject.instrument.holding.update(dict.fromkeys(range(101, 108), 0) | {110: 221, 111: 2700})
    subject.run(30)
    assert set(published(subject, "r110")) == {221}
    assert set(reads(subject)) == {(100, 1), (108, 1), (110, 1)}


def test_a_larger_max_gap_reads_across_holes():
    subject = quirky("max_gap = 8\n" + at(100, 108, 110), SkipsUnmapped())
    subject.instrument.holding.update(dict.fromkeys(range(101, 108), 0) | {110: 221, 111: 2700})
    subject.settle()
    assert (reads(subject), subject.values()["r110"]) == ([(100, 11)], 2700)


def test_a_family_reads_across_its_own_holes_but_not_for_a_users_point():
    class Family(Driver):
        name = title = "family"
        POINTS = (Number("a", Holding(0)), Number("b", Holding(4)))

    subject = quirky(at(2, 5, 8, 10), driver=Family)
    subject.instrument.holding.update({1: 0, 3: 0})
    subject.settle()
    assert reads(subject) == [(0, 6), (8, 1), (10, 1)]


@REACTIONS
def test_shorter_reads_are_found_and_outlast_an_outage(exception):
    subject = quirky('interval = "10s"\n' + at(10, 11, 12), LongestRead(1, exception=exception))
    subject.run(15)
    assert (subject.values(), availability(subject)) == (held(10, 11, 12), [True])
    subject.wire.dead.add("dut")
    subject.run(30)
    subject.wire.dead.clear()
    since = subject.clock.now()
    subject.run_until(lambda: subject.device.online, 11)
    assert {count for _, count in reads(subject, since)} == {1}
    subject.run(1000)
    assert sum(count > 1 for _, count in reads_during(subject, 1200)) <= 2


@REACTIONS
@pytest.mark.parametrize(
    ("quirk", "most"),
    [(lambda **how: LongestRead(8, **how), 4), (lambda **how: Boundary(7, **how), 2)],
)
def test_reads_grow_to_what_the_device_takes(quirk, most, exception):
    subject = quirky('interval = "5s"\n' + at(*range(20)), quirk(exception=exception))
    subject.run(200)
    assert all(None not in published(subject, f"r{n}") for n in range(20))
    assert len(reads_during(subject, 50)) <= 10 * most + 1


@REACTIONS
def test_halves_of_an_even_pair_are_read_together_if_both_are_declared(exception):
    points = at(10, 12, 13, 21) + at(11, extra='interval = "5s"')
    subject = quirky(points, EvenReads(exception=exception))
    subject.instrument.holding[20] = 0
    subject.run(200)
    assert subject.values() == held(10, 11, 12, 13, 21, null=[21])
    assert not any(start == 20 for start, _ in reads(subject))


@REACTIONS
@pytest.mark.parametrize("seconds", [1, 20, 300])
@pytest.mark.parametrize("whole_only", [False, True])
def test_what_a_passing_fault_taught_is_unlearned(exception, seconds, whole_only):
    only = OnlyReads([Span(Table.HOLDING, 0, 9), Span(Table.HOLDING, 50, 1)], exception=exception)
    subject = quirky(
        f'interval = "{1 + seconds // 30}s"\n' + at(*range(9), 50), *[only] * whole_only
    )
    subject.settle()
    subject.quirks.append(FailsAt(4, exception=exception))
    subject.run(seconds)
    subject.quirks.pop()
    subject.run(30 + seconds)
    assert set(reads_during(subject, 30)) == {(0, 9), (50, 1)}
    assert subject.values() == held(*range(9), 50)


def test_values_that_overlap_stay_apart_once_split():
    subject = quirky(SLOW + at(10, 11, extra='type = "uint32"') + at(13), LongestRead(2))
    subject.run(1000)
    assert None not in subject.values().values()
    assert sum(count > 2 for _, count in reads_during(subject, 300)) <= 1


def test_whole_numbers_of_every_size_are_decoded_from_one_block():
    kinds = {"int16": 0, "uint16": 1, "int32": 2, "uint32": 4, "int64": 7, "uint64": 11}
    points = "".join(f'points.{k} = {{ register = {n}, type = "{k}" }}\n' for k, n in kinds.items())
    subject = quirky(f"max_gap = 1\n{points}{at(3)}")
    subject.instrument.holding.update({n: 0xFFFF - n for n in range(15)})
    subject.settle()
    assert reads(subject) == [(0, 15)]
    assert subject.values() == {
        "int16": -1,
        "uint16": 0xFFFE,
        "int32": 0xFFFDFFFC - 2**32,
        "r3": 0xFFFC,
        "uint32": 0xFFFBFFFA,
        "int64": 0xFFF8FFF7FFF6FFF5 - 2**64,
        "uint64": 0xFFF4FFF3FFF2FFF1,
    }
