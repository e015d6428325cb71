"""Rigs behind a simulated gateway."""

import pytest

from tests.support.lines import line, meters
from twinwire.devices.events import Availability, Snapshot
from twinwire.testkit import GatewayQuirks

POINTS = """
writable = true
points.a.register = 0
points.tare = { register = 20, press = 7 }
points.run = { register = 30, options = ["stop", "run"], stop = "stop" }
"""

both_schemes = pytest.mark.parametrize("scheme", ["modbus+tcp", "rtu+tcp"])


def behind(scheme, count=1, device="", bus="", points=POINTS, **quirks):
    devices = meters(count, device, points)
    return line(devices, bus, port=f"{scheme}://gateway:502", quirks=GatewayQuirks(**quirks))


def outages(events, names):
    """Each time that one of these devices was published as offline, or with a null."""
    return [
        event
        for event in events
        if event.device in names
        and (
            (isinstance(event, Availability) and not event.online)
            or (isinstance(event, Snapshot) and None in event.values.values())
        )
    ]


def states(events, name):
    return [event for event in events if isinstance(event, Snapshot) and event.device == name]
