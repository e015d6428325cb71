"""All families in real Home Assistant. `make test-ha` runs this; `make test` does not."""

import signal
from decimal import Decimal

import pytest

from tests.homeassistant.harness import BUS, HomeAssistant, assert_no_complaint, settle, start
from tests.support.families import FAMILIES
from tests.support.lines import REGISTRY
from tests.support.plant import BASE
from tests.support.tools import wait_for
from twinwire.config import parse
from twinwire.config.topics import slug
from twinwire.driver import Access
from twinwire.homeassistant.classes import RECENT_UNITS, UNITS
from twinwire.tools import toml
from twinwire_yudian.codes import HOLD, RUN, RUN_STATE, STOP

OVEN = '[devices.oven]\nbus = "line"\ndriver = "yudian"\naddress = 1\nwritable = true\n'
OVEN_CONFIG = "homeassistant/device/twinwire-test-oven/config"
METER = '\n[devices.meter]\nbus = "line"\ndriver = "modbus"\naddress = 7\nwritable = true\n'
ODD_DEVICE, ODD_POINT, ODD_OPTION = "<b>窑 {{ 1 }}", "a\"b' }} {% x %} \\", '{"on": {{ 2 }}'
ODD = f"""
[devices.{toml.key(ODD_DEVICE)}]
bus = "line"
driver = "modbus"
address = 9
writable = true
points.{toml.key(ODD_POINT)} = {{ register = 0, options = ["off", {toml.value(ODD_OPTION)}] }}
"""


@pytest.mark.timeout(300)
def test_every_family_is_discovered_and_each_kind_of_entity_reaches_its_instrument(
    mosquitto_plant, stack
):
    plant = mosquitto_plant
    ha = start(plant, stack, FAMILIES + ODD)
    oven, meter, scale = (plant.wire.instruments[name] for name in ("oven", "meter", "scale"))
    assert ha.look()["devices"]["oven"] == "AI-719P"
    assert "experimental" in ha.look()["devices"]["fan"]
    assert ha.entity("room", "humidity")["attributes"]["device_class"] == "humidity"
    assert not ha.entity("oven", "input_type")["enabled"]
    assert ha.entity("oven", "alarm_high_limit")["category"] == "config"
    ha.shows("oven", "input_fault", "off")

    climate = ha.shows("oven", "climate", "heat")["attributes"]
    assert (climate["min_temp"], climate["max_temp"], climate["temperature"]) == (0, 600, 180)
    ha.call("climate.set_temperature", "oven", "climate", temperature=187)
    ha.shows("oven", "setpoint", "187.0")
    assert oven.parameters[0] == 1870
    ha.call("climate.set_hvac_mode", "oven", "climate", hvac_mode="off")
    assert ha.shows("oven", "climate", "off")["attributes"]["hvac_action"] == "off"
    assert oven.parameters[27] == 1
    ha.call("select.select_option", "oven", "run_state", option="run")
    ha.shows("oven", "climate", "heat")

    ha.shows("dryer", "climate", "heat")
    ha.call("number.set_value", "dryer", "setpoint", value=75.5)
    ha.shows("dryer", "setpoint", "75.5")
    assert plant.wire.instruments["dryer"].holding[13] == 755

    ha.call("switch.turn_on", "meter", "relay")
    ha.shows("meter", "relay", "on")
    ha.call("text.set_value", "meter", "tag", value="{a}")
    ha.shows("meter", "tag", "{a}")
    assert (meter.tables["coil"][0], meter.holding[10]) == (1, 0x7B61)

    ha.call("number.set_value", "fan", "frequency", value=25)
    ha.call("select.select_option", "fan", "run", option="forward")
    wait_for(lambda: len(plant.mqtt.all(f"{BASE}/fan/result")) == 2)
    assert [f[2:6].hex() for f in plant.requests if f[:2] == b"\x04\x06"] == [
        "200109c4",
        "20000001",
    ]

    ha.call("button.press", "scale", "clear_tare")
    assert plant.mqtt.wait(f"{BASE}/scale/result")["status"] == "sent"
    assert [f[2:6].hex() for f in plant.requests if f[:2] == bytes((scale.address, 6))] == [
        "002956b8"
    ]

    ha.call("select.select_option", ODD_DEVICE, ODD_POINT, option=ODD_OPTION)
    ha.shows(ODD_DEVICE, ODD_POINT, ODD_OPTION)

    oven.input_fault = True
    ha.shows("oven", "process_value", "unknown")
    ha.shows("oven", "input_fault", "on")
    plant.wire.dead |= set(plant.wire.instruments) - {"room", "fan", "scale"}
    for device, point in (("oven", "climate"), ("dryer", "climate"), ("meter", "relay")):
        wait_for(lambda d=device, p=point: ha.entity(d, p)["state"] == "unavailable", timeout=90)
    assert_no_complaint(ha)


