import json
from dataclasses import replace
from pathlib import Path

import pytest

from tests.support.lines import line, meters
from twinwire.config.topics import Topics
from twinwire.homeassistant.announcer import Announcer
from twinwire.homeassistant.messages import UNLOAD, read

TOPICS = Topics("b", "twinwire/b", "homeassistant")
CONFIG = "homeassistant/device/twinwire-b-m1/config"
OVEN = '[devices.m1]\nbus = "line"\ndriver = "yudian"\naddress = 1\nwritable = true\n'
SAMPLES = Path(__file__).with_name("samples")


class Run:
    """One run of the bridge, against a broker that retains `retained`."""

    def __init__(self, devices, retained=None, limit=None, topics=TOPICS, echo=True):
        self.retained, self.sent, self.now = {} if retained is None else retained, [], 0
        self._inbox = []
        self.announcer = Announcer(topics, self._send, self._subscribe)
        self.announcer.largest_packet = limit
        self.announcer.assign(devices, 0)
        self._inbox.clear()
        self.announcer.connected(0)
        self.announcer.repeat()
        if echo:
            self._inbox.append((topics.devices, b"[]", False))
        self.wait(0)

    def _send(self, topic, payload):
        self.sent.append((topic, payload))
        self.retained[topic] = payload.encode()
        if not payload:
            del self.retained[topic]

    def _subscribe(self, filters):
        self._inbox += [(t, self.retained[t], True) for t in filters if t in self.retained]

    def wait(self, seconds):
        for passed in (0, *[1] * seconds):
            self.now += passed
            self.announcer.beat(self.now)
            while self._inbox:
                self.announcer.receive(*self._inbox.pop(0))
        return self

    def describe(self, device, description):
        device.description = description
        self.announcer.handle(description)

    @property
    def components(self):
        parts = [read(payload).components for payload in self.retained.values()]
        merged = {key: component for part in parts for key, component in part.items()}
        assert len(merged) == sum(map(len, parts)), "a component is on two topics"
        return merged

    @property
    def removed(self):
        found = [read(payload.encode()) for _, payload in self.sent if payload]
        return {key for each in found for key, c in each.components.items() if len(c) == 1}


def swept(devices):
    rig = line(devices)
    rig.run(60)
    assert all(device.description.complete for device in rig.devices.values())
    return rig.devices


def unswept(description):
    """As before the settings are read: live points only, without the instrument's limits."""
    live = [point for point in description.points if not point.setting]
    live = [replace(p, min=None, max=None) if p.key == "setpoint" else p for p in live]
    return replace(description, points=tuple(live), complete=False)


@pytest.fixture(scope="module")
def oven():
    return swept(OVEN)


def test_a_config_keeps_the_topics_keys_and_ids_of_the_first_release():
    devices = swept((SAMPLES / "first-release.toml").read_text("utf-8"))
    run = Run(devices, topics=Topics("Shed 1", "twinwire/shed", "homeassistant"))
    released = json.loads((SAMPLES / "first-release.json").read_text("utf-8"))
    assert run.retained.keys() == released.keys()
    for topic, then in released.items():
        document = json.loads(run.retained[topic])
        components = document["components"]
        assert document["device"]["identifiers"] == then["identifiers"]
        ids = {key: f"{c['platform']} {c['unique_id']}" for key, c in components.items()}
        assert {key: ids.get(key) for key in then["components"]} == then["components"]
        used = {v for c in components.values() for k, v in c.items() if k.endswith("_topic")}
        assert used >= set(then["topics"])


def test_components_that_are_gone_or_of_another_kind_are_removed_first():
    devices = swept(meters(1, 'writable = ["b"]', "points.a.register = 0\npoints.b.register = 1"))
    old = {key: {"platform": "sensor", "unique_id": key} for key in ("a", "b", "c")}
    run = Run(devices, {CONFIG: json.dumps({"components": old}).encode()})
    first, then = (json.loads(payload)["components"] for _, payload in run.sent)
    assert (first["b"], first["c"]) == ({"platform": "sensor"},) * 2
    platforms = {key: c["platform"] for key, c in then.items()}
    assert platforms == {"a": "sensor", "b": "number", "last-command": "sensor"}


