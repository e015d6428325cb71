from decimal import Decimal

import pytest


@pytest.mark.parametrize(
    ("platform", "keys", "command", "frame"),
    [
        ("switches", "", "ON", "06 00 0A 00 01"),
        ("switches", "command_on: 0, command_off: 1", "OFF", "06 00 0A 00 01"),
        ("switches", "command_on: 0x100, command_off: 0x200", "OFF", "06 00 0A 02 00"),
        ("switches", "write_type: holdings, verify: ", "ON", "10 00 0A 00 01 02 00 01"),
        ("switches", "write_type: coil, command_on: 255, verify: ", "ON", "05 00 0A FF 00"),
        ("switches", "write_type: coil, command_on: 0, command_off: 1", "ON", "05 00 0A 00 00"),
        ("switches", "command_on: 7, command_off: 7", "PRESS", "06 00 0A 00 07"),
        ("switches", "verify: {state_on: [5, 1]}", "ON", "06 00 0A 00 01"),
        ("switches", "command_on: 4, command_off: 8, verify: ", "OFF", "06 00 0A 00 08"),
        ("switches", "command_on: 4, verify: {address: 3}", "OFF", "06 00 0A 00 00"),
        ("fans", "write_type: coils", "ON", "0F 00 0A 00 01 01 01"),
        ("lights", "verify: {state_on: 9}", "ON", "06 00 0A 00 01"),
        ("covers", "state_open: 5", "open", "06 00 0A 00 05"),
        ("covers", "input_type: coil, state_open: 0", "open", "05 00 0A FF 00"),
        ("covers", "input_type: coil, status_register: 3", "closed", "05 00 0A 00 00"),
    ],
)
def test_a_command_makes_home_assistants_write(entity, platform, keys, command, frame):
    assert entity(platform, keys).written("x", command) == [frame]


@pytest.mark.parametrize(
    ("keys", "state"),
    [
        ("verify: ", "x"),
        ("command_on: 0x100, command_off: 0x200, verify: {state_on: [0x100, 1]}", "x"),
        ("command_on: 0x100, command_off: 0x200, verify: {state_on: 1, state_off: 0}", "x_state"),
        ("write_type: coil, verify: {input_type: discrete_input, address: 3}", "x_state"),
    ],
)
def test_a_switch_with_verify_is_a_switch_that_shows_what_is_read(entity, keys, state):
    outcome = entity("switches", keys)
    switch = outcome.components()["x"]
    assert (switch["platform"], switch["state_on"]) == ("switch", "True")
    assert switch["state_topic"].endswith("/state")
    assert f'"{state}"' in switch["value_template"]
    assert outcome.rig(holding={10: 1}, discrete={3: 1}).values() == {state: True}


def test_a_thermostat_is_on_unless_its_register_holds_the_off_value(entity):
    outcome = entity("climates", "target_temp_register: 1, hvac_onoff_register: 2")
    shown = [outcome.rig(holding={2: code}).values()["x_power"] for code in (0, 1, 2)]
    assert shown == [False, True, True]
    assert outcome.written("x_power", "ON", holding={2: 2}) == ["06 00 02 00 01"]


def test_a_switch_without_verify_is_never_read(entity):
    rig = entity("switches").rig()
    rig.run(60)
    assert rig.values() == {}
    assert not [frame for frame in rig.frames if frame[6:11] == "00 0A"]


@pytest.mark.parametrize(
    ("platform", "keys", "tables", "values"),
    [
        ("switches", "verify: ", {"holding": {10: 1}}, {"x": True}),
        ("switches", "verify: ", {"holding": {10: 2}}, {"x": None}),
        ("switches", "write_type: coil, verify: {}", {"coil": {10: 1}}, {"x": True}),
        ("switches", "verify: {state_on: [4, 5]}", {"holding": {10: 5}}, {"x_state": True}),
        ("switches", "verify: {state_on: [5, 1]}", {"holding": {10: 5}}, {"x": True}),
        ("switches", "verify: {state_on: [1, 0]}", {"holding": {10: 0}}, {"x_state": True}),
        (
            "switches",
            "command_on: 7, command_off: 7, verify: ",
            {"holding": {10: 7}},
            {"x_state": True},
        ),
        ("covers", "", {"holding": {10: 9}}, {"x_state": "open"}),
        ("covers", "state_open: 2", {"holding": {10: 2}}, {"x_state": "opening"}),
        ("covers", "state_open: 2", {"holding": {10: 9}}, {"x_state": "open"}),
        (
            "switches",
            "verify: {input_type: discrete_input, address: 3}",
            {"discrete": {3: 1}},
            {"x_state": True},
        ),
        ("covers", "", {"holding": {10: 3}}, {"x_state": "closing"}),
        (
            "covers",
            "status_register: 4, status_register_type: input, state_opening: 8",
            {"input": {4: 8}},
            {"x_state": "opening"},
        ),
    ],
)
def test_the_state_is_read_where_home_assistant_read_it(entity, platform, keys, tables, values):
    assert entity(platform, keys).rig(**tables).values() == values


