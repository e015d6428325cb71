"""A plain Modbus device with quirks, in simulated time."""

from twinwire.devices.events import Availability, Snapshot
from twinwire.testkit import add_quirks, rig
from twinwire_modbus.driver import Modbus


def at(*registers, extra="", table="holding"):
    """TOML for points named after their registers: r10, r11, …"""
    return "".join(
        f'points.r{n} = {{ register = {n}, table = "{table}"{extra and ", "}{extra} }}\n'
        for n in registers
    )


def quirky(device, *quirks, bus="", driver=Modbus):
    """Not yet run. Each holding register holds 1000 more than its address; `quirks` is a list."""
    subject = rig(driver, device, bus)
    holding = subject.instrument.holding
    holding.update({address: 1000 + address for address in holding})
    subject.quirks = add_quirks(subject.instrument, *quirks)
    return subject


def held(*registers, null=()):
    return {f"r{n}": None if n in null else 1000 + n for n in registers}


def availability(subject):
    return [event.online for event in subject.events if isinstance(event, Availability)]


def published(subject, key):
    snapshots = (event for event in subject.events if isinstance(event, Snapshot))
    return [event.values[key] for event in snapshots if key in event.values]


def reads(subject, since=0.0):
    """The start and count of each read."""
    return [
        (int.from_bytes(data[2:4]), int.from_bytes(data[4:6]))
        for time, data in subject.port.sent
        if time >= since and data[1] <= 4
    ]


def reads_during(subject, seconds):
    since = subject.clock.now()
    subject.run(seconds)
    return reads(subject, since)
