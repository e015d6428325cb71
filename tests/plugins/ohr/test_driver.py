from decimal import Decimal

import pytest

from tests.support.lines import REGISTRY, line, settled, writes
from twinwire.config import ConfigError
from twinwire.driver import BusError, Climate, Setup, Sighting
from twinwire.testkit import Status, check_driver, rig
from twinwire_ohr.driver import Ohr

RESERVED = {2, 6, 7, 8, 9, 18, 19, 45, 46, 47, 48, 49}
# Register: the point, a word, and its value with one decimal.
MAP = {
    0: ("instrument_type", 1300, "1300"),
    1: ("process_value", 0x0117, "27.9"),
    5: ("cold_junction", 251, "25.1"),
    10: ("lock", 132, "132"),
    11: ("alarm_1_limit", 9999, "999.9"),
    12: ("alarm_2_limit", 0xF831, "-199.9"),
    13: ("setpoint", 1305, "130.5"),
    14: ("alarm_1_hysteresis", 14, "1.4"),
    15: ("alarm_2_hysteresis", 15, "1.5"),
    16: ("control_hysteresis", 16, "1.6"),
    17: ("lower_display", 7, "7"),
    20: ("input_type", 14, "Pt100"),
    21: ("decimal_point", 1, "1"),
    22: ("alarm_1_mode", 1, "low"),
    23: ("alarm_2_mode", 5, "deviation 5"),
    24: ("control_method", 1, "on/off"),
    25: ("input_filter", 4, "4"),
    26: ("address", 250, "250"),
    27: ("baud_rate", 2, "4800"),
    28: ("input_offset", 0xFFFF, "-0.1"),
    29: ("input_gain", 1999, "1.999"),
    30: ("output_scale_low", 30, "3.0"),
    31: ("output_scale_high", 31, "3.1"),
    32: ("input_scale_low", 32, "3.2"),
    33: ("input_scale_high", 33, "3.3"),
    34: ("small_signal_cutoff", 34, "34"),
    35: ("output_type", 35, "35"),
    36: ("cold_junction_offset", 36, "36"),
    37: ("cold_junction_gain", 37, "37"),
    38: ("setpoint_max", 3800, "380.0"),
    39: ("control_action", 0, "direct"),
    40: ("output_offset", 0xF831, "-1.999"),
    41: ("output_gain", 2000, "2.000"),
    42: ("mains_frequency", 1, "1"),
    43: ("sample_filter", 5, "5"),
    44: ("algorithm", 0, "0"),
    50: ("proportional_band", 50, "50"),
    51: ("integral_time", 51, "51"),
    52: ("derivative_time", 52, "52"),
    53: ("cycle_time", 160, "160"),
    54: ("overshoot_suppression", 100, "100"),
    60: ("mode", 1, "manual"),
    61: ("output", 1000, "100.0"),
}


def holding(words, device="", reserved="read"):
    subject = rig(Ohr, device)
    subject.instrument.runs = False
    subject.instrument.holding.update(words)
    subject.instrument.reserved_readable = reserved == "read"
    if reserved == "ignored":
        subject.wire.fault = lambda frame, reply: [] if reply.data[1] == 0x83 else [reply]
    subject.settle()
    return subject


def reads(subject, since=0):
    frames = [burst.data for burst in subject.port.sent[since:] if burst.data[1] == 3]
    return [range(frame[3], frame[3] + frame[5]) for frame in frames]


def published(subject, key):
    return [e.values[key] for e in subject.events if key in getattr(e, "values", {})]


def change_after(subject, register, words):
    """Change the registers just after the next reply that holds `register`."""

    def fault(frame, reply):
        if frame[3] <= register < frame[3] + frame[5]:
            subject.instrument.holding.update(words)
            subject.wire.fault = None
        return [reply]

    subject.wire.fault = fault


@pytest.mark.parametrize("device", ["", 'unit = "bar"\ninstrument_type = 1400'])
def test_it_conforms(device):
    check_driver(Ohr, device)


