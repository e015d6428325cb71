"""A bus without polls, driven call by call: what the command-line tools use."""

from collections.abc import Callable, Sequence
from types import TracebackType
from typing import Self, TypeVar

from twinwire.bus.bus import Bus
from twinwire.bus.ports import Port, open_port
from twinwire.commands.admission import admit
from twinwire.commands.command import Result
from twinwire.config import BusConfig, DeviceConfig
from twinwire.devices.device import Device
from twinwire.driver import Point, Reading, Talk
from twinwire.system.clock import Clock

T = TypeVar("T")


def converse(bus: Bus, device: Device, talk: Talk[T], may_write: bool = False) -> T:
    """Step the bus until a conversation ends. Raises what it raises, or PortError."""
    future = bus.ask(device, talk, may_write)
    try:
        while not future.done():
            bus.step()
    finally:
        future.cancel()
    return future.result()


def command(bus: Bus, device: Device, point: str, payload: bytes) -> Result:
    """Step the bus until a command has its result, by the same path as one from MQTT."""
    results: list[Result] = []
    if admitted := admit(device, point, payload, bus.clock.now(), results.append):
        bus.submit(admitted)
    while not results:
        bus.step()
    return results[0]


class Session:
    """Holds the port from `with` on. Raises PortError if it cannot be had."""

    def __init__(
        self,
        config: BusConfig,
        devices: Sequence[DeviceConfig],
        clock: Clock | None = None,
        opener: Callable[[BusConfig], Port] = open_port,
    ) -> None:
        clock = clock or Clock()
        self.devices = {each.name: Device(each, clock, lambda event: None) for each in devices}
        self.bus = Bus(config, list(self.devices.values()), clock, opener, polls=False)

    def __enter__(self) -> Self:
        self.bus.open()
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, trace: TracebackType | None
    ) -> None:
        self.bus.close()

    def identify(self, name: str) -> Device:
        """Do this first. Raises BusError or Mismatched."""
        device = self.devices[name]
        device.identified(converse(self.bus, device, device.driver.identify()))
        device.online = True
        return device

    def read(self, device: Device, points: Sequence[Point]) -> Reading:
        return converse(self.bus, device, device.driver.read(points))

    def write(self, device: Device, point: str, payload: bytes) -> Result:
        return command(self.bus, device, point, payload)
