"""The installed `twinwire run`, a real broker and a pty."""

import json
import re
import signal
import subprocess
from decimal import Decimal

import pytest

from tests.support.plant import BASE, fetch
from tests.support.tools import TWINWIRE, wait_for
from twinwire.testkit import Burst

PLANT = """
[devices.oven]
bus = "line"
driver = "yudian"
address = 1
protocol = "{protocol}"
interval = "100ms"
writable = true
points.setpoint = {{ min = 0, max = 400 }}

[devices.room]
bus = "line"
driver = "th"
address = 2
"""
METER = """
[devices.meter]
bus = "line"
driver = "modbus"
address = 7
interval = "50ms"
writable = true
points.limit = { register = 0, scale = 0.1 }
"""


def oven_writes(plant):
    return [f for f in plant.requests if (f[0], f[2]) == (0x81, 0x43) or f[:2] == b"\x01\x06"]


@pytest.mark.parametrize("protocol", ["aibus", "modbus"])
def test_values_flow_out_and_only_valid_commands_flow_in(plant, protocol):
    plant.configure(PLANT.format(protocol=protocol))
    plant.plug()
    mqtt = plant.listen(topics=(f"{BASE}/status", f"{BASE}/+/+", "homeassistant/#"))
    mqtt.publish(f"{BASE}/oven/set/setpoint", "300", retain=True)
    plant.run()

    replayed = mqtt.wait(f"{BASE}/oven/result")
    assert (replayed["status"], replayed["requested"]) == ("rejected", 300)
    assert "retained" in replayed["error"]
    mqtt.wait(f"{BASE}/status", "online")
    plant.online("oven", "room")
    state = mqtt.wait(f"{BASE}/oven/state")
    assert state["run_state"] == "run"
    assert re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d\.\d{3}Z", state["timestamp"])
    mqtt.wait(f"{BASE}/oven/state", lambda new: new["process_value"] > state["process_value"])
    assert 0 < mqtt.wait(f"{BASE}/room/state")["humidity"] < 100
    assert mqtt.wait(f"{BASE}/oven/settings")["decimal_point"] == 1
    discovery = "homeassistant/device/twinwire-test-oven/config"
    announced = mqtt.wait(discovery, lambda sent: "setpoint_max" in sent["components"])
    setpoint = announced["components"]["setpoint"]
    assert (setpoint["platform"], setpoint["min"], setpoint["max"]) == ("number", 0, 400)

    assert "allowed: 0 to 400" in plant.command("oven", "setpoint", "400.1")["error"]
    assert oven_writes(plant) == []
    assert plant.command("oven", "setpoint", '{"value": 187.5, "id": "a"}') == {
        "point": "setpoint",
        "status": "ok",
        "requested": Decimal("187.5"),
        "value": Decimal("187.5"),
        "error": None,
        "id": "a",
    }
    mqtt.wait(f"{BASE}/oven/state", lambda new: new["active_setpoint"] == Decimal("187.5"))
    assert len(oven_writes(plant)) == 1
    assert plant.metric("commands_total", device="oven", status="ok") == 1
    assert plant.metric("commands_total", device="oven", status="rejected") == 2
    assert plant.metric("value", device="oven", point="setpoint", unit="°C") == 187.5

    assert plant.bridge.stop() == 0
    mqtt.wait(f"{BASE}/status", "offline")
    assert len(oven_writes(plant)) == 1
    assert "-> 187.5 (ok)" in plant.bridge.log
    assert not [m for m in mqtt.messages if m.topic.endswith("/history")]
    assert not (plant.folder / "state").exists()


