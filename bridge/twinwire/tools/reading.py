"""Fresh reads for `twinwire read`: on the port, or through the bridge that holds it."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager

from twinwire.bus.session import Session, converse
from twinwire.config import Config, DeviceConfig
from twinwire.driver import Span
from twinwire.tools.remote import Service, open_or_ask
from twinwire.web import reads


class Direct:
    """Reads as a `Service` does, on a port of its own."""

    def __init__(self, session: Session) -> None:
        self._bus, self._devices = session.bus, session.devices

    def read_points(
        self, device: DeviceConfig, keys: Sequence[str], only_live: bool
    ) -> reads.Readout:
        talk = reads.read_points(device, keys, only_live, self._bus.clock)
        return converse(self._bus, self._devices[device.name], talk)

    def read_words(self, device: DeviceConfig, span: Span) -> list[int | None]:
        talk = reads.read_words(device, span, self._bus.clock)
        return converse(self._bus, self._devices[device.name], talk)


@contextmanager
def reader_for(config: Config, device: DeviceConfig) -> Iterator[Direct | Service]:
    """Raises PortError. The reader raises that too, or Unreadable."""
    bus = config.buses[device.bus]
    with ExitStack() as stack:
        yield open_or_ask(config, bus, lambda: Direct(stack.enter_context(Session(bus, [device]))))
