"""Wires the parts together, and moves them from one config to the next."""

import logging
import threading
from typing import NamedTuple

from twinwire.bus.bus import Bus
from twinwire.commands.gate import Gate
from twinwire.commands.journal import Journal
from twinwire.config import Address, Config
from twinwire.devices.device import Device
from twinwire.devices.stats import MqttStats
from twinwire.mqtt.mailbox import Mailbox
from twinwire.mqtt.service import MqttService
from twinwire.overview import Overview
from twinwire.service.mark_files import MarkFiles
from twinwire.system.clock import Clock
from twinwire.web.routes import routes
from twinwire.web.server import WebServer

log = logging.getLogger(__name__)

STUCK_AFTER = 60.0
_LONGEST_TRANSACTION = 25.0


class _Running(NamedTuple):
    bus: Bus
    thread: threading.Thread


class Bridge:
    """`overview` is for any thread; the rest is for the one that made it."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.config_problem: str | None = None
        self._clock = Clock()
        self._stats, self._journal = MqttStats(), Journal()
        self._gate = Gate(self._clock, self._journal)
        self._marks = MarkFiles(config.marks_dir, background=True)
        self._mailbox = Mailbox(self._stats)
        self._devices: dict[str, Device] = {}
        self._running: dict[str, _Running] = {}
        self._mqtt: MqttService | None = None
        self._web: WebServer | None = None
        self._web_problem: str | None = None

    @property
    def http(self) -> Address | None:
        return self._web.address if self._web else None

    def start(self) -> None:
        self.apply(self.config)

    def apply(self, config: Config) -> None:
        """Change only what differs: other devices keep their polls, values and counters."""
        old, self.config_problem = self.config, None
        kept = {
            name: running
            for name, running in self._running.items()
            if running.bus.config == config.buses.get(name) and config.devices_on(name)
        }
        devices = {}
        for name, wanted in config.devices.items():
            device = self._devices.get(name)
            if not (device and wanted.bus in kept and device.relabel(wanted)):
                device = Device(wanted, self._clock, self._mailbox.post)
            devices[name] = device
        for name, device in self._devices.items():
            if devices.get(name) is not device:
                device.retire()
        if self._marks.folder != config.marks_dir:
            self._marks = MarkFiles(config.marks_dir, background=True)
        self._gate.assign(devices, config.buses, config.id, self._marks)
        self._stop_buses([r for name, r in self._running.items() if name not in kept])
        self.config, self._devices, self._running = config, devices, kept

        served = {
            bus: self._gate.queues_of(each for each in devices.values() if each.config.bus == bus)
            for bus in config.buses
        }
        fresh = {
            name: Bus(config.buses[name], its_devices, self._clock)
            for name, its_devices in served.items()
            if its_devices and name not in kept
        }
        # The MQTT thread must know a device before that device's first reading reaches it.
        self._apply_mqtt(old)
        for name, running in kept.items():
            running.bus.assign(served[name])
        for name, bus in fresh.items():
            thread = threading.Thread(target=bus.run, name=f"bus {name}", daemon=True)
            thread.start()
            self._running = self._running | {name: _Running(bus, thread)}

        if self._web and config.listen != old.listen:
            self._web.stop()
            self._web = None
        self.tend()

    def _apply_mqtt(self, old: Config) -> None:
        new = self.config
        if self._mqtt and (old.id, old.state_dir, old.mqtt) == (new.id, new.state_dir, new.mqtt):
            self._mqtt.assign(self._devices)
            return
        if previous := self._mqtt:
            self._mqtt = None
            previous.stop()
        service = MqttService(new, self._mailbox, self._stats, self._gate, self._clock)
        service.start(self._devices)
        self._mqtt = service

    def tend(self) -> None:
        """Call now and then. A taken HTTP port is waited for, as it must not stop the polling."""
        listen = self.config.listen
        if self._web or not listen:
            return
        try:
            self._web = WebServer(listen, routes(self.overview))
        except OSError as error:
            problem = f"cannot listen on {listen}: {error.strerror}; set http.listen to a free port"
            if problem != self._web_problem:
                log.error("%s (trying again until it works)", problem)
            self._web_problem = problem
        else:
            self._web_problem = None
            log.info("status page and /metrics at http://%s/", self._web.address)

    def stop(self) -> None:
        # The buses first, so that the results of their last commands still go out.
        self._stop_buses(list(self._running.values()))
        self._gate.close()
        if self._mqtt:
            self._mqtt.stop()
        if self._web:
            self._web.stop()

    @staticmethod
    def _stop_buses(buses: list[_Running]) -> None:
        for running in buses:
            running.bus.stop()
        for running in buses:
            running.thread.join(_LONGEST_TRANSACTION)

    def overview(self) -> Overview:
        running, mqtt = self._running, self._mqtt
        beats = [(each.thread, each.bus.heartbeat) for each in running.values()]
        beats += [(mqtt.thread, mqtt.heartbeat)] if mqtt else []
        limit = self._clock.now() - STUCK_AFTER
        return Overview(
            self.config,
            {name: each.bus for name, each in running.items()},
            self._devices,
            self._stats,
            self._journal,
            tuple(thread.name for thread, beat in beats if beat < limit or not thread.is_alive()),
            self.config_problem,
        )
