from decimal import Decimal
from itertools import pairwise

import pytest

from tests.support.lines import settled
from twinwire.driver import Read, Table
from twinwire.testkit import check_driver, rig
from twinwire_th.driver import Th
from twinwire_th.simulator import Transmitter


def showing(first, second, device=""):
    subject = rig(Th, device)
    subject.instrument.drifts = False
    subject.instrument.input.update({0: first, 1: second})
    subject.run(5)
    return subject


@pytest.mark.parametrize("device", ["", "swap = true"])
def test_it_conforms(device):
    check_driver(Th, device)


@pytest.mark.parametrize(
    ("address", "frame"), [(1, "01 04 00 00 00 02 71 CB"), (2, "02 04 00 00 00 02 71 F8")]
)
def test_both_values_come_in_one_read(address, frame):
    assert settled(f"address = {address}", driver=Th).frames == [frame]


@pytest.mark.parametrize(
    ("only", "other", "frame"),
    [
        ("temperature", "humidity", "01 04 00 00 00 01 31 CA"),
        ("humidity", "temperature", "01 04 00 01 00 01 60 0A"),
    ],
)
def test_single_reads_have_the_right_crc_and_not_the_manuals(only, other, frame):
    subject = settled(f"points.{other}.hidden = true", driver=Th)
    assert (subject.frames, list(subject.values())) == ([frame], [only])


@pytest.mark.parametrize(
    ("word", "temperature"),
    [(0x00FF, "25.5"), (0x8064, "-10.0"), (0xFF9C, "-10.0"), (0x8000, "0.0"), (0xFFFF, "-0.1")],
)
def test_both_ways_of_writing_a_negative_temperature_are_read(word, temperature):
    values = showing(word, 0x0311).values()
    assert (str(values["temperature"]), values["humidity"]) == (temperature, Decimal("78.5"))


def test_a_temperature_below_absolute_zero_is_null():
    assert showing(0xA000, 500).values()["temperature"] is None


def test_an_impossible_humidity_is_null_and_hints_once_at_swap(caplog):
    assert showing(0x0311, 0x8064).values()["humidity"] is None
    assert caplog.text.count("try swap = true") == 1
    assert showing(0x0311, 0x8064, "swap = true").values() == {
        "temperature": Decimal("-10.0"),
        "humidity": Decimal("78.5"),
    }


@pytest.mark.parametrize("device", ["", 'points.humidity.interval = "1h"'])
@pytest.mark.parametrize("frost", [0x8064, 0xFF9C])
def test_with_swapped_registers_in_frost_no_value_is_ever_published(device, frost):
    subject = showing(0x0311, frost, device)
    assert subject.values() == {"temperature": None, "humidity": None}
    assert not any(any(getattr(event, "values", {}).values()) for event in subject.events)


@pytest.mark.parametrize(("word", "after"), [(0x8064, None), (0xFFFF, Decimal("78.5"))])
def test_a_thaw_does_not_hide_swapped_registers_but_a_sensors_fault_passes(word, after):
    subject = showing(0x0311, word)
    subject.instrument.input[1] = 50
    subject.run(3)
    assert subject.values()["temperature"] == after


def test_a_hidden_humidity_does_not_null_the_temperature():
    values = showing(255, 0xFFFF, "points.humidity.hidden = true").values()
    assert values == {"temperature": Decimal("25.5")}


def test_reads_are_500_ms_apart_whatever_the_config_asks():
    subject = showing(1, 2, 'interval = "0s"\ngap = "10ms"\npoints.humidity.interval = "50ms"')
    waits = [b.time - a.time for a, b in pairwise(subject.port.sent)]
    assert 0.5 <= min(waits) <= max(waits) < 0.55


def test_the_simulator_has_only_function_04_and_two_registers():
    transmitter = Transmitter(1)
    assert transmitter.answer(Read(1, Table.HOLDING, 0, 1).frame)[1:3] == b"\x83\x01"
    assert transmitter.answer(Read(1, Table.INPUT, 1, 2).frame)[1:3] == b"\x84\x02"
    assert transmitter.answer(Read(1, Table.INPUT, 0, 0).frame)[1:3] == b"\x84\x03"
    assert transmitter.answer(Read(2, Table.INPUT, 0, 1).frame) is None
