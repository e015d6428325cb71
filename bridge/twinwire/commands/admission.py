"""The checks that need no instrument, made before a command may wait for the bus."""

from collections.abc import Callable

from twinwire.commands.command import Command, Result, Status
from twinwire.commands.payloads import Malformed, read_payload
from twinwire.config.devices import find_point, never_writable
from twinwire.devices.device import Device
from twinwire.driver import Access, Number, Point, Rejected, quote
from twinwire.driver.options import suggest
from twinwire.driver.values import to_decimal


def admit(
    device: Device, name: str, payload: bytes, now: float, reply: Callable[[Result], None]
) -> Command | None:
    """The command for the bus; or None, after `reply` has been given the rejection."""
    requested = command_id = None
    try:
        requested, command_id = read_payload(payload)
        point = writable_point(device, name)
        name = point.key
        if isinstance(point, Number):
            requested = to_decimal(requested)
        return Command(
            device.name, point, requested, point.parse(requested), now, reply, command_id
        )
    except Malformed as error:
        reason, command_id = str(error), error.id
    except Rejected as error:
        reason = str(error)
    except Exception as error:
        reason = f"the {device.driver.name} driver failed to check the value: {error!r}"
    reply(Result(name, Status.REJECTED, requested, error=reason, id=command_id))
    return None


def writable_point(device: Device, name: str) -> Point:
    """Raises Rejected unless the config opens this point."""
    point = find_point(name, device.points.values()) or find_point(name, device.declared.values())
    if point is None or point.hidden:
        known = device.config.writable or device.points
        raise Rejected(f"no point {quote(name)}; {suggest(name, sorted(known))}")
    if why := never_writable(point, point.key):
        raise Rejected(why)
    if point.key not in device.config.writable:
        listed = f"list {quote(point.key)} in the device's writable = […]"
        way = listed if point.access is Access.EXPERT else f"set writable = true, or {listed}"
        raise Rejected(f"the config does not allow writing this point; {way}")
    return point
