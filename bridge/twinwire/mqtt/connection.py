"""One connection to the broker, used by one thread.

paho's own reconnection would send old states after fresh ones. So each connection has a client
of its own, and what it could not deliver is handed back.
"""

import logging
import select
import socket
import ssl
import struct
import time
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from enum import StrEnum
from typing import NamedTuple

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from twinwire.config import Address, MqttConfig
from twinwire.system.clock import Bell

log = logging.getLogger(__name__)

HANDSHAKE_TIMEOUT = 5.0
FROZEN_AFTER = 10.0
"""A broker that acknowledges nothing for this long, or for the keep-alive time, is given up."""
MOST_IN_FLIGHT = 64
MOST_QUEUED = 4000
LARGEST_PACKET = 16 << 20
"""paho holds a whole message in memory before its size can be refused."""

_VERSIONS = {"5": MQTTProtocolVersion.MQTTv5, "3.1.1": MQTTProtocolVersion.MQTTv311}
_BAD_LOGIN = (134, 135)
_BAD_VERSION = 132


class BrokerError(Exception):
    """No connection, or no longer. The message says what to do."""


class _MaybeOlderBroker(BrokerError):
    pass


class Kind(StrEnum):
    """What becomes of a message that the broker did not acknowledge."""

    CURRENT = "current"
    """Nothing: the next connection sends its successor."""
    STATE = "state"
    RESULT = "result"
    SAMPLES = "samples"
    HISTORY = "history"


class Outgoing(NamedTuple):
    topic: str
    payload: str
    retain: bool = False
    kind: Kind = Kind.CURRENT
    correlation: bytes | None = None


class Incoming(NamedTuple):
    topic: str
    payload: bytes
    retained: bool
    response_topic: str | None = None
    correlation: bytes | None = None


def dial(config: MqttConfig, client_id: str, will: Outgoing | None = None) -> "Connection":
    """Blocks until the broker has accepted. Raises BrokerError."""
    if config.protocol != "auto":
        return Connection(config, config.protocol, client_id, will)
    try:
        return Connection(config, "5", client_id, will)
    except _MaybeOlderBroker:
        older = Connection(config, "3.1.1", client_id, will)
    # A broker that was only stalling during the first try must not be taken for an old one.
    try:
        Connection(config, "5", f"{client_id}-5", None).close()
    except BrokerError:
        return older
    older.close()
    return Connection(config, "5", client_id, will)


