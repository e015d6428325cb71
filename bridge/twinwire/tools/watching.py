"""Live values and frames for `twinwire monitor`: by polling, or from the bridge that does."""

import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from functools import partial

from twinwire.bus.bus import Bus
from twinwire.config import BusConfig, Config, DeviceConfig
from twinwire.devices.device import Device
from twinwire.system.clock import Clock
from twinwire.tools.remote import Service, open_or_ask
from twinwire.web.devices import DeviceReport, Show, Survey
from twinwire.web.frames import FramesReport, frames_report
from twinwire.web.traffic import Meter
from twinwire.wire import PortError

_LAST_TRANSACTION = 2.0


class Polled:
    """A bus that this process polls. It is given no command, so it cannot write."""

    def __init__(self, config: BusConfig, wanted: Sequence[DeviceConfig], stack: ExitStack) -> None:
        clock = Clock()
        self._devices = {each.name: Device(each, clock, lambda event: None) for each in wanted}
        self._bus, self._meter = Bus(config, dict.fromkeys(self._devices.values()), clock), Meter()
        self._bus.open()
        thread = threading.Thread(target=self._bus.run, name=f"bus {config.name}", daemon=True)
        thread.start()
        stack.callback(thread.join, _LAST_TRANSACTION)
        stack.callback(self._bus.stop)

    def devices(self, wanted: Sequence[DeviceConfig]) -> list[DeviceReport]:
        devices = [self._devices[each.name] for each in wanted]
        survey = Survey(self._bus, devices, self._meter.measure(self._bus, devices))
        return [survey.report(device, Show.LIVE) for device in devices]

    def frames(self, after: int | None) -> FramesReport:
        return frames_report(self._bus.stats, self._devices, after or 0)


class Watch:
    """The wanted devices of one bus. It outlasts a restart of the bridge."""

    def __init__(self, wanted: Sequence[DeviceConfig], source: Polled | Service) -> None:
        self.bus, self.source, self.wanted = wanted[0].bus, source, wanted
        self._after: int | None = None
        self._lost = False
        source.devices(wanted)

    def devices(self) -> list[DeviceReport]:
        """Raises PortError while the bridge does not answer."""
        with self._asking():
            return self.source.devices(self.wanted)

    def frames(self) -> FramesReport:
        """Those since the last call. Raises PortError while the bridge does not answer."""
        with self._asking():
            report = self.source.frames(self._after)
        self._after, names = report["last"], {each.name for each in self.wanted}
        report["frames"] = [frame for frame in report["frames"] if frame["device"] in names]
        return report

    @contextmanager
    def _asking(self) -> Iterator[None]:
        try:
            if self._lost and isinstance(self.source, Service):
                self.source.check_bus()  # Another bridge may have its HTTP port by now.
            yield
        except PortError:
            self._lost, self._after = True, None
            raise
        self._lost = False


@contextmanager
def watching(config: Config, wanted: Sequence[DeviceConfig]) -> Iterator[list[Watch]]:
    """Raises PortError unless every bus can be watched."""
    with ExitStack() as stack:
        watches = []
        for bus in config.buses.values():
            if own := [device for device in wanted if device.bus == bus.name]:
                source = open_or_ask(config, bus, partial(Polled, bus, own, stack))
                watches.append(Watch(own, source))
        yield watches
