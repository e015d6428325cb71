import pytest

from twinwire.driver import ModbusInstrument
from twinwire.testkit import Status, rig
from twinwire_yudian.driver import Yudian
from twinwire_yudian.old_simulator import OldController
from twinwire_yudian.simulator import Controller

MODES = [("modbus", "modbus-compatible"), ("modbus-compatible", "modbus")]


def code_of(frame):
    return int(frame.split()[3], 16)


@pytest.mark.parametrize("run_word", [0, 4, 12])
@pytest.mark.parametrize(("point", "value"), [("run_state", "stop"), ("setpoint", 50)])
def test_an_old_ai_518p_swapped_in_keeps_its_program(start, protocol, run_word, point, value):
    subject = start(protocol, model=7190)
    subject.instrument = old = OldController(1, protocol, run_word=run_word)
    program = old.program
    result = subject.command(point, value)
    assert result.status is Status.REJECTED
    assert f"model word {run_word} is not known" in result.error
    assert old.parameters[27] == 120 and old.program == program and not old.writes


def test_an_old_unit_whose_process_value_is_like_a_model_word_takes_no_stop(start):
    subject = start("modbus-compatible", model=7190)
    subject.instrument = old = OldController(1, "modbus-compatible")
    old.oven.temperature = 719.0
    assert subject.command("run_state", "stop").status is Status.REJECTED
    assert not old.writes


@pytest.mark.parametrize("protocol", ["modbus", "modbus-compatible"])
def test_a_device_that_refuses_the_model_word_takes_no_stop(start, protocol):
    subject = start(protocol)
    subject.instrument = other = ModbusInstrument(1)
    other.holding[27] = 5
    result = subject.command("run_state", "stop")
    assert result.status is Status.REJECTED and "no Yudian" in result.error
    assert other.holding[27] == 5


def test_another_known_model_takes_a_stop_and_nothing_else(start, protocol):
    for point, value, writes in (("setpoint", 50, []), ("run_state", "stop", [(27, 1)])):
        subject = start(protocol)
        subject.instrument = Controller(1, protocol, model=5180)
        result = subject.command(point, value)
        assert subject.instrument.writes == writes
        assert writes or "AI-518 has taken the place of the AI-719P" in result.error


@pytest.mark.parametrize("silent", [(), (23,)])
def test_one_request_comes_before_a_stop(start, protocol, silent):
    subject = start(protocol, silent=silent)
    sent = len(subject.frames)
    assert subject.command("run_state", "stop").status is Status.OK
    assert [code_of(frame) for frame in subject.frames[sent : sent + 2]] == [21, 27]


def test_a_stop_reaches_a_controller_that_has_never_been_heard(protocol):
    subject = rig(Yudian, f'protocol = "{protocol}"\nwritable = true')
    subject.wire.fault = lambda frame, reply: []
    assert subject.command("run_state", "stop").status is Status.UNKNOWN
    assert subject.instrument.output == 0


def test_a_controller_started_at_the_panel_is_stopped_though_replies_are_lost(start, protocol):
    subject = start(protocol, panel={27: 1})
    subject.instrument.parameters[27] = 0
    subject.wire.fault = lambda frame, reply: []
    assert subject.command("run_state", "stop").status is Status.UNKNOWN
    assert subject.instrument.output == 0


@pytest.mark.parametrize(("config", "speaks"), MODES)
def test_the_other_modbus_mode_takes_a_stop_and_nothing_else(start, config, speaks):
    subject = start(config)
    subject.instrument.protocol = speaks
    assert subject.command("setpoint", 50).status is Status.REJECTED
    result = subject.command("run_state", "stop")
    assert result.status is Status.UNKNOWN and f'protocol = "{speaks}"' in result.error
    assert subject.instrument.writes == [(27, 1)]


@pytest.mark.parametrize(("config", "speaks"), MODES)
def test_the_other_modbus_mode_holds_no_stop_back_when_replies_are_lost(start, config, speaks):
    subject = start(config, speaks=speaks)
    subject.wire.fault = lambda frame, reply: []
    assert subject.command("run_state", "stop").status is Status.UNKNOWN
    assert subject.instrument.output == 0
