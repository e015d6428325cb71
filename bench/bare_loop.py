"""The least that Python and paho can do with 16 devices of 10 registers: PORT BAUD BROKER_PORT.

It sends the next request first, and decodes and publishes (QoS 1) while that one is on the wire.
"""

import json
import os
import select
import struct
import sys
import termios
import tty
from time import monotonic as now

import paho.mqtt.client as mqtt

TABLE = []
for value in range(256):
    for _ in range(8):
        value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    TABLE.append(value)


def crc(data):
    value = 0xFFFF
    for byte in data:
        value = (value >> 8) ^ TABLE[(value ^ byte) & 255]
    return value


fd, baud = os.open(sys.argv[1], os.O_RDWR | os.O_NOCTTY), int(sys.argv[2])
tty.setraw(fd)
modes = termios.tcgetattr(fd)
modes[4] = modes[5] = getattr(termios, f"B{baud}")
termios.tcsetattr(fd, termios.TCSANOW, modes)
gap = 0.00175 if baud > 19200 else 35 / baud
client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2)
client.connect("127.0.0.1", int(sys.argv[3]))
client.loop(1)
frames = [
    (body := struct.pack(">BBHH", unit, 3, 0, 10)) + crc(body).to_bytes(2, "little")
    for unit in range(1, 17)
]
last, quiet = None, 0
while True:
    for frame in frames:
        if (wait := quiet + gap - now() - 0.0002) > 0:
            select.select([fd], [], [], wait)
        while now() < quiet + gap:
            pass
        os.write(fd, frame)
        if last:
            values = {f"r{i}": v for i, v in enumerate(struct.unpack(">10H", last[3:23]))}
            client.publish(f"bare/d{last[0]}/state", json.dumps(values), 1, True)
            client.loop_read()
        data = b""
        while len(data) < 25 and select.select([fd], [], [], 0.2)[0]:
            data, quiet = data + os.read(fd, 99), now()
        last = data if len(data) == 25 and not crc(data) else None
