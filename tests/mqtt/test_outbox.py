"""The outbox and its connections, against Mosquitto with limits, and with a proxy's odd habits."""

import select
import time

import pytest

from tests.support.brokers import Listener
from tests.support.proxy import (
    CONNACK,
    CONNECT,
    PINGREQ,
    PUBACK,
    PUBLISH,
    SUBSCRIBE,
    Drop,
    Proxy,
    packet,
)
from tests.support.tools import ROOT, wait_for
from twinwire.config import MqttConfig
from twinwire.config.topics import Topics
from twinwire.devices.stats import MqttStats
from twinwire.mqtt import connection, replay
from twinwire.mqtt.commands import shortest_command
from twinwire.mqtt.dialing import dial
from twinwire.mqtt.messages import BrokerError, Kind, Outgoing
from twinwire.mqtt.outbox import Outbox
from twinwire.mqtt.spool import Spool

OPEN = "allow_anonymous true\nmax_queued_messages 1000\n"
WILL = Outgoing("a/status", "offline", retain=True)
BOTH = pytest.mark.parametrize("protocol", ["5", "3.1.1"])


def state(payload, device="d"):
    return Outgoing(f"a/{device}/state", str(payload), True, Kind.STATE)


class Subject:
    """Dials, pumps and redials as the service does. `present` goes out on each connection."""

    def __init__(self, config, path):
        self.config, self.stats = config, MqttStats()
        self.spool = Spool(path, 10**7, self.stats, lambda: None)
        self.outbox = Outbox(self.spool, self.stats)
        self.present, self.losses, self.received = [], [], []
        self.spool.thread.start()

    def step(self):
        outbox = self.outbox
        if outbox.connection is None:
            outbox.connected(dial(self.config, "subject", WILL))
            for message in self.present:
                outbox.send(message)
        outbox.beat(time.monotonic())
        outbox.behind = False  # There is no publisher here to send everything again.
        outbox.catch_up(outbox.connection, time.monotonic())
        try:
            self.received += outbox.connection.pump(0.002)
        except BrokerError as error:
            self.losses.append(str(error))
            outbox.disconnected(outbox.connection.abort())

    def until(self, condition):
        wait_for(lambda: self.step() or condition(), lambda: f"{self.stats} {self.losses[-5:]}")

    def settle(self, left_in_spool=0):
        outbox = self.outbox
        self.until(
            lambda: (
                outbox.connection
                and outbox.connection.idle
                and not outbox.catching_up
                and self.stats.spool_depth == left_in_spool
            )
        )

    def stop(self):
        if self.outbox.connection:
            self.outbox.disconnected(self.outbox.connection.abort())
        self.spool.stop()


@pytest.fixture(autouse=True)
def short_trials(monkeypatch):
    monkeypatch.setattr(connection, "TRIAL_PAUSE", 0.01)


@pytest.fixture
def proxy(mosquitto, stack):
    proxy = Proxy(mosquitto.port)
    stack.callback(proxy.stop)
    return proxy


@pytest.fixture
def make(mosquitto, proxy, stack, tmp_path):
    """Gives a subject, and a listener on the same broker."""

    def make(settings="", protocol="5", keepalive=30):
        if settings:
            mosquitto.restart(OPEN + settings)
        config = MqttConfig("a", "127.0.0.1", proxy.port, protocol=protocol, keepalive=keepalive)
        subject = Subject(config, tmp_path / "spool.sqlite3")
        listener = Listener(mosquitto.port, ["#"], qos=0 if "max_qos" in settings else 1)
        stack.callback(listener.close)
        stack.callback(subject.stop)
        return subject, listener

    return make


def drop_at(text, *last_words):
    def hook(sent):
        if text in sent:
            raise Drop(*last_words)
        return sent

    return hook


@pytest.mark.parametrize(
    ("setting", "protocol", "most_losses"),
    [("max_packet_size", "5", 0), ("message_size_limit", "5", 0), ("max_packet_size", "3.1.1", 3)],
)
def test_a_message_that_is_too_large_is_named_and_the_others_flow(
    make, setting, protocol, most_losses, caplog
):
    subject, listener = make(f"{setting} 10000", protocol)
    subject.present = [Outgoing("a/first", "1"), Outgoing("a/big", "x" * 29_000), state(7)]
    subject.settle()
    listener.wait("a/d/state", 7)
    assert len(subject.losses) <= most_losses
    assert "the broker refuses a/big" in subject.stats.refusal
    assert caplog.text.count("a/big") == 1
    assert subject.outbox.largest_packet <= 10_000
    caplog.set_level("INFO")
    subject.outbox.send(Outgoing("a/big", "x" * (subject.outbox.largest_packet - 20)))
    subject.settle()
    listener.wait("a/big")
    assert subject.stats.refusal is None
    assert caplog.text.count("accepts what it had refused") == 1


