"""The bytes of the MQTT packets that pass once a connection stands. No I/O.

paho spends several objects, locks and system calls on each message, and gives up the connection
over a reason code or a property that it does not expect. So it parses only the rare parts here.
"""

from contextlib import suppress
from functools import lru_cache

from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from twinwire.mqtt.messages import Incoming, Outgoing, Reason
from twinwire.system.logs import printable

PUBLISH, PUBACK, SUBACK, PINGRESP, DISCONNECT = 3, 4, 9, 13, 14
PING, GOODBYE = b"\xc0\x00", b"\xe0\x00"

_CORRELATION_DATA = b"\x09"
_LONGEST_REASON = 200


def publish(message: Outgoing, number: int, retain: bool, mqtt5: bool) -> bytes:
    """At QoS 1 with this packet number, or at QoS 0 if it is 0."""
    body = _topic(message.topic)
    if number:
        body += number.to_bytes(2)
    if mqtt5 and message.correlation is not None:
        properties = _CORRELATION_DATA + _counted(message.correlation)
        body += _length(len(properties)) + properties
    elif mqtt5:
        body += b"\0"
    body += message.payload.encode()
    return b"%c%b%b" % ((0x32 if number else 0x30) | retain, _length(len(body)), body)


def acknowledgement(number: bytes) -> bytes:
    return b"\x40\x02" + number


def read_length(data: bytes | bytearray, at: int) -> tuple[int, int]:
    """A variable-length number, and where it ends. Raises IndexError if it is cut short."""
    length = 0
    for place in range(4):
        length |= (data[at + place] & 0x7F) << 7 * place
        if data[at + place] < 0x80:
            return length, at + place + 1
    raise ValueError("a length of more than four bytes")


def read_publish(flags: int, body: bytes, mqtt5: bool) -> tuple[Incoming, bytes]:
    """The message, and its packet number if it wants an acknowledgement."""
    at = 2 + int.from_bytes(body[:2])
    topic = body[2:at].decode(errors="replace")
    number = body[at : at + 2] if flags & 0x06 else b""
    at += len(number)
    properties = None
    if mqtt5:
        properties, at = _read_properties(PUBLISH, body, at)
    response_topic = getattr(properties, "ResponseTopic", None)
    correlation = getattr(properties, "CorrelationData", None)
    return Incoming(topic, body[at:], bool(flags & 1), response_topic, correlation), number


def read_reason(packet: int, body: bytes, mqtt5: bool) -> Reason:
    """Of a PUBACK, a DISCONNECT, or the SUBACK for one filter."""
    if packet == SUBACK:
        code, at = body[-1], 2
    else:
        at = 3 if packet == PUBACK else 1
        code = body[at - 1] if len(body) >= at else 0
    has_properties = mqtt5 and len(body) > at
    return reason(code, _read_properties(packet, body, at)[0] if has_properties else None)


def reason(code: int, properties: Properties | None) -> Reason:
    words = [_name(code)]
    if text := getattr(properties, "ReasonString", None):
        words.append(text[:_LONGEST_REASON])
    if other := getattr(properties, "ServerReference", None):
        words.append(f"it points to {other[:_LONGEST_REASON]}")
    return Reason(code, printable(": ".join(words)))


def _name(code: int) -> str:
    # Brokers borrow codes from other packets: Mosquitto's PUBACK may say "Packet too large".
    for packet in (PacketTypes.DISCONNECT, PacketTypes.CONNACK, PacketTypes.PUBACK):
        with suppress(KeyError, ValueError):
            return str(ReasonCode(packet, identifier=code))
    return f"reason code {code}"


def _read_properties(packet: int, body: bytes, at: int) -> tuple[Properties | None, int]:
    length, start = read_length(body, at)
    if length:
        with suppress(Exception):  # paho raises all sorts. The message is of use without them.
            properties = Properties(packet)  # type: ignore[no-untyped-call]
            properties.unpack(body[at : start + length])  # type: ignore[no-untyped-call]
            return properties, start + length
    return None, start + length


def _counted(data: bytes) -> bytes:
    return len(data).to_bytes(2) + data


@lru_cache(maxsize=256)
def _topic(topic: str) -> bytes:
    return _counted(topic.encode())


def _length(length: int) -> bytes:
    if length < 0x80:
        return length.to_bytes(1)
    return (length & 0x7F | 0x80).to_bytes(1) + _length(length >> 7)