@pytest.mark.timeout(300)
def test_ids_outlast_a_restart_and_what_leaves_the_config_disappears(mosquitto_plant, stack):
    plant = mosquitto_plant
    ha = start(plant, stack, FAMILIES + ODD)
    before = {key: entity["id"] for key, entity in ha.look()["entities"].items()}
    plant.bridge.stop()
    ha.shows("meter", "relay", "unavailable")
    plant.configure(FAMILIES.replace("points.tag", "#"), bus=BUS)
    plant.run()
    kept = {k: v for k, v in before.items() if not k.endswith("-tag") and slug(ODD_DEVICE) not in k}
    wait_for(lambda: {key: each["id"] for key, each in ha.look()["entities"].items()} == kept)
    wait_for(lambda: ODD_DEVICE not in ha.look()["devices"])
    ha.shows("meter", "relay", "off")

    plant.configure(FAMILIES.replace("writable = true # meter", ""), bus=BUS)
    plant.bridge.popen.send_signal(signal.SIGHUP)
    wait_for(
        lambda: any(e["id"] == "binary_sensor.meter_relay" for e in ha.look()["entities"].values())
    )
    wait_for(lambda: all(e["id"] != "switch.meter_relay" for e in ha.look()["entities"].values()))
    assert_no_complaint(ha)


@pytest.mark.timeout(300)
@pytest.mark.parametrize("opened", [False, True])
def test_every_point_of_every_family_can_be_enabled(mosquitto_plant, stack, opened):
    config = parse(f'buses.line.port = "a"\n{FAMILIES}', REGISTRY)
    text = ""
    for name, device in config.devices.items():
        points = [p for p in device.driver(device.setup).points.values() if not p.hidden]
        if not device.setup.extra:
            writable = [p.key for p in points if p.access in (Access.OPERATOR, Access.EXPERT)]
            entries = {"bus": "line", "driver": device.driver.name, "address": device.setup.address}
            entries |= {"points": {point.key: {"enabled": True} for point in points}}
            entries |= {"writable": writable if opened else False, **device.setup.options}
            text += toml.table(["devices", name], entries)
    ha = start(mosquitto_plant, stack, text)
    entities = ha.look()["entities"].values()
    assert len(entities) > 200
    assert all(entity["enabled"] for entity in entities)
    assert_no_complaint(ha)


def settings_sent(plant, ha, calls):
    """Make each call, and give the values that the instruments then hold."""
    held = []
    for device, point, value in calls:
        since = len(plant.mqtt.messages)
        if point == "climate":
            ha.call("climate.set_temperature", device, point, temperature=value)
        else:
            ha.call("number.set_value", device, point, value=value)
        assert ha.look()["warnings"] == []
        result = plant.mqtt.wait(f"{BASE}/{device}/result", since=since)
        assert result["status"] in ("ok", "unchanged"), result
        held.append(str(result["value"]))
    return held


def ends(ha, device, point):
    shown = ha.entity(device, point)["attributes"]
    keys = ("min_temp", "max_temp") if point == "climate" else ("min", "max")
    return [(device, point, shown[key]) for key in keys]


@pytest.mark.timeout(300)
def test_set_to_fahrenheit_a_celsius_controller_takes_its_setpoints(mosquitto_plant, stack):
    plant, degrees = mosquitto_plant, 'unit = "°C", device_class = "temperature"'
    devices = f"""{OVEN}points.setpoint = {{ min = 20.2, max = 537.1 }}{METER}
        points.odd = {{ register = 0, scale = 0.25, offset = -40.1, min = 0, max = 99, {degrees} }}
        points.coarse = {{ register = 1, step = 5, min = 12, max = 203, {degrees} }}
        points.float = {{ register = 2, type = "float32", {degrees} }}
        points.count.register = 4"""
    ha = start(plant, stack, devices, "us_customary")
    calls = [*ends(ha, "oven", "climate"), *ends(ha, "oven", "setpoint")]
    assert settings_sent(plant, ha, calls) == ["20.2", "537.1"] * 2
    assert settings_sent(plant, ha, [("oven", "setpoint", 351), ("oven", "climate", 400)]) == [
        "177.2",
        "204.4",
    ]
    assert plant.wire.instruments["oven"].parameters[0] == 2044
    calls = [("meter", "odd", 100), *ends(ha, "meter", "odd"), ("meter", "float", 100)]
    assert settings_sent(plant, ha, calls) == ["37.90", "0.15", "98.90", "37.778"]
    calls = [("meter", "coarse", 100), *ends(ha, "meter", "coarse")]
    assert settings_sent(plant, ha, calls) == ["40", "15", "200"]

    assert plant.command("oven", "setpoint", "177.22")["status"] == "rejected"
    since = len(plant.mqtt.messages)
    ha.call("number.set_value", "meter", "count", value=2.5)
    assert plant.mqtt.wait(f"{BASE}/meter/result", since=since)["status"] == "rejected"
    assert_no_complaint(ha)


