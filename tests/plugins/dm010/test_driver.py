from decimal import Decimal

import pytest

from tests.support.lines import line
from twinwire.driver import Read, Refused, Setup, Sighting, Table
from twinwire.testkit import Status, check_driver, rig
from twinwire_dm010.driver import Dm010

WEIGHTS = ("gross", "tare", "net")


def test_it_conforms():
    check_driver(Dm010)


def test_it_conforms_while_streaming():
    check_driver(Dm010, 'stream = true\nunit = "t"\nsettings_interval = "2s"')


def test_the_manuals_frames():
    assert Read(1, Table.INPUT, 0, 1).frame.hex(" ") == "01 04 00 00 00 01 31 ca"
    assert Read(1, Table.HOLDING, 123, 2).frame.hex(" ") == "01 03 00 7b 00 02 b4 12"
    assert Read(12, Table.HOLDING, 222, 121).frame.hex(" ") == "0c 03 00 de 00 79 e5 0f"


@pytest.mark.parametrize(
    ("high", "low", "decimals", "weight"),
    [
        (0x0001, 0xE240, 2, "1234.56"),
        (0xFFFF, 0xCFC7, 3, "-12.345"),
        (0xFFFE, 0x1DC0, 0, "-123456"),
        (0x0000, 0x8000, 4, "3.2768"),
    ],
)
def test_weights_are_int32_high_word_first_with_live_decimals(start, high, low, decimals, weight):
    scale = start()
    scale.force({0: high, 1: low, 2: high, 3: low, 4: high, 5: low, 6: decimals})
    scale.run(1.5)
    assert [str(scale.values()[key]) for key in WEIGHTS] == [weight] * 3


def test_each_status_bit_has_its_flag_and_four_of_them_null_the_weights(start):
    scale, words = start(), {}
    scale.force(words)
    flags = {0: "at_zero", 1: "stable", 2: "tare_active", 3: "overload", 4: "zeroing"}
    flags |= {5: "signal_out_of_range", 6: "adc_fault", 8: "held"}
    for bit, flag in flags.items():
        words[7] = 1 << bit
        scale.run(1)
        values = scale.values()
        assert [key for key in flags.values() if values[key]] == [flag]
        assert [values[key] is None for key in WEIGHTS] == [bit in (3, 4, 5, 6)] * 3


def test_a_poll_is_one_read_so_a_weight_comes_with_its_status(start):
    scale = start()
    before = len(scale.frames)
    scale.run(3)
    assert [frame[:17] for frame in scale.frames[before:]] == ["01 03 00 00 00 12"] * 3


def test_exception_4_on_a_read_does_not_split_it(start):
    scale = start()
    read = scale.instrument.read

    def refuse_once(*_):
        scale.instrument.read = read
        raise Refused(4)

    scale.instrument.read = refuse_once
    before = len(scale.frames)
    scale.run(4)
    assert {frame[:17] for frame in scale.frames[before:]} == {"01 03 00 00 00 12"}


def test_no_read_crosses_a_block(start):
    scale = start("points.a.register = 1049\npoints.b.register = 1050")
    reads = [e.request for e in scale.bus.stats.recent]
    assert {1049, 1050} <= {read.start for read in reads}
    assert all(read.start % 50 + read.count <= 50 for read in reads)


def test_diagnostics_and_settings_come_from_their_registers(start):
    scale = start('settings_interval = "1s"')
    scale.force(
        {14: 0x80, 15: 0, 18: 0xFFF6, 32: 0x4020, 33: 0b100, 102: 7, 200: 3, 209: 2}
        | {214: 0x0003, 215: 0xD090, 300: 23, 400: 0, 426: 0x0095, 427: 0xA33A}
    )
    scale.run(2)
    expected = {
        "adc_code": 0x800000,
        "cell_signal": -10,
        "settings_memory_fault": False,
        "calibration_memory_fault": True,
        "ram_fault": True,
        "write_protected": True,
        "block_100_open": False,
        "block_200_open": True,
        "baud_rate": "115200",
        "sample_rate": "80",
        "creep_compensation": False,
        "small_change_suppression": True,
        "correction_factor": Decimal("0.25"),
        "calibration_division": "5000",
        "stored_division": "0.0001",
        "stored_gravity": Decimal("9.80665"),
        "gross_counts": 25000,
    }
    assert {key: scale.values()[key] for key in expected} == expected
    assert scale.device.identity.serial_number == "D0105EED00000001"


@pytest.mark.parametrize(
    ("config", "unit", "kind"),
    [("", "kg", "weight"), ('unit = "lb"', "lb", "weight"), ('unit = "kN"', "kN", None)],
)
def test_the_unit_is_the_users(config, unit, kind):
    gross = rig(Dm010, config).device.points["gross"]
    assert (gross.unit, gross.device_class) == (unit, kind)


