from decimal import Decimal

import pytest

from twinwire.config import ConfigError
from twinwire.driver import Access, Climate, Mismatched, ModbusInstrument, Sighting
from twinwire.testkit import Status, check_driver, rig
from twinwire_yudian.driver import Yudian
from twinwire_yudian.models import MODELS
from twinwire_yudian.simulator import Controller


@pytest.mark.parametrize(
    "options",
    ["", 'protocol = "modbus"\nunit = "bar"', 'protocol = "modbus-compatible"\nunit = "F"'],
)
def test_it_conforms(options):
    check_driver(Yudian, f'settings_interval = "20s"\n{options}')


def test_the_model_words_are_the_manuals():
    assert {word: model.name for word, model in MODELS.items()} == {
        8080: "AI-8x8",
        8090: "AI-8x9",
        6080: "AI-8x6",
        5010: "AI-500/501",
        5160: "AI-516",
        5167: "AI-516P",
        5260: "AI-526",
        5267: "AI-526P",
        5180: "AI-518",
        5187: "AI-518P",
        7010: "AI-700/701",
        7160: "AI-716",
        7167: "AI-716P",
        7190: "AI-719",
        7197: "AI-719P",
        9980: "AI-998",
    }


def test_a_setpoint_is_written_in_the_instruments_scale(start, protocol):
    subject = start(protocol)
    assert subject.command("SV", 100).status is Status.OK
    frame = "81 81 43 00 E8 03 2C 04" if protocol == "aibus" else "01 06 00 00 03 E8 89 74"
    assert frame in subject.frames
    assert subject.instrument.writes == [(0, 1000)]


def test_a_setpoint_beyond_the_limits_just_set_at_the_panel_is_rejected(start, protocol):
    subject = start(protocol)
    subject.instrument.parameters |= {30: 500, 31: 2000}
    result = subject.command("setpoint", "200.1")
    assert result.status is Status.REJECTED and "50.0 to 200.0 °C" in result.error
    assert not subject.instrument.writes


def test_a_write_follows_a_decimal_point_just_changed(start, protocol):
    subject = start(protocol, linear=True)
    subject.instrument.parameters[12] = 2
    assert subject.command("setpoint", 25).status is Status.OK
    assert subject.instrument.writes == [(0, 2500)]


def test_degrees_celsius_are_not_written_as_fahrenheit(start, protocol):
    subject = start(protocol)
    subject.instrument.parameters[32] = 1
    result = subject.command("setpoint", 200)
    assert result.status is Status.REJECTED and "Fru" in result.error
    assert not subject.instrument.writes


def test_the_run_state_is_code_27(start, protocol):
    subject = start(protocol)
    for state in ("hold", "stop", "run"):
        assert subject.command("run_state", state).status is Status.OK
    assert subject.instrument.writes == [(27, 2), (27, 1), (27, 0)]


def test_a_silent_clamp_is_a_mismatch(start, protocol):
    result = start(protocol).command("integral_time", 20000)
    assert (result.status, result.value) == (Status.MISMATCH, 9999)
    assert "clamped" in result.error


def test_the_panel_lock_is_named_as_a_cause(start):
    subject = start()
    subject.instrument.lock = 128
    assert subject.command("alarm_high_limit", 260).status is Status.OK
    assert "Loc may be 128 or more" in subject.command("integral_time", 5).error
    subject.instrument.lock = 192
    result = subject.command("setpoint", 5)
    assert result.status is Status.MISMATCH and "Loc may be 192 or more" in result.error


def test_manual_output_is_written_only_in_manual(start):
    subject = start("modbus")
    assert subject.command("manual_output", 40).status is Status.REJECTED
    assert subject.command("auto_manual", "man").status is Status.OK
    assert subject.command("manual_output", -40).status is Status.OK
    assert subject.instrument.writes == [(24, 0), (26, -40)]
    subject.run(2)
    assert subject.values()["output"] == -40


def test_auto_tune_starts_and_ends(start):
    subject = start("modbus", 'settings_interval = "10s"')
    subject.instrument.frozen = False
    assert subject.command("auto_tune", "on").status is Status.OK
    assert subject.instrument.writes == [(29, 1)]
    subject.run_until(lambda: subject.values()["tuning"])
    subject.run_until(lambda: subject.values()["auto_tune"] == "OFF")


def test_the_recipe_changes_only_while_stopped(start):
    subject = start("modbus", model=8080)
    assert subject.command("recipe", 2).status is Status.REJECTED
    subject.command("run_state", "stop")
    assert subject.command("recipe", 2).status is Status.OK


def test_each_digit_of_the_event_inputs_is_checked(start):
    subject = start("modbus")
    assert subject.command("event_inputs", 18).status is Status.REJECTED
    assert subject.command("event_inputs", 71).status is Status.OK