@pytest.mark.parametrize(
    "payload",
    [
        b"\xff",
        b"[]",
        b"[" * 100_000,
        b'{"components": 5, "device": 5}',
        b'{"components": {"x": 1}}',
        b'{"components": {"x": {"platform": [], "unique_id": NaN}}}',
        b'{"components": {"x": {"platform": "nonsense", "unique_id": "x"}}}',
    ],
    ids=range(7),
)
def test_a_retained_discovery_message_that_is_junk_is_ignored(payload):
    devices = line(OVEN).devices
    assert Run(devices, {CONFIG: payload}).wait(2).sent == Run(devices).wait(2).sent != []


@pytest.mark.parametrize("topic", ["other/status", "homeassistant/status"])
def test_the_birth_is_heard_on_the_usual_topic_too_when_the_prefix_is_another(topic):
    filters = []
    announcer = Announcer(Topics("b", "twinwire/b", "other"), print, filters.extend)
    announcer.connected(0)
    assert topic in filters
    assert announcer.receive(topic, b"online", retained=False)
    assert not announcer.receive(topic, b"offline", retained=False)


def test_a_machine_that_never_answered_has_its_stop_button():
    run = Run(line(OVEN).devices).wait(2)
    assert run.components.keys() == {"stop-run_state", "last-command"}


def test_a_device_is_announced_the_moment_that_it_first_answers(oven):
    devices = line(OVEN).devices
    run = Run(devices)
    run.describe(devices["m1"], unswept(oven["m1"].description))
    assert len(run.sent) == 1
    assert {"process_value", "climate-control", "stop-run_state"} <= run.components.keys()


def test_nothing_is_sent_until_the_broker_has_had_time_to_say_what_it_retains(oven):
    run = Run(oven, echo=False)
    assert run.sent == []
    assert "setpoint" in run.wait(2).components


@pytest.mark.parametrize("limit", [None, 10_000])
def test_a_restart_changes_nothing_while_the_device_is_silent_or_half_read(oven, limit):
    before = Run(oven, limit=limit).retained
    devices = line(OVEN).devices
    run = Run(devices, dict(before), limit).wait(5)
    run.describe(devices["m1"], unswept(oven["m1"].description))
    run.describe(devices["m1"], oven["m1"].description)
    assert len(run.sent) == 3 * len(before)
    assert all(read(payload.encode()) == read(before[topic]) for topic, payload in run.sent)


def test_what_is_retained_but_comes_late_is_put_back(oven):
    earlier = Run(oven)
    run = Run(line(OVEN).devices).wait(2)
    run.announcer.receive(CONFIG, earlier.retained[CONFIG], retained=True)
    assert (run.components, run.removed) == (earlier.components, set())


def test_only_a_complete_description_removes_a_component(oven):
    whole, devices = oven["m1"].description, line(OVEN).devices
    fewer = replace(whole, points=tuple(p for p in whole.points if p.key != "output"))
    run = Run(devices, Run(oven).retained)
    run.describe(devices["m1"], unswept(fewer))
    assert ("output" in run.components, run.removed) == (True, set())
    run.describe(devices["m1"], fewer)
    assert ("output" in run.components, run.removed) == (False, {"output"})


def test_a_new_unit_does_not_wait_for_the_sweep(oven):
    early, devices = unswept(oven["m1"].description), line(OVEN).devices
    points = [replace(p, unit="°F") if getattr(p, "unit", "") == "°C" else p for p in early.points]
    run = Run(devices, Run(oven).retained)
    run.describe(devices["m1"], replace(early, points=tuple(points)))
    shown = run.components
    assert {shown[key]["unit_of_measurement"] for key in ("setpoint", "process_value")} == {"°F"}
    assert shown["climate-control"]["temperature_unit"] == "F"