def test_each_action_writes_its_code(start):
    scale = start(load=0.5)
    actions = {
        "hold_gross": (40, 11111),
        "hold_net": (40, 11122),
        "hold_gross_counts": (40, 11133),
        "hold_net_counts": (40, 11144),
        "hold_adc_code": (40, 11155),
        "release_hold": (40, 11100),
        "take_tare": (41, 22211),
        "force_tare": (41, 22222),
        "clear_tare": (41, 22200),
        "zero": (42, 33311),
        "force_zero": (42, 33322),
        "undo_zero": (42, 33300),
    }
    assert {scale.command(key, "PRESS").status for key in actions} == {Status.SENT}
    for state in ("input", "low", "high"):
        scale.command("io_pin", state)
    codes = [*actions.values(), (44, 55500), (44, 55511), (44, 55522)]
    assert scale.writes == [f"06 00 {r:02X} {c >> 8:02X} {c & 255:02X}" for r, c in codes]


def test_a_tare_leaves_the_net_weight(start):
    scale = start()
    scale.command("take_tare", "PRESS")
    scale.put(20)
    assert [str(scale.values()[key]) for key in WEIGHTS] == ["20.00", "12.50", "7.50"]


def test_a_tare_in_motion_and_a_zero_out_of_range_fail_with_the_reason(start):
    scale = start()
    assert scale.command("zero", "PRESS").status is Status.FAILED
    scale.weigher.platform.put(30)
    scale.run(0.3)
    result = scale.command("take_tare", "PRESS")
    assert result.status is Status.FAILED
    assert "exception 4 (cannot do that now; tare and zero need a stable weight" in result.error


@pytest.mark.parametrize("action", ["force_tare", "force_zero", "hold_gross"])
def test_an_invalid_weight_is_not_captured(start, action):
    scale = start(load=60)
    assert "overload" in scale.command(action, "PRESS").error
    assert scale.writes == []


@pytest.mark.parametrize("action", ["take_tare", "zero"])
def test_tare_and_zero_are_never_sent_again(start, action):
    scale = start(load=0.5)
    scale.drop_replies_to("01 06")
    assert scale.command(action, "PRESS").status is Status.UNKNOWN
    scale.run(5)
    assert len(scale.writes) == 1


def test_the_held_register_is_a_weight_only_when_a_weight_was_captured(start):
    scale = start()

    def after(action):
        scale.command(action, "PRESS")
        scale.put(20)
        return scale.values()["held_weight"]

    assert after("hold_gross") == Decimal("12.5")
    assert after("hold_gross_counts") is None
    assert after("hold_net") == 20
    assert after("release_hold") is None
    scale.instrument.held = 40000
    assert after("clear_tare") is None


def test_the_division_stays_near_the_calibrations_and_moves_the_decimal_point(start):
    scale = start()
    refused = scale.command("division", "0.2")
    assert "allowed: 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1" in refused.error
    assert scale.command("division", "0.001").status is Status.OK
    assert scale.command("capacity", "50.001").status is Status.REJECTED
    assert scale.command("capacity", "40").status is Status.OK
    assert scale.writes == ["06 00 D3 00 03", "10 00 D4 00 02 04 00 00 9C 40"]
    scale.settle()
    assert str(scale.values()["gross"]) == "12.500"


def test_the_calibrations_weights_have_the_decimals_of_their_own_division(start):
    scale = start('settings_interval = "1s"', load=1)
    scale.force({300: 3, 302: 0, 303: 8000, 400: 0, 402: 1, 403: 0x3880, 416: 0, 417: 50000})
    scale.run(2)
    keys = ("gross", "calibration_capacity", "stored_capacity", "stored_weight_1")
    assert [str(scale.values()[key]) for key in keys] == ["1.00", "8.000", "8.0000", "5.0000"]
    scale.force({300: 24})
    scale.run(2)
    assert scale.values()["calibration_capacity"] is None


def test_the_capacity_is_held_to_the_calibration_as_it_is_now(start):
    scale = start(load=1)
    scale.weigher.calibrated_division, scale.weigher.calibrated_capacity = 3, 8.0
    assert scale.instrument.read(Table.HOLDING, 300, 4) == [3, 0, 0, 8000]
    assert scale.instrument.read(Table.HOLDING, 400, 4) == [3, 0, 0, 8000]
    assert scale.instrument.read(Table.HOLDING, 416, 2) == [0, 20000]
    assert "allowed: 0.01 to 8.000 kg" in scale.command("capacity", 50).error
    assert scale.command("capacity", 8).status is Status.OK
    assert scale.writes == ["10 00 D4 00 02 04 00 00 03 20"]


def test_the_slowest_reply_is_waited_for(start):
    scale = start()
    scale.instrument.reply_time = 0.24
    assert scale.command("take_tare", "PRESS").status is Status.SENT


def test_a_scan_recognises_it_by_reads_but_not_at_the_address_that_all_answer(start):
    scale = start()
    assert scale.converse(scale.device.driver.recognise()) == Sighting("DM010", certain=True)
    assert scale.converse(Dm010(Setup(247)).recognise()) is None
    assert str(Dm010.factory) == "38400 8E1"


def test_a_scan_does_not_claim_a_device_without_the_mirror():
    other = line('[devices.m]\nbus = "line"\ndriver = "modbus"\naddress = 1\npoints.a.register = 0')
    other.instrument.holding.update(dict.fromkeys(range(1300), 0) | {101: 1, 213: 5, 1213: 5})
    assert other.converse(Dm010(Setup(1)).recognise()) is None