class Connection:
    def __init__(self, config: MqttConfig, version: str, client_id: str, will: Outgoing | None):
        self.version, self.broker = version, Address(config.host, config.port)
        self._queue: deque[Outgoing] = deque()
        self._in_flight: dict[int, Outgoing] = {}
        self._window = MOST_IN_FLIGHT
        self._received: list[Incoming] = []
        self._verdict: ReasonCode | None = None
        self._progress = self._tended = time.monotonic()
        self._patience = min(FROZEN_AFTER, config.keepalive)
        self._denied = False
        self.history_unacknowledged = 0

        client = self._client = Client(
            CallbackAPIVersion.VERSION2,
            client_id,
            protocol=_VERSIONS[version],
            reconnect_on_failure=False,
        )
        client.max_inflight_messages = 0
        client.connect_timeout = HANDSHAKE_TIMEOUT
        client.on_connect = lambda _c, _u, _flags, code, props: self._on_connect(code, props)
        client.on_publish = lambda _c, _u, mid, code, _props: self._on_publish(mid, code)
        client.on_subscribe = lambda _c, _u, _mid, codes, _props: self._on_subscribe(codes)
        client.on_message = lambda _c, _u, message: self._on_message(message)
        if config.username is not None:
            client.username_pw_set(config.username, config.password)
        limits = None
        if will:  # The service. Brief connections stay plain, which older brokers refuse at once.
            limits = self._properties(PacketTypes.CONNECT, MaximumPacketSize=LARGEST_PACKET)
            client.will_set(will.topic, will.payload, qos=1, retain=will.retain)
        try:
            self._handshake(config, limits)
        except BaseException:
            self.abort()
            raise

    def _handshake(self, config: MqttConfig, limits: Properties | None) -> None:
        broker = self.broker
        if config.tls:
            self._client.tls_set_context(_tls_context(config))
        try:
            self._client.connect(
                config.host, config.port, round(config.keepalive), properties=limits
            )
        except OSError as error:
            raise BrokerError(_why_not(error, broker, config.tls)) from None
        deadline = time.monotonic() + HANDSHAKE_TIMEOUT
        with suppress(BrokerError):
            self._socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            while self._verdict is None and time.monotonic() < deadline:
                self._turn(deadline - time.monotonic(), None)
        verdict = self._verdict
        if verdict is None and time.monotonic() >= deadline:
            raise _MaybeOlderBroker(f"{broker} does not answer; is it a working MQTT broker?")
        if verdict is None:
            wants = "a client certificate (cert_file, key_file)" if config.tls else "tls = true"
            raise _MaybeOlderBroker(f"{broker} closed the connection; it may want {wants}")
        if verdict.value == _BAD_VERSION:
            raise _MaybeOlderBroker(f"{broker} refuses MQTT {self.version}; remove mqtt.protocol")
        if verdict.value in _BAD_LOGIN:
            way = "check" if config.username else "set"
            raise BrokerError(
                f"{broker} refused the login ({verdict}); {way} username and password in [mqtt]"
            )
        if verdict.is_failure:
            raise BrokerError(f"{broker} refused the connection: {verdict}")

    @property
    def congested(self) -> bool:
        return len(self._queue) >= MOST_QUEUED

    @property
    def has_room(self) -> bool:
        """Nothing waits, and half of the window is free for what is more urgent."""
        return not self._queue and 2 * len(self._in_flight) < self._window

    @property
    def idle(self) -> bool:
        return not self._queue and not self._in_flight

    def subscribe(self, topics: Iterable[str], as_published: bool = False) -> None:
        """`as_published` keeps the retain flag on live messages too, which MQTT 3.1.1 cannot."""
        if as_published and self.version == "5":
            options = SubscribeOptions(qos=1, retainAsPublished=True)
            self._client.subscribe([(topic, options) for topic in topics])
        elif wanted := [(topic, 1) for topic in topics]:
            self._client.subscribe(wanted)

    def publish(self, message: Outgoing) -> None:
        self.history_unacknowledged += message.kind is Kind.HISTORY
        self._queue.append(message)
        self._send()

    def pump(self, timeout: float, bell: Bell | None = None) -> list[Incoming]:
        """Wait for traffic or the bell, and return what came. Raises BrokerError."""
        self._turn(timeout, bell)
        self._send()
        now = time.monotonic()
        if now - self._tended >= 0.25:
            self._tended = now
            self._client.loop_misc()
            if self._in_flight and now - self._progress > self._patience:
                raise BrokerError(f"{self.broker} has stopped acknowledging")
        received, self._received = self._received, []
        return received

    def close(self) -> list[Outgoing]:
        """Leave without the last will. Gives what was not acknowledged, oldest first."""
        self._client.disconnect()
        return self._undelivered()

    def abort(self) -> list[Outgoing]:
        """Reset the connection, so that nothing old still trickles out. Gives the same."""
        with suppress(BrokerError, OSError):
            self._socket().setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        return self._undelivered()

    def _undelivered(self) -> list[Outgoing]:
        with suppress(BrokerError, OSError):
            self._socket().close()
        # The callbacks hold this object; without them both go at once, not at some collection.
        client = self._client
        client.on_connect = client.on_publish = client.on_subscribe = client.on_message = None
        return [*self._in_flight.values(), *self._queue]

    def _socket(self) -> socket.socket:
        sock = self._client.socket()
        if not isinstance(sock, socket.socket):
            raise BrokerError(f"the connection to {self.broker} was lost")
        return sock

    def _turn(self, timeout: float, bell: Bell | None) -> None:
        client, sock = self._client, self._socket()
        decrypted = isinstance(sock, ssl.SSLSocket) and sock.pending() > 0
        readers: list[socket.socket | Bell] = [sock, bell] if bell else [sock]
        readable, writable, _ = select.select(
            readers, [sock] if client.want_write() else (), (), 0 if decrypted else max(0, timeout)
        )
        if bell and bell in readable:
            bell.clear()
        try:
            if decrypted or sock in readable:
                client.loop_read()
            if writable:
                client.loop_write()
        except Exception as error:  # paho raises all sorts on a packet that it cannot parse.
            raise BrokerError(f"{self.broker} sent something that is not MQTT: {error!r}") from None

    def _send(self) -> None:
        while self._queue and len(self._in_flight) < self._window:
            message, properties = self._queue.popleft(), None
            if message.correlation is not None:
                properties = self._properties(
                    PacketTypes.PUBLISH, CorrelationData=message.correlation
                )
            if not self._in_flight:
                self._progress = time.monotonic()
            sent = self._client.publish(
                message.topic, message.payload, 1, message.retain, properties
            )
            self._in_flight[sent.mid] = message

    def _properties(self, packet: int, **values: object) -> Properties | None:
        if self.version != "5":
            return None
        properties = Properties(packet)  # type: ignore[no-untyped-call]
        for name, value in values.items():
            setattr(properties, name, value)
        return properties

    def _on_connect(self, code: ReasonCode, properties: Properties | None) -> None:
        self._verdict = code
        self._window = min(MOST_IN_FLIGHT, getattr(properties, "ReceiveMaximum", MOST_IN_FLIGHT))

    def _on_publish(self, mid: int, code: ReasonCode) -> None:
        self._progress = time.monotonic()
        if message := self._in_flight.pop(mid, None):
            self.history_unacknowledged -= message.kind is Kind.HISTORY
            if code.is_failure and not self._denied:
                self._denied = True
                log.error("the broker refuses %s (%s); check its ACL", message.topic, code)

    def _on_subscribe(self, codes: list[ReasonCode]) -> None:
        if refused := [code for code in codes if code.is_failure]:
            log.error("the broker refuses a subscription (%s); check its ACL", refused[0])

    def _on_message(self, message: MQTTMessage) -> None:
        properties = message.properties
        self._received.append(
            Incoming(
                message.topic,
                bytes(message.payload),
                message.retain,
                getattr(properties, "ResponseTopic", None),
                getattr(properties, "CorrelationData", None),
            )
        )


