"""What must hold before a write, and what its result says."""

from decimal import Decimal

import pytest

from tests.plugins.ohr.test_driver import holding
from tests.support.lines import writes
from twinwire.testkit import Status

OPEN = 'writable = ["setpoint", "alarm_1_limit", "mode", "output", "integral_time"]\n'


@pytest.mark.parametrize("when", ["from the start", "between polls", "a while ago"])
@pytest.mark.parametrize("command", [("setpoint", 50), ("mode", "manual"), ("I", 9)])
def test_another_type_word_gets_no_write_but_is_read(when, command):
    subject = holding({0: 1100} if when == "from the start" else {}, OPEN)
    subject.instrument.holding.update({0: 1100, 1: 279})
    subject.run(70 if when == "a while ago" else 0)
    for _ in range(2):
        result = subject.command(*command)
        assert result.status is Status.REJECTED
        assert "1100, not 1300" in result.error and "instrument_type = 1100" in result.error
        subject.run(2)
    assert writes(subject) == []
    assert subject.values()["process_value"] == Decimal("27.9")


def test_writes_go_on_within_a_poll_of_the_right_instruments_return():
    subject = holding({0: 1100}, OPEN)
    subject.instrument.holding[0] = 1300
    subject.run(1.5)
    assert subject.command("setpoint", 50).status is Status.OK


def test_the_option_names_the_one_type_word_that_is_written_to():
    subject = holding({0: 1100}, f"{OPEN}instrument_type = 1100")
    assert subject.command("setpoint", 50).status is Status.OK
    subject.instrument.holding[0] = 1300
    assert "1300, not 1100" in subject.command("setpoint", 60).error
    assert subject.instrument.holding[13] == 500


@pytest.mark.parametrize("unit", ["°F", "K", "bar"])
@pytest.mark.parametrize("point", ["setpoint", "alarm_1_limit"])
def test_no_temperature_is_written_to_a_sensor_input_under_another_unit(unit, point):
    subject = holding({20: 2}, f'{OPEN}unit = "{unit}"')
    result = subject.command(point, 212)
    assert result.status is Status.REJECTED and f'"{unit}"' in result.error and "°C" in result.error
    assert writes(subject) == []
    assert subject.command("integral_time", 9).status is Status.OK


@pytest.mark.parametrize(("code", "unit"), [(2, "°C"), (2, "degC"), (27, "°F")])
def test_a_unit_that_fits_the_input_is_no_obstacle(code, unit):
    subject = holding({20: code}, f'{OPEN}unit = "{unit}"')
    assert subject.command("setpoint", 212).status is Status.OK
    assert subject.instrument.holding[13] == 2120


@pytest.mark.parametrize(
    ("point", "register", "idle", "why"),
    [("setpoint", 60, 1, '"manual"'), ("alarm_1_limit", 22, 0, 'alarm_1_mode is "off"')],
)
def test_the_result_says_when_a_value_has_no_effect(point, register, idle, why):
    subject = holding({}, OPEN)
    assert subject.command(point, 40).error is None
    subject.instrument.holding[register] = idle
    for status in (Status.OK, Status.UNCHANGED):
        result = subject.command(point, 50)
        assert result.status is status and why in result.error


def test_an_output_is_not_ok_if_the_controller_has_just_left_manual():
    subject = holding({60: 1}, OPEN)

    def leave_manual(frame, reply):
        if frame[1] == 0x10:
            subject.instrument.holding[60] = 0
        return [reply]

    subject.wire.fault = leave_manual
    assert subject.command("output", 40).status is Status.MISMATCH
