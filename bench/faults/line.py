"""A bus drawn at random: its transport, its gateway, and what becomes of replies."""

import struct

from twinwire.modbus.frames import seal
from twinwire.testkit import Burst, GatewayQuirks

PORTS = {
    "serial": "/dev/simulated",
    "RTU over TCP": "rtu+tcp://gateway:4001",
    "Modbus TCP": "modbus+tcp://gateway",
}
FAULT_RATES = (0.08, 0.08, 0.02, 0.0)
_GATEWAYS = {
    "RTU over TCP": [{}, {"idle_close": 3.0}, {"close_after": 50}, {"keep_alive": b"\xff"}],
    "Modbus TCP": [
        *({}, {"dead_time": 0.5}, {"dead_time": 2.0}, {"close_after": 1}),
        *({"keep_alive": b"\xff"}, {"cut_every": 200}, {"wrong_id_every": 100}),
    ],
}


def draw_gateway(chance, transport):
    """Its quirks by name, and as the rig takes them."""
    if transport not in _GATEWAYS:
        return {}, None
    quirks = chance.choice(_GATEWAYS[transport])
    return quirks, GatewayQuirks(**quirks)


def spoil(chance, rate, counts, request, reply):
    if reply is None or chance.random() >= rate:
        return [reply] if reply else []
    time, data = reply
    aibus, cut = request[0] >= 0x80, chance.randrange(1, len(data))
    flipped = int.from_bytes(data)
    # Two flips can cancel in a plain sum, which no receiver could notice.
    for bit in chance.sample(range(8 * len(data)), 1 if aibus else chance.randint(1, 3)):
        flipped ^= 1 << bit
    noise = chance.randbytes(chance.randint(1, 6))
    faults = {
        "lost": [],
        "late": [Burst(time + chance.uniform(0.1, 1.05), data)],
        "doubled": [reply, Burst(time + chance.choice((0.02, 0.2, 0.95)) * chance.random(), data)],
        "cut": [Burst(time, chance.choice((data[:cut], data[cut:])))],
        "split": [Burst(time, data[:cut]), Burst(time + 0.016, data[cut:])],
        "noisy": [Burst(time, chance.choice((noise + data, data + noise, data + b"\0\0")))],
        "flipped": [Burst(time, flipped.to_bytes(len(data)))],
        "wrong address": [Burst(time, _strangers(data, aibus))],
    }
    kind = chance.choice(list(faults))
    counts[kind] += 1
    return faults[kind]


def _strangers(data, aibus):
    """A sound reply of the same length, with other values, from address 77."""
    if aibus:
        words = (4444, 4444, 0x6000, 4444)
        return struct.pack("<5H", *words, (sum(words) + 77) & 0xFFFF)
    return seal(b"\x4d" + data[1:3] + b"\xee" * (len(data) - 5))
