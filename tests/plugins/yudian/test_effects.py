import pytest

from twinwire.devices.events import Channel
from twinwire.metrics.families import _values
from twinwire.testkit import Status
from twinwire.web.devices import Show, _points

PROGRAM = {0: 1000, 31: 13000, 43: 1, 80: 9000, 81: 6000}


@pytest.fixture
def ai_858(start, protocol):
    """In manual at 80 %."""
    subject = start(protocol, model=8080, latches_manual=True, panel={24: 0, 26: 80})
    subject.instrument.latched_manual = True
    subject.run_until(lambda: subject.values()["manual"], within=20)
    return subject


def test_auto_is_a_mismatch_while_the_heater_stays_in_manual(ai_858):
    for _ in range(2):
        result = ai_858.command("auto_manual", "Auto")
        assert result.status is Status.MISMATCH and 'run_state is set to "run"' in result.error
    assert set(ai_858.instrument.writes) == {(24, 1)} and ai_858.instrument.output == 80


@pytest.mark.parametrize("auto_manual", [0, 1])
def test_run_is_written_when_that_is_what_leaves_manual(ai_858, auto_manual):
    ai_858.instrument.parameters[24] = auto_manual
    result = ai_858.command("run_state", "run")
    assert (result.status, result.error) == (Status.OK, None)
    assert ai_858.instrument.output == 100 and ai_858.values()["manual"] is False
    assert ai_858.command("run_state", "run").status is Status.UNCHANGED
    assert ai_858.instrument.writes == [(27, 0)]


def test_auto_and_run_sent_together_leave_manual(ai_858):
    auto = ai_858.submit("auto_manual", "Auto")
    assert ai_858.command("run_state", "run").status is Status.OK
    assert auto[0].status is Status.MISMATCH and not ai_858.instrument.manual


def test_a_run_that_does_not_leave_manual_is_a_mismatch(ai_858):
    ai_858.instrument.parameters[24] = 1
    ai_858.instrument.lock = 192
    result = ai_858.command("run_state", "run")
    assert result.status is Status.MISMATCH and "still in manual" in result.error


def test_a_run_in_manual_by_choice_says_so(start, protocol):
    subject = start(protocol, panel={24: 0, 26: 80, 27: 1})
    result = subject.command("run_state", "run")
    assert result.status is Status.OK and "runs in manual" in result.error
    assert subject.instrument.writes == [(27, 0)] and subject.instrument.output == 80


def test_manual_output_goes_by_the_mode_and_not_by_the_parameter(ai_858):
    ai_858.instrument.parameters[24] = 1
    assert ai_858.command("manual_output", 10).status is Status.OK
    ai_858.instrument.latched_manual = False
    assert ai_858.command("auto_manual", "MAN").status is Status.MISMATCH
    assert ai_858.command("manual_output", 90).status is Status.REJECTED
    assert ai_858.instrument.writes == [(26, 10), (24, 0)] and not ai_858.instrument.manual


def test_manual_is_in_the_state_and_in_the_settings(ai_858):
    for manual in (True, False):
        ai_858.instrument.latched_manual = manual
        ai_858.run(1.3)
        assert [ai_858.device.snapshots[each].values["manual"] for each in Channel] == [manual] * 2


def test_manual_is_one_metric_and_one_row_of_the_page(start):
    device = start().device
    assert [labels[1] for labels, _ in _values(device)].count("manual") == 1
    assert [row["key"] for row in _points(device, Show.ALL)].count("manual") == 1


@pytest.mark.parametrize("protocol", ["aibus", "modbus-compatible"])
def test_firmware_that_ignores_code_77_still_starts_and_stops(start, protocol):
    subject = start(protocol, silent={77})
    for point, value in (("run_state", "stop"), ("run_state", "run"), ("auto_manual", "MAN")):
        assert subject.command(point, value).status is Status.OK
    subject.run(40)
    assert (subject.values()["manual"], subject.values()["run_state"]) == (None, "run")


@pytest.mark.parametrize("run_state", [0, 1, 2])
def test_a_setpoint_says_that_the_program_rules(start, protocol, run_state):
    subject = start(protocol, panel=PROGRAM | {27: run_state})
    for status in (Status.OK, Status.UNCHANGED):
        result = subject.command("setpoint", 50)
        assert result.status is status and "the program rules" in result.error
    assert subject.instrument.writes == [(0, 500)]


def test_the_thermostat_shows_the_programs_target_and_a_hold(start, protocol):
    subject = start(protocol, panel=PROGRAM | {27: 2})
    climate, shown = subject.device.description.climate, subject.values()
    assert (shown[climate.active_target], shown[climate.switch]) == (900, climate.hold)


def test_a_setpoint_in_force_needs_no_remark(start, protocol):
    assert start(protocol).command("setpoint", 50).error is None
    assert "in manual" in start(protocol, panel={24: 0}).command("setpoint", 50).error