def test_a_limit_that_is_not_stated_is_not_found_anew_for_each_topic(make):
    subject, listener = make("max_packet_size 10000", "3.1.1")
    subject.present = [*(Outgoing(f"a/{n}", f"{n:29000}") for n in range(20)), state(7)]
    subject.settle()
    listener.wait("a/d/state", 7)
    assert len(subject.losses) == 5  # Three for the first, and one each for two more.
    assert "(and 19 more)" in subject.stats.refusal


@BOTH
def test_a_topic_that_the_broker_cannot_stand_costs_three_connections(make, protocol):
    subject, listener = make(protocol=protocol)
    subject.outbox.send(Outgoing("x/" * 300 + "deep", "1", kind=Kind.RESULT))
    subject.outbox.send(Outgoing("a/d/result", "2", kind=Kind.RESULT))
    subject.settle()
    listener.wait("a/d/result", 2)
    assert (len(subject.losses), subject.stats.refused) == (3, 1)


def test_a_topic_is_barred_whole_when_each_of_its_payloads_is_fatal(make, proxy):
    subject, listener = make(protocol="3.1.1")
    proxy.upwards = drop_at(b"a/bad/samples")
    for number in range(20):
        subject.outbox.send(Outgoing("a/bad/samples", str(number), kind=Kind.SAMPLES))
        subject.outbox.send(Outgoing("a/d/result", str(number), kind=Kind.RESULT))
        subject.settle()
    listener.wait("a/d/result", 19)
    assert len(subject.losses) == 3


@pytest.mark.parametrize("poison", ["poison", "x" * 20_000], ids=["content", "size"])
def test_a_fatal_spooled_state_stays_in_the_spool_and_those_around_it_go(make, proxy, poison):
    subject, listener = make("max_packet_size 10000", "3.1.1")
    proxy.upwards = drop_at(b"poison")
    for payload in [*range(10), poison, *range(10, 20)]:
        subject.outbox.send(state(payload))
    subject.settle(left_in_spool=1)
    listener.wait("a/d/history", 19)
    assert set(listener.all("a/d/history")) == set(range(20))
    assert len(subject.losses) == 3
    assert "a/d/history" in subject.stats.refusal

    subject.spool.retry()
    subject.until(lambda: subject.stats.refused == 2)
    assert len(subject.losses) == 3


def test_what_was_barred_is_tried_again_after_the_broker_has_been_away(make, proxy):
    subject, listener = make(protocol="3.1.1")
    proxy.upwards = drop_at(b"poison")
    subject.present = [Outgoing("a/b", "poison")]
    subject.settle()
    proxy.upwards = drop_at(b"the end")
    subject.outbox.send(Outgoing("a/c", "the end"))
    subject.until(lambda: len(subject.losses) == 4)
    subject.outbox.suspects.broker_away()
    listener.messages.clear()
    subject.settle()
    listener.wait("a/b", "poison")


def test_a_broker_that_keeps_falling_over_gets_no_message_blamed(make, proxy):
    def falling(sent):
        if sent[0] >> 4 != CONNECT and len(subject.losses) < 8:
            raise Drop
        return sent

    subject, listener = make(protocol="3.1.1")
    proxy.upwards, subject.present = falling, [Outgoing("a/big", "x" * 5000), state(7)]
    subject.settle()
    listener.wait("a/big")
    assert (len(subject.losses), subject.stats.refused) == (8, 0)
    assert subject.outbox.largest_packet is None


def test_a_message_that_is_never_acknowledged_is_found_too(make, proxy, monkeypatch):
    monkeypatch.setattr(connection, "FROZEN_AFTER", 0.2)
    monkeypatch.setattr(connection, "_TEND_EVERY", 0.01)
    subject, listener = make()
    proxy.upwards = lambda sent: b"" if b"ignored" in sent else sent
    subject.present = [Outgoing("a/ignored", "1"), state(7)]
    subject.settle()
    listener.wait("a/d/state", 7)
    assert "a/ignored" in subject.stats.refusal


