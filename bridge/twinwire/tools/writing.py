"""One write for `twinwire write`, by the same path as a command from MQTT."""

from contextlib import ExitStack

from twinwire.bus.ports import PortBusy
from twinwire.bus.session import Session
from twinwire.commands.admission import writable_point
from twinwire.commands.command import Result, Status
from twinwire.config import Config, DeviceConfig
from twinwire.devices.hints import hint
from twinwire.driver import Rejected, quote
from twinwire.tools.remote import Service, open_or_ask
from twinwire.wire import PortError


def write(config: Config, wanted: DeviceConfig, point: str, payload: bytes) -> Result:
    """Raises PortError; PortBusy if the bridge or anything else has the bus."""
    bus = config.buses[wanted.bus]
    session = Session(bus, [wanted])
    device = session.devices[wanted.name]
    try:  # The value's checks wait until the instrument has told its scale.
        point = writable_point(device, point).key
    except Rejected as error:
        return Result(point, Status.REJECTED, error=str(error))
    with ExitStack() as stack:
        way = open_or_ask(config, bus, lambda: stack.enter_context(session))
        if isinstance(way, Service):
            raise PortBusy(
                f"{bus.port} is in use by the bridge {quote(config.id)} at {way.url}; "
                "stop that first"
            )
        try:
            session.identify(device.name)
        except PortError:
            raise
        except Exception as error:
            why = f"the device is offline: {hint(device, error)}"
            return Result(point, Status.REJECTED, error=why)
        return session.write(device, point, payload)