@pytest.mark.parametrize(
    ("platform", "keys", "point", "command"),
    [
        ("covers", "", "x", "opening"),
        ("covers", "", "x_state", "open"),
        ("switches", "verify: {state_on: [1, 5]}", "x", "on (5)"),
        ("lights", "brightness_address: 2", "x_brightness", 101),
        ("climates", "target_temp_register: 1", "x_target", 36),
        ("climates", "target_temp_register: 1", "x_temperature", 20),
        ("climates", "target_temp_register: 1, scale: 0.1", "x_target", "20.1"),
        (
            "climates",
            "target_temp_register: 1, data_type: custom, structure: '>2xf', count: 3",
            "x_target",
            20,
        ),
    ],
)
def test_no_other_write_is_possible(entity, platform, keys, point, command):
    outcome = entity(platform, keys)
    assert point in outcome.rig().device.points
    assert outcome.written(point, command) == []


def test_the_levels_of_a_light_are_percentages_on_the_wire(entity):
    outcome = entity("lights", "brightness_address: 2, color_temp_address: 3, verify: ")
    values = outcome.rig(holding={2: 0xFFFF, 3: 20}).values()
    assert values == {"x": False, "x_brightness": None, "x_color_temp": 3000}
    assert outcome.written("x_color_temp", 4500) == ["06 00 03 00 32"]


THERMOSTAT = """
    input_type: input, current_temp_scale: 0.1, target_temp_scale: 0.5, temperature_unit: F,
    target_temp_register: [20, 21, 22, 23, 24, 25, 21], max_temp: 90,
    hvac_onoff_register: 1, hvac_on_value: 0xAA, hvac_off_value: 0x55, write_registers: true,
    hvac_mode_register: {address: 2, values: {state_cool: 1, state_heat: [2, 3]}},
    hvac_action_register: {address: 3, input_type: input, values: {action_heating: 4}},
    fan_mode_register: {address: [4], values: {state_fan_low: 1, state_fan_high: 2}},
    swing_mode_register: {address: 5, values: {swing_mode_state_off: 0, swing_mode_state_on: 9}}
"""


def test_a_thermostat_becomes_a_point_for_each_register_in_use(entity):
    holding = {1: 0xAA, 2: 2, 4: 2, 5: 9, 21: 150, 24: 137}
    assert entity("climates", THERMOSTAT).rig(holding=holding, input={3: 4, 10: 705}).values() == {
        "x_temperature": Decimal("70.5"),
        "x_target_cool_off": 75,
        "x_target_heat": Decimal("68.5"),
        "x_power": True,
        "x_mode_state": "heat",
        "x_action": "heating",
        "x_fan_mode": "high",
        "x_swing_mode": "on",
    }


@pytest.mark.parametrize(
    ("keys", "point", "command", "frame"),
    [
        (THERMOSTAT, "x_target_heat", 70, "06 00 18 00 8C"),
        (THERMOSTAT, "x_power", "ON", "10 00 01 00 01 02 00 AA"),
        (THERMOSTAT, "x_mode", "heat", "06 00 02 00 02"),
        (THERMOSTAT, "x_fan_mode", "high", "10 00 04 00 01 02 00 02"),
        (THERMOSTAT, "x_swing_mode", "on", "06 00 05 00 09"),
        ("hvac_onoff_coil: 0", "x_power", "ON", "05 00 00 FF 00"),
        ("target_temp_write_registers: yes", "x_target", 20, "10 00 01 00 01 02 00 14"),
        ("data_type: float16", "x_target", 20, "10 00 01 00 01 02 4D 00"),
        ("data_type: float32, swap: word", "x_target", 20, "10 00 01 00 02 04 00 00 41 A0"),
    ],
    ids=lambda given: str(given).strip()[:20],
)
def test_a_thermostat_writes_as_home_assistant_does(entity, keys, point, command, frame):
    outcome = entity("climates", f"target_temp_register: 1, {keys}")
    assert outcome.written(point, command) == [frame]


@pytest.mark.parametrize(
    ("platform", "keys", "reason"),
    [
        ("switches", "verify: {adress: 3}", '"verify.adress"; did you mean "address"?'),
        ("switches", "command_on: 65536", "from 0 to 65535"),
        ("climates", "", "target_temp_register: missing"),
        ("climates", "target_temp_register: [1, 2]", "each of 7 modes"),
        ("climates", "target_temp_register: 1, min_temp: 50", "no value is left"),
    ],
)
def test_a_control_in_doubt_is_left_out(entity, platform, keys, reason):
    outcome = entity(platform, keys)
    assert outcome.report["config"] is None
    assert reason in outcome.reasons("left_out")
