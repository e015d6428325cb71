"""Rigs of plain Modbus devices, in simulated time."""

from twinwire.config import parse
from twinwire.config.plugins import Registry
from twinwire.testkit import Rig, rig
from twinwire_modbus.driver import Modbus

REGISTRY = Registry.installed()
WRITE_FUNCTIONS = (0x05, 0x06, 0x0F, 0x10, 0x41)


def line(devices, bus="", registry=REGISTRY, port="/dev/simulated", quirks=None):
    config = parse(f'[buses.line]\nport = "{port}"\n{bus}\n{devices}', registry)
    return Rig(config.buses["line"], config.devices_on("line"), quirks)


def meters(count, extra="", points="points.a.register = 0"):
    """TOML for devices m1, m2, … at addresses 1, 2, …"""
    return "".join(
        f'[devices.m{n}]\nbus = "line"\ndriver = "modbus"\naddress = {n}\n{extra}\n{points}\n'
        for n in range(1, count + 1)
    )


def settled(device, bus="", driver=Modbus):
    subject = rig(driver, device, bus)
    subject.settle()
    return subject


def writes(subject):
    return [frame for frame in subject.frames if int(frame[3:5], 16) in WRITE_FUNCTIONS]


def times(subject, address, since=0.0):
    return [b.time for b in subject.port.sent if b.data[0] == address and b.time >= since]


def submit(subject, point, payload, name=None):
    """Queue a command without waiting. Gives the list that its results go to."""
    return subject.submit(point, str(payload), name)