def test_one_refused_device_holds_up_no_other_and_keeps_its_order(make, mosquitto, tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic read #\ntopic readwrite a/good/#\n")
    subject, listener = make(f"acl_file {acl}")
    for number in range(120):
        subject.outbox.send(state(number, "bad"))
        subject.outbox.send(state(number, "good"))
    subject.settle(left_in_spool=120)
    listener.wait("a/good/history", 119)
    assert "a/bad/history (Not authorized); check its ACL" in subject.stats.refusal

    acl.write_text("topic readwrite #\n")
    mosquitto.reload()
    wait_for(lambda: listener.publish("a/probe", "1") or listener.all("a/probe"))
    subject.spool.retry()
    subject.settle()
    listener.wait("a/bad/history", 119)
    assert listener.all("a/bad/history") == listener.all("a/good/history") == list(range(120))
    assert subject.stats.refusal is None


def test_a_broker_that_hangs_up_after_each_refusal_is_spared_those_topics(make, tmp_path):
    acl = tmp_path / "acl"
    acl.write_text("topic read #\ntopic readwrite a/good/#\n")
    subject, listener = make(f"acl_file {acl}\nmax_queued_messages 0")
    subject.present = [Outgoing("a/bad/availability", "online"), Outgoing("a/good/settings", "1")]
    for number in range(5):
        subject.outbox.send(state(number, "bad"))
    subject.until(lambda: "(and 1 more)" in (subject.stats.refusal or ""))
    subject.outbox.send(state(7, "good"))
    subject.settle(left_in_spool=5)
    listener.wait("a/good/settings")
    assert len(subject.losses) == 3
    assert "Not authorized" in subject.stats.refusal


@BOTH
@pytest.mark.parametrize("settings", ["max_qos 0", "retain_available false", "BOTH"])
def test_a_broker_without_qos_1_or_retained_messages_is_served(make, settings, protocol):
    settings = settings.replace("BOTH", "max_qos 0\nretain_available false")
    subject, listener = make(settings, protocol)
    subject.outbox.send(state(1))
    subject.present = [state(2)]
    subject.settle()
    listener.wait("a/d/history", 1)
    assert (listener.all("a/d/state"), subject.losses) == ([2], [])
    limits = subject.outbox.connection.limits
    assert (limits.qos, limits.retain) == ("qos" not in settings, "retain" not in settings)
    subject.stop()
    listener.wait("a/status", "offline")


def test_at_qos_0_a_state_that_the_broker_never_read_is_spooled(make, proxy):
    subject, _ = make("max_qos 0")
    subject.settle()
    proxy.upwards = drop_at(b"a/d/state")
    subject.outbox.send(state(1))
    subject.until(lambda: subject.losses)
    assert subject.stats.spool_depth == 1


def test_no_more_is_in_flight_than_the_broker_allows(make, proxy):
    held = []
    subject, listener = make("max_inflight_messages 3")
    proxy.downwards = lambda got: held.append(got) or b"" if got[0] >> 4 == PUBACK else got
    subject.present = [state(number) for number in range(10)]
    subject.until(lambda: len(held) >= 3)
    assert len(subject.outbox.connection.queue) == 7
    proxy.downwards = lambda got: got
    proxy.client.sendall(b"".join(held))
    subject.settle()
    listener.wait("a/d/state", 9)


def test_the_brokers_keep_alive_time_replaces_ours(make, proxy, monkeypatch):
    subject, _ = make("max_keepalive 10", keepalive=3600)
    subject.settle()
    monkeypatch.setattr(connection, "monotonic", lambda: time.monotonic() + 9.5)
    subject.until(lambda: proxy.of_type(PINGREQ))
    assert not subject.losses


def because(text):
    """Properties with a reason string."""
    return bytes([len(text) + 3, 0x1F, 0, len(text)]) + text


def test_the_brokers_reasons_are_passed_on_as_text(make, proxy, caplog):
    def refusing(got):
        if got[0] >> 4 == PUBACK:
            return packet(0x40, got[2:4] + b"\x97" + because(b"over\nquota"))
        if got[0] == 0x90:
            return packet(0x90, got[2:4] + because(b"not yours") + b"\x87")
        return got

    subject, _ = make()
    proxy.downwards = refusing
    subject.present = [Outgoing("a/b", "1"), Outgoing("a/+/set/+", kind=Kind.COMMANDS)]
    subject.settle()
    assert "refuses a/b (Quota exceeded: over\\nquota)" in caplog.text
    assert "the subscription to a/+/set/+ (Not authorized: not yours)" in caplog.text

    proxy.upwards = drop_at(b"a/c", packet(0xE0, b"\x8b" + because(b"update")))
    subject.outbox.send(Outgoing("a/c", "1"))
    subject.until(lambda: subject.losses)
    assert "ended the connection (Server shutting down: update)" in subject.losses[0]
    assert not subject.outbox.suspects.any

    banned = packet(0x20, b"\x00\x8a" + because(b"ask Pat"))
    proxy.downwards = lambda got: banned if got[0] >> 4 == CONNACK else got
    with pytest.raises(BrokerError, match="refused the connection: Banned: ask Pat"):
        subject.step()


@pytest.mark.parametrize("by_dropping", [False, True])
def test_an_optional_subscription_is_refused_unseen(make, proxy, by_dropping, caplog):
    subject, listener = make(protocol="3.1.1")
    if by_dropping:
        proxy.upwards = drop_at(b"a/+/set")
    else:
        proxy.downwards = lambda got: got[:-1] + b"\x80" if got[0] == 0x90 else got
    subject.present = [Outgoing("a/+/set", kind=Kind.OPTIONAL), state(7)]
    subject.settle()
    listener.wait("a/d/state", 7)
    assert len(subject.losses) == by_dropping
    assert (subject.stats.refusal, subject.stats.refused, caplog.text) == (None, 0, "")


def test_a_command_is_heard_despite_bad_properties_and_a_connection_that_ends_with_it(make, proxy):
    subject, _ = make()
    command = packet(0x30, b"\x00\x01t" + b"\x02\x7e\x00" + b"stop")
    proxy.upwards = drop_at(b"a/b", command, packet(0xE0, b""))
    subject.present = [Outgoing("a/b", "1")]
    subject.until(lambda: subject.losses)
    assert [(each.topic, each.payload) for each in subject.received] == [("t", b"stop")]


def test_acknowledgements_wake_nobody_but_the_shortest_command_does(make, proxy):
    subject, _ = make(protocol="3.1.1")
    subject.settle()
    link, least = subject.outbox.connection, shortest_command(Topics("a", "a", "h"))
    acknowledged = []
    proxy.downwards = lambda got: proxy.client.sendall(got) or acknowledged.append(got) or b""
    subject.outbox.send(state(1))
    link.pump(0, least=least)
    subject.outbox.send(state(2))
    link.pump(0, least=least)
    wait_for(lambda: len(acknowledged) == 2)
    assert not select.select([link._socket], [], [], 0)[0]
    link.pump(0, least=least)
    assert link.idle

    proxy.client.sendall(packet(0x30, b"\x00\x09a/d/set/p" + b"0"))
    assert select.select([link._socket], [], [], 20)[0]
    assert [each.topic for each in link.pump(0, least=least)] == ["a/d/set/p"]


def test_large_messages_and_subscriptions_pass_whole_and_in_order(make, proxy):
    subject, _ = make()
    for number in range(3):
        topic = f"a/{number}"
        subject.present += [Outgoing(topic, kind=Kind.SUBSCRIPTION), Outgoing(topic, "é" * 10**6)]
    subject.step()
    while len(subject.received) < 3 and not subject.losses:
        subject.step()
    assert [each.payload for each in subject.received] == ["é".encode() * 10**6] * 3
    assert [each[0] >> 4 for each in proxy.seen if each[0] >> 4 != PUBACK][1:] == [
        SUBSCRIBE,
        PUBLISH,
    ] * 3


def test_a_slow_recorder_gets_all_of_a_replay_that_is_longer_than_the_brokers_queue(make):
    subject, listener = make("max_queued_messages 100")
    record = listener.client.on_message
    listener.client.on_message = lambda *message: time.sleep(0.002) or record(*message)
    for number in range(400):
        subject.outbox.send(state(number))
    subject.settle()
    listener.wait("a/d/history", 399)
    assert listener.all("a/d/history") == list(range(400))


def test_the_example_settings_keep_a_long_replay_for_a_recorder_that_stalls(make, monkeypatch):
    monkeypatch.setattr(replay, "RATE", 10**6)
    monkeypatch.setattr(replay, "_BURST", 10**6)
    subject, listener = make((ROOT / "conf/mosquitto/twinwire.conf").read_text())
    listener.client.loop_stop()
    for number in range(1500):
        subject.outbox.send(state(number))
    subject.settle()
    listener.client.loop_start()
    listener.wait("a/d/history", 1499)
    assert listener.all("a/d/history") == list(range(1500))


def test_a_message_that_cost_three_connections_is_named_even_if_it_is_not_sent_again(make, caplog):
    subject, _ = make("max_packet_size 10000", "3.1.1")
    subject.present = [Outgoing("a/big", "x" * 29_000)]
    subject.until(lambda: subject.outbox.suspects.last_barred)
    assert "the broker refuses a/big" in caplog.text
