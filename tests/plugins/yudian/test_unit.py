import pytest

from twinwire.testkit import Status

STOPPED = {27: 1, 43: 2, 80: 500, 81: 100, 82: 900, 83: 100}
BARRED = [
    ("setpoint", 425),
    ("alarm_high_limit", 425),
    ("proportional_band", 42),
    ("program", {"segments": [{"setpoint": 425, "time": 5}]}),
    ("run_state", "run"),
    ("run_state", "hold"),
    ("auto_tune", "on"),
    ("after_power_up", "run1"),
    ("segment", 2),
    ("segment_elapsed", 2),
    ("mine", 4250),
]
MINE = "[points.mine]\nregister = 0\nmin = 0\nmax = 5000"


def assert_names_both_units(result):
    assert result.status is Status.REJECTED, result
    assert "°F" in result.error and "°C" in result.error


@pytest.mark.parametrize("unit", ["°F", "°C"])
def test_in_the_other_unit_no_temperature_is_written_and_nothing_starts(start, protocol, unit):
    subject = start(protocol, f'unit = "{unit}"\n{MINE}', STOPPED, fahrenheit=unit == "°C")
    for point, value in BARRED:
        assert_names_both_units(subject.command(point, value))
        subject.run(2.5)
    assert not subject.instrument.writes


@pytest.mark.parametrize(("point", "value"), [BARRED[n] for n in (0, 3, 4, 10)])
def test_the_unit_is_read_afresh(start, protocol, point, value):
    subject = start(protocol, f'unit = "°F"\n{MINE}', STOPPED, fahrenheit=True)
    subject.instrument.parameters[32] = 0
    assert_names_both_units(subject.command(point, value))
    assert not subject.instrument.writes


def test_an_input_just_changed_to_a_sensor_brings_its_unit(start, protocol):
    subject = start(protocol, 'unit = "°F"', linear=True)
    assert subject.command("setpoint", 100).status is Status.OK
    subject.instrument.parameters[11] = 0
    assert_names_both_units(subject.command("setpoint", 425))
    assert subject.instrument.writes == [(0, 1000)]


def test_in_the_other_unit_a_stop_goes_and_fru_can_be_put_right(start, protocol):
    subject = start(protocol, 'unit = "°F"', {29: 1})
    assert_names_both_units(subject.command("run_state", "run"))
    for point, value in [
        ("run_state", "stop"),
        ("auto_tune", "OFF"),
        ("mains_and_unit", "50 Hz °F"),
        ("setpoint", 425),
    ]:
        assert subject.command(point, value).status is Status.OK
    assert subject.instrument.writes == [(27, 1), (29, 0), (32, 1), (0, 4250)]


def test_values_keep_the_controllers_unit_and_the_log_says_so_once(start, protocol, caplog):
    subject = start(protocol, 'unit = "°F"')
    subject.device.rescale()
    subject.settle()
    (point,) = (p for p in subject.device.description.points if p.key == "process_value")
    assert (subject.values()["process_value"], point.unit) == (100, "°C")
    assert caplog.text.count('unit = "°F", but the controller is set to °C') == 1


@pytest.mark.parametrize(
    ("config", "panel", "shown"),
    [
        ("", {12: 0}, "None"),
        ("", {12: 2}, "None"),
        ("", {12: 0, 11: 32767}, "None"),
        ("", {12: 1}, "123.4"),
        ("", {12: 128}, "123.4"),
        ("", {12: 0, 11: 33}, "1234"),
        ("decimals = 1", {12: 0}, "123.4"),
        ("decimals = 0", {12: 0}, "1234"),
    ],
)
def test_an_unknown_model_gives_no_value_whose_decimals_are_in_doubt(
    start, caplog, config, panel, shown
):
    subject = start(config=config, model=7048, panel=panel | {0: 1234})
    subject.device.rescale()
    subject.run(30)
    assert str(subject.values()["active_setpoint"]) == shown
    assert (subject.values()["process_value"] is None) == (shown == "None")
    assert caplog.text.count("decimals = 1") == (shown == "None")


def test_a_known_model_tells_its_own_decimals(start):
    assert start(config="decimals = 0").values()["process_value"] == 100