@pytest.mark.timeout(300)
def test_set_to_celsius_a_fahrenheit_controller_takes_its_setpoints(mosquitto_plant, stack):
    plant = mosquitto_plant
    ha = start(plant, stack, f'{OVEN}unit = "°F"\npoints.setpoint = {{ min = 51, max = 550 }}')
    calls = [("oven", "climate", 100.1), ("oven", "setpoint", 200.2), *ends(ha, "oven", "climate")]
    held = [Decimal(value) for value in settings_sent(plant, ha, calls)]
    assert held == [Decimal("212.2"), Decimal("392.4"), Decimal("51.1"), 550]
    assert_no_complaint(ha)


@pytest.mark.timeout(300)
@pytest.mark.parametrize("has_answered", [True, False])
def test_stop_reaches_a_machine_whose_replies_are_lost(mosquitto_plant, stack, has_answered):
    plant = mosquitto_plant
    plant.configure(OVEN, bus='baud = 115200\ntimeout = "200ms"')
    oven = plant.make_wire().instruments["oven"]
    plant.wire.fault = None if has_answered else lambda request, reply: []
    plant.plug()
    plant.listen()
    plant.run()
    ha = HomeAssistant(plant, stack)
    if has_answered:
        ha.shows("oven", "climate", "heat")
        plant.wire.fault = lambda request, reply: []
        ha.shows("oven", "climate", "unavailable")
    ha.shows("oven", "stop-run_state", "unknown")
    ha.shows("oven", "result", "unknown")
    assert oven.parameters[RUN_STATE] == RUN
    ha.call("button.press", "oven", "stop-run_state")
    wait_for(lambda: oven.parameters[RUN_STATE] == STOP, lambda: plant.bridge.log)
    result = plant.mqtt.wait(f"{BASE}/oven/result", timeout=90)
    ha.shows("oven", "result", f"run_state: unknown: {result['error']}")
    plant.wire.fault = None
    ha.shows("oven", "climate", "off")
    plant.bridge.stop()
    ha.shows("oven", "stop-run_state", "unavailable")
    assert_no_complaint(ha)


@pytest.mark.timeout(300)
def test_a_long_or_odd_reason_and_a_null_text_are_shown_truly(mosquitto_plant, stack):
    plant = mosquitto_plant
    text = 'points.tag = { register = 10, type = "string", length = 1 }'
    ha = start(plant, stack, METER + text)
    ha.call("text.set_value", "meter", "tag", value="ab")
    ha.shows("meter", "tag", "ab")
    ha.shows("meter", "result", "tag: ok")
    point = "{{ 1 }} <b>{% x %}" * 14
    error = plant.command("meter", point, "1")["error"]
    shown = ha.shows("meter", "result", f"{point}: rejected"[:254] + "…")["attributes"]
    assert (shown["point"], shown["status"], shown["error"]) == (point, "rejected", error)
    plant.mqtt.publish(f"{BASE}/meter/state", '{"tag": null}')
    ha.shows("meter", "tag", "unknown")
    assert_no_complaint(ha)


@pytest.mark.timeout(300)
def test_every_class_is_taken_with_each_of_its_units(mosquitto_plant, stack):
    plant = mosquitto_plant
    plant.listen()
    ha = HomeAssistant(plant, stack)
    tables = [UNITS, RECENT_UNITS] if ha.look()["version"] >= "2026.2" else [UNITS]
    pairs = [(name, u) for t in tables for name, units in t.items() for u in units.split(",")]
    points = ""
    for n, (name, unit) in enumerate([*pairs, ("monetary", "EUR")]):
        fields = f'device_class = "{name}"' + (f', unit = "{unit}"' if unit else "")
        points += f'points.s{n} = {{ table = "input", register = {n}, {fields} }}\n'
        points += f"points.n{n} = {{ register = {n}, {fields} }}\n"
    plant.start(METER + points, bus=BUS)
    entities = settle(plant, ha).look()["entities"].values()
    assert sum("device_class" in e["attributes"] for e in entities) == 2 * len(pairs) + 2
    assert_no_complaint(ha)