def _tls_context(config: MqttConfig) -> ssl.SSLContext:
    def no_passphrase() -> str:
        raise BrokerError(f"{config.key_file or config.cert_file} has a passphrase; remove it")

    try:
        context = ssl.create_default_context(cafile=config.ca_file)
    except OSError as error:
        raise BrokerError(f"ca_file {config.ca_file} is no PEM certificate: {error}") from None
    try:
        if config.cert_file:
            context.load_cert_chain(config.cert_file, config.key_file, no_passphrase)
    except OSError as error:
        raise BrokerError(f"cert_file and key_file are not a matching PEM pair: {error}") from None
    return context


def _why_not(error: OSError, broker: Address, tls: bool) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return (
            f"the certificate of {broker} is not trusted: {error.verify_message.rstrip('.')}; set "
            "ca_file to the CA that signed it, use the host name that it bears, and check the clock"
        )
    if isinstance(error, socket.gaierror):
        return f"the name {broker.host} is not known; check host in [mqtt]"
    if tls and isinstance(error, ssl.SSLError | ConnectionResetError):
        return f"TLS with {broker} failed: {error}; check that this is its TLS port"
    return (
        f"no broker at {broker}: {error.strerror or error}; start one "
        "(`sudo apt install mosquitto`), or check host and port in [mqtt]"
    )
