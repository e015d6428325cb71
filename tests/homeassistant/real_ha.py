"""All families in real Home Assistant. `make test-ha` runs this; `make test` does not."""

import json
import os
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support.families import FAMILIES
from tests.support.lines import REGISTRY
from tests.support.plant import BASE
from tests.support.tools import ROOT, wait_for
from twinwire.config import parse
from twinwire.config.topics import slug
from twinwire.driver import Access
from twinwire.tools import toml

PYTHON = os.environ.get("TWINWIRE_HA_PYTHON", ROOT / ".venv-ha/bin/python")
ODD_DEVICE, ODD_POINT, ODD_OPTION = "<b>窑 {{ 1 }}", "a\"b' }} {% x %} \\", '{"on": {{ 2 }}'
ODD = f"""
[devices.{toml.key(ODD_DEVICE)}]
bus = "line"
driver = "modbus"
address = 9
writable = true
points.{toml.key(ODD_POINT)} = {{ register = 0, options = ["off", {toml.value(ODD_OPTION)}] }}
"""
BUS = 'baud = 115200\ntimeout = "2s"'


class HomeAssistant:
    def __init__(self, plant, stack):
        folder = plant.folder / "home-assistant"
        folder.mkdir()
        (folder / "configuration.yaml").touch()
        command = [PYTHON, Path(__file__).with_name("server.py"), str(plant.broker.port), folder]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._process = stack.enter_context(subprocess.Popen(command, **pipes))
        stack.callback(self._process.kill)

    def look(self, call=None):
        print(json.dumps(call), file=self._process.stdin, flush=True)
        return json.loads(self._process.stdout.readline())

    def entity(self, device, point):
        return self.look()["entities"].get(f"twinwire-test-{slug(device)}-{key_of(point)}")

    def shows(self, device, point, state):
        wait_for(
            lambda: (self.entity(device, point) or {}).get("state") == state,
            lambda: f"{state!r} in {self.entity(device, point)}; {self.look()['warnings']}",
        )
        return self.entity(device, point)

    def call(self, service, device, point, **data):
        self.look([service, {"entity_id": self.entity(device, point)["id"], **data}])


def key_of(point):
    return "climate-control" if point == "climate" else slug(point)


def announced(plant):
    topics = {m.topic for m in plant.mqtt.messages if m.topic.startswith("homeassistant/device/")}
    configs = filter(None, (plant.mqtt.last(topic) for topic in topics))
    return {c["unique_id"] for config in configs for c in config["components"].values()}


def start(plant, stack, devices):
    plant.start(devices, bus=BUS)
    ha = HomeAssistant(plant, stack)

    def all_there():
        seen = ha.look()
        states = [each["state"] for each in seen["entities"].values() if each["enabled"]]
        complete = len(seen["devices"]) == len(plant.wire.instruments)
        return (
            complete
            and seen["entities"].keys() == announced(plant)
            and not {None, "unavailable"} & {*states}
        )

    wait_for(all_there, lambda: f"discovery: {ha.look()['warnings']}\n{plant.bridge.log}", 90)
    return ha


def assert_no_complaint(ha):
    seen = ha.look()
    print("Home Assistant", seen["version"], "has", len(seen["entities"]), "entities")
    assert (seen["warnings"], seen["repairs"]) == ([], [])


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