def test_errors_and_latency_show_in_the_metrics(plant):
    plant.start(METER, bus='baud = 115200\nlate_reply = "50ms"').online("meter")
    assert plant.metric("errors_total", device="meter", kind="checksum") == 0
    answered = plant.metric("request_duration_seconds_count", device="meter")
    wait_for(lambda: plant.metric("request_duration_seconds_count", device="meter") > answered)
    assert plant.metric("request_duration_seconds_sum") > 0.003 * answered
    assert plant.metric("bus_busy_seconds_total", bus="line") > 0
    assert json.loads(fetch(f"{plant.url}/healthz"))["status"] == "ok"

    plant.wire.fault = lambda _, reply: [Burst(reply.time, reply.data[:-1] + b"?")]
    wait_for(lambda: plant.metric("errors_total", kind="checksum") > 0)
    plant.wire.dead.add("meter")
    plant.wire.fault = None
    wait_for(lambda: plant.metric("errors_total", kind="timeout") > 0)
    plant.mqtt.wait(f"{BASE}/meter/state", lambda state: state["limit"] is None)
    assert (plant.metric("device_up"), plant.metric("bus_up"), plant.metric("value")) == (
        0,
        1,
        None,
    )
    assert json.loads(fetch(f"{plant.url}/healthz"))["status"] == "degraded"


def test_nonsense_is_rejected_and_the_next_command_works(plant):
    plant.start(METER).online("meter")
    for payload in ("nan", "1e999", "70000", b"\xff\xfe", "1" * 10_000_000, "{"):
        assert plant.command("meter", "limit", payload)["status"] == "rejected"
    assert 'did you mean "limit"' in plant.command("meter", "limt", "1")["error"]
    assert 'did you mean "meter"' in plant.command("metre", "limit", "1")["error"]
    plant.mqtt.publish(f"{BASE}/meter/set/limit", "")
    assert plant.command("meter", "limit", "5.1")["status"] == "ok"
    assert len(plant.mqtt.all(f"{BASE}/meter/result")) == 8
    assert [frame[:6].hex() for frame in plant.requests if frame[1] != 3] == ["070600000033"]
    assert not re.search("metre|limt", fetch(f"{plant.url}/metrics"))


def test_send_prints_the_result_and_exits_by_it(plant):
    plant.start(METER).online("meter")

    def send(value):
        command = [TWINWIRE, "send", "-c", plant.path, "meter", "limit", value]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.returncode, done.stdout + done.stderr

    assert send("5.1") == (0, "limit = 5.1: ok\n")
    assert send("-1") == (1, "limit: rejected: -1 is out of range; allowed: 0.0 to 6553.5\n")
    plant.bridge.stop()
    assert "the bridge is not running" in send("1")[1]


def test_ctrl_c_stops_cleanly(plant):
    plant.start(METER).online("meter")
    assert plant.bridge.stop(signal.SIGINT) == 0
    plant.mqtt.wait(f"{BASE}/status", "offline")
    assert plant.mqtt.last(f"{BASE}/meter/availability") == "offline"
    assert "Traceback" not in plant.bridge.log


def test_a_killed_bridge_is_announced_by_its_last_will(mosquitto_plant):
    plant = mosquitto_plant.start(METER)
    plant.online("meter")
    plant.bridge.kill()
    plant.mqtt.wait(f"{BASE}/status", "offline")


def test_a_missing_port_and_a_missing_broker_are_named_and_waited_for(mosquitto_plant):
    plant = mosquitto_plant
    plant.configure(METER)
    plant.broker.stop()
    bridge = plant.run()
    bridge.says("tty does not exist; plug the adapter in")
    bridge.says(f"no broker at 127.0.0.1:{plant.broker.port}")
    plant.broker.start()
    plant.plug()
    plant.listen()
    plant.online("meter")
    assert bridge.log.count("does not exist") == bridge.log.count("no broker") == 1


def test_a_busy_port_names_its_holder_and_is_waited_for(plant):
    first = plant.start(METER).bridge
    plant.online("meter")
    second = plant.run()
    second.says(f"is in use by twinwire (process {first.popen.pid})")
    second.says("cannot listen on")
    first.stop()
    second.says("meter: online")
    second.says("/metrics at")


def test_a_bad_config_exits_with_2_and_names_file_and_key(plant):
    plant.configure(METER.replace("address", "adress"))
    bridge = plant.run()
    assert bridge.popen.wait(30) == 2
    assert 'plant.toml: devices.meter.adress: unknown key; did you mean "address"?' in bridge.log
    assert "Traceback" not in bridge.log