@pytest.mark.parametrize("reserved", ["read", "refused", "ignored"])
def test_the_whole_map_is_read_whatever_becomes_of_reserved_registers(reserved):
    subject = holding({at: word for at, (_, word, _) in MAP.items()}, reserved=reserved)
    values = subject.values()
    assert {key: str(values[key]) for key, _, _ in MAP.values()} == {
        key: shown for key, _, shown in MAP.values()
    }
    assert all(len(read) <= 24 and not set(read) & set(range(55, 60)) for read in reads(subject))
    if reserved != "read":
        assert [read for read in reads(subject) if RESERVED & set(read)] == [range(22)]
    assert writes(subject) == []


def test_a_poll_brings_the_value_and_its_scale_in_one_reply():
    subject = holding({})
    before = len(subject.frames)
    subject.run(1)
    assert subject.frames[before:] == ["01 03 00 01 00 15 D5 C5", "01 03 00 3C 00 02 04 07"]


@pytest.mark.parametrize(
    ("word", "alarms"), [(0x01, (True, False)), (0x10, (False, True)), (0x0E, (False, False))]
)
def test_the_alarms_are_bits_0_and_4(word, alarms):
    values = holding({4: word}).values()
    assert (values["alarm_1"], values["alarm_2"]) == alarms


@pytest.mark.parametrize("state", [1, 2])
def test_the_process_value_is_null_during_an_input_fault(state):
    values = holding({1: 9999, 3: state}).values()
    assert [values[key] for key in ("process_value", "input_fault", "input_state")] == [
        None,
        True,
        state,
    ]


@pytest.mark.parametrize("words", [{1: 10000}, {1: 0x8000}, {21: 4}])
def test_a_value_beyond_the_display_or_without_a_scale_is_null(words):
    assert holding(words).values()["process_value"] is None


def test_a_fault_that_ends_between_two_replies_leaves_no_wrong_value():
    subject = holding({1: 9999, 3: 1}, reserved="refused")
    change_after(subject, 1, {1: 250, 3: 0})
    subject.run(3)
    assert set(published(subject, "process_value")) == {None, Decimal("25.0")}


@pytest.mark.parametrize("reserved", ["read", "refused"])
def test_a_decimal_point_moved_at_the_panel_never_gives_a_wrong_value(reserved):
    subject = holding({1: 250}, reserved=reserved)
    change_after(subject, 1, {1: 2500, 21: 2})
    subject.run(4)
    assert {str(value) for value in published(subject, "process_value")} == {"25.0", "25.00"}
    assert str(subject.values()["setpoint_max"]) == "30.00"


def test_settings_read_after_the_scale_moved_are_dropped():
    subject = holding({38: 3000}, 'interval = "1h"')
    change_after(subject, 21, {21: 0, 38: 300})
    subject.run(65)
    assert set(published(subject, "setpoint_max")) == {None, 300}
    assert subject.values()["decimal_point"] == 0


def test_a_write_uses_10h_and_the_decimal_point_of_that_moment():
    subject = holding({}, "writable = true")
    assert subject.command("SU", "27.9").status is Status.OK
    subject.instrument.holding[21] = 2
    assert subject.command("setpoint", "-1.5").status is Status.OK
    assert [frame[:-6] for frame in writes(subject)] == [
        "01 10 00 0D 00 01 02 01 17",
        "01 10 00 0D 00 01 02 FF 6A",
    ]


def test_the_setpoint_stays_within_svh_as_it_is_now():
    subject = holding({}, "writable = true")
    subject.instrument.holding[38] = 1000
    assert "allowed: -199.9 to 100.0 °C" in subject.command("setpoint", "100.1").error
    assert writes(subject) == []
    assert subject.command("setpoint", 100).status is Status.OK


def test_a_write_is_rejected_if_the_input_type_has_just_changed():
    subject = holding({}, "writable = true")
    subject.instrument.holding[20] = 27
    assert "input type has just changed" in subject.command("setpoint", 50).error
    assert writes(subject) == []


