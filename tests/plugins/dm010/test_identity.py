import pytest

from tests.plugins.dm010.test_calibration import Script
from twinwire.driver import ModbusInstrument, Rejected
from twinwire.testkit import Status

OTHER = (0xD010, 0x5EED, 0xABCD, 2)


def test_a_write_is_preceded_by_a_read_of_the_unique_id(start):
    scale = start()
    scale.command("clear_tare", "PRESS")
    scale.port.sent.clear()
    scale.command("clear_tare", "PRESS")
    assert [frame[:-6] for frame in scale.frames] == ["01 03 00 22 00 04", "01 06 00 29 56 B8"]


def test_a_module_swapped_between_polls_is_not_written_to_unawares(start):
    scale = start()
    scale.instrument.unique_id = OTHER
    result = scale.command("take_tare", "PRESS")
    assert "is D0105EEDABCD0002, and was D0105EED00000001" in result.error
    assert (result.status, scale.writes) == (Status.REJECTED, [])
    assert scale.command("take_tare", "PRESS").status is Status.SENT


@pytest.mark.parametrize("registers", [600, 2000])
def test_another_kind_of_instrument_is_never_written_to(start, registers):
    scale = start()
    scale.instrument = ModbusInstrument(1)
    scale.instrument.holding.update(dict.fromkeys(range(registers), 0) | {213: 5, 1213: 5})
    for _ in range(2):
        assert "taken for another instrument" in scale.command("clear_tare", "PRESS").error
        scale.run(5)
    assert scale.writes == []


def test_a_calibration_does_not_go_on_with_another_module(start):
    scale = start()
    script = Script(scale, ["backup"])
    script.confirm = lambda question: setattr(scale.instrument, "unique_id", OTHER) or True
    with pytest.raises(Rejected, match="unique id"):
        scale.converse(scale.device.driver.calibrate(script), may_write=True)
    assert scale.writes == []


@pytest.mark.parametrize("event", ["power cut", "swap"])
def test_a_hold_that_the_bridge_did_not_make_is_no_weight(start, event):
    scale = start('settings_interval = "1s"')
    scale.command("hold_gross", "PRESS")
    scale.run(2)
    assert str(scale.values()["held_weight"]) == "12.50"
    if event == "swap":
        scale.instrument.unique_id = OTHER
    else:
        scale.instrument.power_cycle()
    scale.run(3)
    scale.instrument.held = 40000
    scale.run(2)
    assert (scale.values()["held"], scale.values()["held_weight"]) == (True, None)