def test_a_change_close_behind_another_message_is_repeated_and_then_it_is_quiet(oven):
    devices = line(OVEN).devices
    run = Run(devices).wait(2)
    run.describe(devices["m1"], oven["m1"].description)
    assert run.wait(300).sent[1:] == [run.sent[1]] * 4
    assert len(Run(oven).wait(300).sent) == 1


def test_a_config_swapped_in_place_renames_the_device():
    devices = swept(meters(1))
    run = Run(devices)
    devices["m1"].config = replace(devices["m1"].config, title="T", manufacturer="A", model="B")
    run.announcer.assign(devices, 1)
    shown = json.loads(run.retained[CONFIG])["device"]
    assert (shown["name"], shown["manufacturer"], shown["model"]) == ("T", "A", "B")


@pytest.mark.parametrize("limit", [2_500, 10_000, 28_000])
def test_a_device_too_large_for_the_broker_goes_in_messages_that_fit(oven, limit):
    run, whole = Run(oven, limit=limit), Run(oven)
    assert max(len(topic) + len(payload.encode()) + 9 for topic, payload in run.sent) <= limit
    for key, component in whole.components.items():
        assert run.components[key] == component
    assert all(read(p).device == read(whole.retained[CONFIG]).device for p in run.retained.values())


def test_a_write_only_control_inherits_no_state_topic():
    points = "".join(f"points.p{n}.register = {n}\n" for n in range(30))
    points += "points.w = { register = 40, readable = false }"
    run = Run(swept(meters(1, "writable = true", points)), limit=3000)
    assert "state_topic" not in run.components["w"]


@pytest.mark.parametrize(("old", "new"), [(None, 10_000), (10_000, None), (10_000, 4_000)])
def test_entities_are_unloaded_and_not_removed_before_they_move_to_another_topic(oven, old, new):
    earlier = Run(oven, limit=old)
    run = Run(oven, dict(earlier.retained), new).wait(12)
    assert run.sent == [], "Home Assistant may not be back from the broker's restart"
    run.wait(8)
    assert (run.components, run.removed) == (earlier.components, set())
    assert (len(run.retained) == 1) == (new is None)
    held = {topic: read(payload).components.keys() for topic, payload in earlier.retained.items()}
    for topic, payload in run.sent:
        keys = set() if payload in ("", UNLOAD) else read(payload.encode()).components.keys()
        assert payload == UNLOAD or keys >= held.get(topic, set())
        held[topic] = keys
        assert sum(map(len, held.values())) == len(set().union(*held.values()))


@pytest.mark.parametrize("restart", [False, True])
def test_all_the_messages_of_a_device_that_left_are_cleared(oven, restart):
    run = Run(oven, limit=4_000)
    if restart:
        run = Run({}, run.retained)
        run.announcer.clear("m1")
    else:
        run.announcer.assign({}, 0)
    assert run.wait(5).retained == {}


def test_a_component_that_cannot_fit_is_named_once_with_what_to_change(oven, caplog):
    run = Run(oven, limit=1_200)
    run.announcer.repeat()
    (line_,) = [r.getMessage() for r in caplog.records if r.levelname == "ERROR"]
    assert "climate-control" in line_ and "max_packet_size" in line_
    assert "stop-run_state" in run.components


@pytest.mark.parametrize("discovery", [False, True])
def test_the_package_is_imported_only_for_discovery(plant, discovery):
    plant.configure(meters(1), mqtt=f"discovery = {str(discovery).lower()}")
    plant.plug()
    plant.listen()
    plant.run(env={"PYTHONPROFILEIMPORTTIME": "1"})
    plant.online("m1")
    assert ("twinwire.homeassistant" in plant.bridge.log) == discovery
