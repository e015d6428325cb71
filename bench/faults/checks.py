"""What the bridge publishes, writes and reports, against what was true."""

import math
import struct
from collections import defaultdict
from dataclasses import dataclass, field

from bench.faults.devices import Order


class Limits:
    """In seconds. They grow behind a gateway that holds the whole bus for each silent request."""

    def __init__(self, dead_time):
        self.dead_time = dead_time
        self.oldest_value, self.oldest_setting = 15 + 10 * dead_time, 150 + 10 * dead_time
        """A published value must have been in that very register this lately."""
        self.longest_null = 60 + 30 * dead_time
        """Beyond its interval, for a point that its device would give."""
        self.recovery = 120 + 120 * dead_time
        """More time after the start, and after the point's or its device's own failure."""


class Truth:
    """What the points of one device hold, and when they last held something else."""

    def __init__(self, device):
        self._device, self._memory = device, device.memory()
        self.now = {key: device.holds(key) for key in device.registers}
        self._until = defaultdict(dict)
        self._keys = defaultdict(list)
        for key, register in device.registers.items():
            for address in range(register.address, register.span.end):
                self._keys[address].append(key)

    def note(self, time):
        memory = self._device.memory()
        if memory != self._memory:
            for address, _ in memory.items() - self._memory.items():
                for key in self._keys[address]:
                    self._until[key][self.now[key]] = time
                    self.now[key] = self._device.holds(key)
            self._memory = memory

    def held(self, key, value, since):
        return self.now[key] == value or self._until[key].get(value, -math.inf) >= since


class Freshness:
    """How long the healthy points of one device go without a value."""

    def __init__(self, device, polled, limits):
        self._device, self._limits = device, limits
        self._intervals = {
            key: polled.interval_of(polled.declared[key]) for key in device.registers
        }
        self.published = dict.fromkeys(device.registers, 0.0)
        self._excused = dict.fromkeys(device.registers, limits.recovery)
        self._healthy = set()
        self.longest = 0.0

    def health_changed(self, now, alive):
        healthy = {key for key in self._intervals if alive and self._device.gives(key)}
        self._excused |= dict.fromkeys(healthy - self._healthy, now + self._limits.recovery)
        self._healthy = healthy

    def overdue(self, now):
        for key in sorted(self._healthy):
            null = now - max(self.published[key] + self._intervals[key], self._excused[key])
            self.longest = max(self.longest, null)
            if null > self._limits.longest_null:
                self._excused[key] = math.inf  # Once is enough.
                yield key


@dataclass
class Asked:
    device: str
    order: Order
    valid: bool
    began: float
    ended: float = math.inf
    results: list = field(default_factory=list)
    held: bool = False
    """The point had the value at some time between the command and its result."""
    writes: int = 0
    presses: int = 0
    """Writes of a button that the device carried out."""

    def is_true(self):
        if len(self.results) != 1:
            return False
        if self.presses > 1:
            return False
        return {
            "ok": self.writes and self.held,
            "sent": self.writes and self.order.value is None,
            "unchanged": not self.writes and self.held,
            "rejected": not self.writes,
        }.get(self.results[0].status, self.writes)


def write_in(frame):
    """The register and the word, if a request is a write."""
    if frame[0] >= 0x80:
        return struct.unpack("<BH", frame[3:6]) if frame[2] == 0x43 else None
    return struct.unpack(">HH", frame[2:6]) if frame[1] > 4 else None