def test_the_output_is_written_only_in_manual():
    subject = holding({60: 1}, 'writable = ["mode", "output"]')
    subject.instrument.holding[60] = 0
    assert 'set mode to "manual"' in subject.command("output", 40).error
    assert writes(subject) == []
    assert subject.command("mode", "manual").status is Status.OK
    assert subject.command("output", "42.5").status is Status.OK
    assert subject.instrument.holding[61] == 425


@pytest.mark.parametrize(
    ("code", "device", "name", "unit"),
    [
        (0, "", "B", "°C"),
        (10, "", "WRe5-26", "°C"),
        (16, 'unit = "bar"', "BA2", "°C"),
        (17, "", "0-500 Ω", None),
        (22, 'unit = "F"', "0-100 mV", "°F"),
        (27, 'unit = "bar"', "4-20 mA", "bar"),
        (31, "", "0-10 V", None),
        (35, 'unit = "m³/h"', "1-5 V root", "m³/h"),
    ],
)
def test_the_unit_follows_the_input_type(code, device, name, unit):
    subject = holding({20: code}, device)
    assert subject.values()["input_type"] == name
    assert subject.device.points["process_value"].unit == unit
    assert (subject.device.description.climate is not None) == (unit in ("°C", "°F"))


def test_a_change_to_an_unlisted_input_type_takes_the_unit_away():
    subject = holding({})
    subject.instrument.holding[20] = 30
    subject.run(3)
    assert subject.device.points["process_value"].unit is None


def test_the_thermostat_cools_when_it_is_direct_acting():
    subject = holding({39: 1}, 'settings_interval = "2s"')
    assert subject.device.description.climate == Climate(
        "process_value", "setpoint", output="output"
    )
    subject.instrument.holding[39] = 0
    subject.run(5)
    assert subject.device.description.climate.cools


def test_a_refusal_is_explained_in_the_controllers_own_terms():
    subject = holding({}, 'writable = ["junction"]\npoints.junction.register = 5')
    result = subject.command("junction", 1)
    assert result.status is Status.FAILED
    assert "exception 4 (probably a write that is not allowed)" in result.error


def test_only_the_setpoint_and_the_alarm_limits_are_the_operators():
    opened = rig(Ohr, "writable = true").device.config.writable
    assert opened == {"setpoint", "alarm_1_limit", "alarm_2_limit"}


@pytest.mark.parametrize(
    ("device", "complaint"),
    [
        ('writable = ["Addr"]', "kept from all commands"),
        ('writable = ["bAud"]', "kept from all commands"),
        ('writable = ["O-PK"]', "kept from all commands"),
        ('writable = ["x"]\npoints.x.register = 27', "kept from all commands"),
        ("points.x = { register = 45, write_function = 6 }", "10H only"),
        ('points.x = { register = 54, type = "int32" }', "no registers 55 to 59"),
        ('points.x = { register = 1, table = "input" }', "only holding registers"),
        ("address = 251", "from 1 to 250"),
    ],
)
def test_a_config_that_cannot_work_is_refused(device, complaint):
    with pytest.raises(ConfigError, match=complaint):
        rig(Ohr, device)


@pytest.mark.parametrize(
    ("words", "sighting"),
    [
        ({}, Sighting("OHR-DN30 / DN40", True)),
        ({0: 1400}, Sighting("OHR-DN30 / DN40 (type 1400)", False, {"instrument_type": 1400})),
        ({26: 2}, None),
        ({21: 9}, None),
    ],
)
def test_a_scan_wants_the_address_and_the_settings_to_fit(words, sighting):
    subject = holding(words)
    assert subject.converse(Ohr(Setup(1)).recognise()) == sighting


@pytest.mark.parametrize("family", ['"th"', '"ec6000"', '"yudian"\nprotocol = "modbus"'])
def test_a_scan_claims_no_other_family(family):
    subject = line(f'[devices.other]\nbus = "line"\naddress = 1\ndriver = {family}')
    try:
        sighting = subject.converse(REGISTRY.drivers["ohr"](Setup(1)).recognise())
    except BusError:
        sighting = None
    assert sighting is None


def test_it_works_at_an_address_beyond_247():
    assert settled("address = 250", driver=Ohr).device.online
