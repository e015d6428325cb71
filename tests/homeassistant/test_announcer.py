import json

import pytest

from tests.support.lines import line, meters
from twinwire.config.topics import Topics
from twinwire.homeassistant.announcer import Announcer

TOPICS = Topics("b", "twinwire/b", "homeassistant")
CONFIG = "homeassistant/device/twinwire-b-m1/config"


def announcing(points, extra=""):
    sent = []
    announcer = Announcer(TOPICS, lambda topic, payload: sent.append(json.loads(payload)), list)
    announcer.assign(line(meters(1, extra, points)).devices, 0)
    sent.clear()
    return announcer, sent


def test_components_that_are_gone_or_of_another_kind_are_removed_first():
    announcer, sent = announcing("points.a.register = 0\npoints.b.register = 1", 'writable = ["b"]')
    old = {key: {"platform": "sensor", "unique_id": key} for key in ("a", "b", "c")}
    announcer.receive(CONFIG, json.dumps({"components": old}).encode(), retained=True)
    first, then = (payload["components"] for payload in sent)
    assert (first["b"], first["c"]) == ({"platform": "sensor"},) * 2
    assert {key: c["platform"] for key, c in then.items()} == {"a": "sensor", "b": "number"}


@pytest.mark.parametrize(
    "payload", [b"\xff", b"[]", b'{"components": 5}', b'{"components": {"x": 1}}']
)
def test_a_retained_discovery_message_that_is_junk_is_ignored(payload):
    announcer, sent = announcing("points.a.register = 0")
    announcer.receive(CONFIG, payload, retained=True)
    assert sent == []


@pytest.mark.parametrize("topic", ["other/status", "homeassistant/status"])
def test_the_birth_is_heard_on_the_usual_topic_too_when_the_prefix_is_another(topic):
    filters = []
    announcer = Announcer(Topics("b", "twinwire/b", "other"), print, filters.extend)
    announcer.connected(0)
    assert topic in filters
    assert announcer.receive(topic, b"online", retained=False)
    assert not announcer.receive(topic, b"offline", retained=False)
