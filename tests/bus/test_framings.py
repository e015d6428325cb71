"""Whatever is not the reply is skipped, and a reply that is framed wrongly is refused."""

import pytest

from tests.support.gateways import behind, both_schemes, outages, states
from tests.support.lines import line, meters
from twinwire.devices.hints import hint
from twinwire.modbus.frames import seal
from twinwire.testkit import Burst


@both_schemes
@pytest.mark.parametrize("noise", [b"\xff", b"\0\0\0\0", b"\x01\x03", b"www.example.com"])
def test_keep_alives_and_greetings_are_skipped(scheme, noise, caplog):
    rig = behind(scheme, 2, greeting=noise, keep_alive=noise, keep_alive_period=0.037)
    rig.run(10)
    assert rig.command("a", 5).status == "ok"
    assert not outages(rig.events, rig.devices) and caplog.text == ""
    assert not any(rig.device.stats.errors.values())
    assert rig.gateway.connections == 1 and rig.bus.stats.noise_bytes > 200


@both_schemes
def test_a_keep_alive_is_not_a_dead_devices_damaged_reply(scheme):
    rig = behind(scheme, greeting=b"alive", keep_alive=b"alive", keep_alive_period=0.1)
    rig.run(2)
    rig.wire.dead.add("m1")
    rig.run(20)
    assert {kind for kind, count in rig.device.stats.errors.items() if count} == {"timeout"}


@pytest.mark.parametrize(
    ("quirks", "words"),
    [
        ({"wrong_id_every": 1}, "a reply came with transaction id 16385, not 1"),
        ({"wrong_length_every": 1}, "header gives a length of 6, but 5 bytes came"),
        ({"wrong_length_every": 1, "length_error": -1}, "a length of 4, not 5"),
        ({"wrong_length_every": 1, "length_error": -5}, "a length of 0, not 5"),
        ({"wrong_length_every": 1, "length_error": 2000}, "a length of 2005, but 5 bytes came"),
    ],
)
def test_a_wrong_id_or_length_is_refused_saying_what_came(quirks, words, caplog):
    rig = behind("modbus+tcp", points="points.a.register = 0", **quirks)
    rig.run(20)
    assert words in caplog.text and "A and B" not in caplog.text
    assert all(each.values["a"] is None for each in states(rig.events, "m1"))


@pytest.mark.parametrize("error", [-2, 1, 40])
def test_one_wrong_length_does_not_swallow_the_next_reply(error):
    rig = behind("modbus+tcp", wrong_length_every=5, length_error=error)
    rig.run(30)
    stats = rig.device.stats
    assert sum(stats.errors.values()) == stats.errors["framing"] == stats.requests // 5
    assert not outages(rig.events, {"m1"})


def test_a_late_reply_is_dropped_by_its_id_and_named():
    rig = behind("modbus+tcp", bus='timeout = "1s"', points="points.a.register = 0")
    rig.settle()
    rig.instrument.holding[0] = 7
    rig.wire.fault = lambda _, reply: [Burst(reply.time + 1.2, reply.data)]
    rig.run_until(lambda: rig.device.problem)
    assert "too late, so give it a longer timeout" in hint(rig.device, rig.device.problem)
    assert 7 not in [each.values["a"] for each in states(rig.events, "m1")]


def test_a_serial_server_taken_for_modbus_tcp_is_named(caplog):
    rig = behind("modbus+tcp")
    rig.wire.dead.add("m1")
    rig.wire.tap = lambda _, sent: rig.port.inject(Burst(sent, seal(bytes.fromhex("0103021111"))))
    rig.run(5)
    assert "does not speak Modbus TCP; a serial server needs rtu+tcp://" in caplog.text


@pytest.mark.parametrize(
    ("port", "bus", "timeout", "late_reply"),
    [
        ("/dev/simulated", "", 0.2, 1),
        ("rtu+tcp://gateway:1", "", 0.5, 1),
        ("rtu+tcp://gateway:1", 'timeout = "3s"', 3, 6),
        ("modbus+tcp://gateway", "", 3, 1),
        ("modbus+tcp://gateway", 'timeout = "5s"', 5, 1),
    ],
)
def test_the_defaults_suit_the_transport(port, bus, timeout, late_reply):
    config = line(meters(1), bus, port=port).bus.config
    assert (config.timeout, config.late_reply) == (timeout, late_reply)