def test_an_event_output_keeps_the_other_bit(start):
    subject = start(panel={48: 1})
    assert subject.command("event_al2", "ON").status is Status.OK
    assert subject.instrument.writes == [(48, 3)]


@pytest.mark.parametrize("word", [0, 4, 12])
def test_an_old_map_gives_pv_and_sv_and_takes_no_write(start, word):
    subject = start(model=word)
    subject.run(5)
    assert subject.values() == {"process_value": 100, "active_setpoint": 180}
    assert subject.device.driver.climate() is None
    for point, value in (("setpoint", 100), ("run_state", "stop")):
        result = subject.command(point, value)
        assert result.status is Status.REJECTED and f"model word {word} " in result.error
    assert not subject.instrument.writes


@pytest.mark.parametrize("protocol", ["modbus", "modbus-compatible"])
def test_over_modbus_an_unknown_model_stays_offline(start, protocol):
    problem = start(protocol, model=12).device.problem
    assert isinstance(problem, Mismatched) and 'protocol = "aibus"' in str(problem)


@pytest.mark.parametrize(
    ("config", "speaks"), [("modbus", "modbus-compatible"), ("modbus-compatible", "modbus")]
)
def test_the_other_modbus_mode_is_named(start, config, speaks):
    problem = start(config, speaks=speaks).device.problem
    assert isinstance(problem, Mismatched) and f'protocol = "{speaks}"' in str(problem)


def test_a_process_value_like_a_model_word_does_not_pass_for_one(start):
    subject = start("modbus", speaks="modbus-compatible", panel={16: 7190 - 1000})
    assert isinstance(subject.device.problem, Mismatched)


def test_a_change_of_modbus_mode_at_the_panel_publishes_no_wrong_value(start):
    subject = start("modbus-compatible")
    subject.events.clear()
    subject.instrument.protocol = "modbus"
    subject.run_until(lambda: subject.device.problem, within=5)
    published = {getattr(e, "values", {}).get("process_value") for e in subject.events}
    assert published == {None} and isinstance(subject.device.problem, Mismatched)


def test_a_controller_of_temperature_is_a_thermostat(start):
    heats = Climate(
        "process_value",
        "setpoint",
        "run_state",
        "run",
        "stop",
        False,
        "output",
        "active_setpoint",
        "hold",
    )
    assert start("modbus").device.description.climate == heats
    assert start("modbus", panel={34: 1}).device.description.climate.cools
    assert start("modbus", 'unit = "bar"', linear=True).device.description.climate is None
    assert start("modbus", model=5010).device.description.climate is None


def test_a_scan_finds_the_model_and_the_protocol(protocol):
    sightings = []
    for options in Yudian.scan_options:
        if (options["protocol"] == "aibus") == (protocol == "aibus"):
            subject = rig(Yudian, f'protocol = "{options["protocol"]}"')
            subject.instrument = Controller(1, protocol, model=5187)
            sightings.append(subject.converse(subject.device.driver.recognise()))
            assert not subject.instrument.writes
    assert sightings == [Sighting("AI-518P", True, {"protocol": protocol})]


def test_a_scan_does_not_claim_a_device_that_holds_a_model_word_by_chance():
    subject = rig(Yudian, 'protocol = "modbus"')
    subject.instrument = ModbusInstrument(1)
    subject.instrument.holding.update(dict.fromkeys(range(30), 0) | {21: 5180})
    assert subject.converse(subject.device.driver.recognise()) is None


@pytest.mark.parametrize(
    "point", ["register = 22", 'register = 21\ntype = "int32"', "register = 64", "register = 248"]
)
def test_a_users_point_cannot_open_a_local_register(point):
    assert rig(Yudian, f"[points.mine]\n{point}").device.points["mine"].access is Access.LOCAL


@pytest.mark.parametrize(
    ("config", "cause"),
    [
        ("[points.mine]\nregister = 278", "0 to 255"),
        ('[points.mine]\nregister = 2\ntable = "input"', "only holding"),
        ('address = 0\nprotocol = "modbus"', "broadcast"),
        ("address = 81", "0 to 80"),
    ],
)
def test_what_the_instrument_cannot_do_is_a_config_error(config, cause):
    with pytest.raises(ConfigError, match=cause):
        rig(Yudian, config)


def test_a_users_point_is_read_and_written(start, protocol):
    mine = '[points.mine]\nregister = 250\ntype = "int16"\nscale = 0.1\nmin = -9\nmax = 9'
    subject = start(protocol, mine, panel={250: 12})
    assert subject.values()["mine"] == Decimal("1.2")
    assert subject.command("mine", "-6.3").status is Status.OK
    assert subject.instrument.writes == [(250, -63)]


def test_writable_true_opens_only_what_an_operator_sets():
    limits = {f"alarm_{kind}_limit" for kind in ("high", "low", "deviation_high", "deviation_low")}
    opened = rig(Yudian, "writable = true").device.config.writable
    assert opened == {"setpoint", "run_state", "program", *limits}
