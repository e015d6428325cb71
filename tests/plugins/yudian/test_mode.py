"""The run state, manual mode and the output in one state message belong together."""

import pytest

RAMP = {43: 2, 80: 2000, 81: 100, 82: 5000, 83: 100}


def states(subject):
    shown = (getattr(event, "values", {}) for event in subject.events)
    return [values for values in shown if values.get("output") is not None]


def modes(subject):
    return {(each["run_state"], each["manual"], each["output"]) for each in states(subject)}


def test_a_start_or_stop_at_the_panel_shows_with_its_output(start, protocol):
    subject = start(protocol, panel={27: 1})
    for run_state, shown in [(0, "run"), (1, "stop")] * 16:
        subject.instrument.parameters[27] = run_state
        subject.run_until(lambda s=shown: subject.values()["run_state"] == s, within=1.3)
        subject.run(2 * run_state + 1)
    assert modes(subject) == {("stop", False, 0), ("run", False, 100)}


@pytest.mark.parametrize("every", [1, 2, 3, 5, 7])
def test_also_when_the_panel_is_used_between_the_requests_of_one_poll(start, protocol, every):
    subject = start(protocol, 'interval = "0s"')

    def press(frame, sent):
        subject.instrument.parameters[27] = len(subject.port.sent) // every % 2

    subject.wire.tap = press
    subject.run(5)
    assert states(subject) and modes(subject) <= {("stop", False, 0), ("run", False, 100)}


def test_a_command_publishes_the_output_that_goes_with_it(start, protocol):
    subject = start(protocol, 'interval = "10s"')
    for run_state in ("stop", "run", "stop"):
        subject.command("run_state", run_state)
        assert subject.values()["run_state"] == run_state
    assert modes(subject) == {("stop", False, 0), ("run", False, 100)}


def test_a_setpoint_that_moves_is_not_shown_beside_hold(start, protocol):
    subject = start(protocol, panel=RAMP | {27: 2})
    subject.instrument.frozen = False
    subject.instrument.parameters[27] = 0
    subject.run(10)
    held = {each["active_setpoint"] for each in states(subject) if each["run_state"] == "hold"}
    assert held == {200} and subject.values()["active_setpoint"] > 200


def test_an_output_under_control_is_not_shown_beside_manual(start, protocol):
    subject = start(protocol, panel={24: 0, 26: 80})
    subject.instrument.parameters[24] = 1
    subject.run(3)
    assert modes(subject) == {("run", True, 80), ("run", False, 100)}


def test_a_change_that_leaves_the_output_shows_within_16_polls(start, protocol):
    subject = start(protocol, panel={26: 100})
    subject.instrument.parameters[24] = 0
    subject.run(16.5)
    assert subject.values()["manual"] is True
