"""The devices of a config and the buses that serve them, from one config to the next."""

import threading
from collections.abc import Callable, Iterable
from typing import NamedTuple, Protocol

from twinwire.bus.bus import Bus
from twinwire.bus.connection import open_port
from twinwire.bus.ports import Port
from twinwire.commands.gate import Gate
from twinwire.commands.unfinished import Store
from twinwire.config import BusConfig, Config
from twinwire.devices.device import Device
from twinwire.devices.events import Listener
from twinwire.system.clock import Clock

_LONGEST_TRANSACTION = 25.0


class Worker(Protocol):
    """What runs a bus: a thread, unless time is simulated."""

    name: str

    def is_alive(self) -> bool: ...
    def join(self, timeout: float) -> None: ...


class Running(NamedTuple):
    bus: Bus
    thread: Worker


def _in_a_thread(bus: Bus) -> Worker:
    thread = threading.Thread(target=bus.run, name=f"bus {bus.config.name}", daemon=True)
    thread.start()
    return thread


class Buses:
    """Any thread may read `devices` and `running`; the rest is for the one that made it."""

    def __init__(
        self,
        gate: Gate,
        clock: Clock,
        emit: Listener,
        launch: Callable[[Bus], Worker] = _in_a_thread,
        opener: Callable[[BusConfig], Port] = open_port,
    ) -> None:
        self.devices: dict[str, Device] = {}
        self.running: dict[str, Running] = {}
        self._gate, self._clock, self._emit = gate, clock, emit
        self._launch, self._opener = launch, opener

    def apply(self, config: Config, marks: Store, before_polling: Callable[[], None]) -> None:
        """Change only what differs: other devices keep their polls, values and counters."""
        kept = {
            name: running
            for name, running in self.running.items()
            if running.bus.config == config.buses.get(name) and config.devices_on(name)
        }
        devices = {}
        for name, wanted in config.devices.items():
            device = self.devices.get(name)
            if not (device and wanted.bus in kept and device.relabel(wanted)):
                device = Device(wanted, self._clock, self._emit)
            devices[name] = device
        for name, device in self.devices.items():
            if devices.get(name) is not device:
                device.retire()
        self._gate.assign(devices, config.buses, config.id, marks)
        _stop([running for name, running in self.running.items() if name not in kept])
        self.devices, self.running = devices, kept

        served = {
            bus: self._gate.queues_of(each for each in devices.values() if each.config.bus == bus)
            for bus in config.buses
        }
        fresh = {
            name: Bus(config.buses[name], its_devices, self._clock, self._opener)
            for name, its_devices in served.items()
            if its_devices and name not in kept
        }
        before_polling()
        for name, running in kept.items():
            running.bus.assign(served[name])
        for name, bus in fresh.items():
            self.running = self.running | {name: Running(bus, self._launch(bus))}

    def stop(self) -> None:
        """Every command has its result when this returns."""
        _stop(self.running.values())
        self._gate.close()


def _stop(buses: Iterable[Running]) -> None:
    buses = list(buses)
    for running in buses:
        running.bus.stop()
    for running in buses:
        running.thread.join(_LONGEST_TRANSACTION)