def customised(ha):
    for point in ("process_value", "alarm_high_limit"):
        change = {"name": f"My {point}", "icon": "mdi:fire"}
        ha.look(["customise", {"entity_id": ha.entity("oven", point)["id"], **change}])
    return registered(ha)


def registered(ha):
    return {key: (e["id"], e["name"], e["enabled"]) for key, e in ha.look()["entities"].items()}


@pytest.mark.timeout(300)
def test_a_restart_with_the_device_silent_loses_nothing(mosquitto_plant, stack):
    plant = mosquitto_plant
    ha = start(plant, stack, OVEN)
    before = customised(ha)
    plant.bridge.stop()
    ha.shows("oven", "stop-run_state", "unavailable")
    plant.wire.dead.add("oven")
    since = len(plant.mqtt.messages)
    plant.run()
    plant.mqtt.wait(OVEN_CONFIG, since=since)
    ha.shows("oven", "stop-run_state", "unknown")
    assert ha.look()["devices"] == {"oven": "AI-719P"}
    plant.wire.dead.clear()
    assert ha.shows("oven", "climate", "heat")["attributes"]["max_temp"] == 600
    plant.mqtt.wait(f"{BASE}/oven/settings", lambda shown: shown["setpoint_max"], since, 90)
    for document in plant.mqtt.all(OVEN_CONFIG, since):
        assert len(document["components"]) == len(before)
        assert document["components"]["setpoint"]["max"] == 600
    assert (registered(ha), ha.look()["removed"]) == (before, [])
    assert_no_complaint(ha)


PROGRAM = '{"segments": [{"setpoint": 300, "time": 600}, {"setpoint": 300, "time": 600}]}'


@pytest.mark.timeout(300)
def test_the_thermostat_shows_a_programs_target_and_hold_and_no_preset_starts_it(
    mosquitto_plant, stack
):
    plant = mosquitto_plant
    ha = start(plant, stack, OVEN.replace("true", '["run_state", "setpoint", "program"]'))
    oven = plant.wire.instruments["oven"]

    def answer(service, point, **data):
        since = len(plant.mqtt.messages)
        ha.call(service, "oven", point, **data)
        return plant.mqtt.wait(f"{BASE}/oven/result", since=since)

    def thermostat_has(state, **attributes):
        ha.shows("oven", "climate", state)
        wait_for(lambda: attributes.items() <= ha.entity("oven", "climate")["attributes"].items())

    assert answer("button.press", "stop-run_state")["status"] == "ok"
    thermostat_has("off", preset_mode="none")
    assert answer("climate.set_preset_mode", "climate", preset_mode="hold")["status"] == "rejected"
    assert plant.command("oven", "program", PROGRAM)["status"] == "ok"
    assert answer("button.press", "confirm-program")["status"] in ("ok", "unchanged")
    assert oven.parameters[RUN_STATE] == STOP

    answer("climate.set_hvac_mode", "climate", hvac_mode="heat")
    thermostat_has("heat", temperature=300, preset_mode="none")
    assert oven.parameters[0] == 1800
    answer("select.select_option", "run_state", option="hold")
    thermostat_has("heat", temperature=300, preset_mode="hold")
    assert answer("climate.set_preset_mode", "climate", preset_mode="none")["status"] == "rejected"
    assert oven.parameters[RUN_STATE] == HOLD
    assert_no_complaint(ha)


@pytest.mark.timeout(300)
def test_entities_outlast_a_packet_limit_that_comes_and_goes(mosquitto_plant, stack):
    plant, second = mosquitto_plant, OVEN_CONFIG.replace("/config", "-part2/config")
    ha = start(plant, stack, OVEN)
    before, usual = customised(ha), plant.broker.settings

    def restart_broker(settings, last_payload):
        since = len(plant.mqtt.messages)
        plant.broker.restart(settings)
        plant.mqtt.wait(second, last_payload, since, timeout=60)
        settle(plant, ha)
        assert (registered(ha), ha.look()["removed"]) == (before, [])

    restart_broker(f"{usual}\nmax_packet_size 10000", lambda sent: "cmps" in sent)
    ha.call("number.set_value", "oven", "alarm_high_limit", value=321)
    ha.shows("oven", "alarm_high_limit", "321.0")
    restart_broker(usual, "")
    ha.shows("oven", "alarm_high_limit", "321.0")
    expected = ("No device components to cleanup", "MQTT server", "not currently connected")
    assert [line for line in ha.look()["warnings"] if not any(e in line for e in expected)] == []
