"""One life of the bridge: the real gate, buses and mark files, without threads or MQTT."""

from collections import deque
from concurrent.futures import Future
from dataclasses import dataclass
from functools import cache, partial

from tests.commands.model.frames import ADDRESS
from tests.commands.model.line import NEIGHBOUR
from tests.support.lines import REGISTRY
from twinwire.commands.gate import Gate
from twinwire.config import parse
from twinwire.service.buses import Buses
from twinwire.service.mark_files import MarkFiles

_MOST_IDLE_STEPS = 5000


@dataclass(frozen=True)
class Settings:
    machine: str
    writable: tuple[str, ...]
    budget: int
    title: str = "Machine"
    name: str = "machine"
    interval: str = "2s"
    bus: str = "line"
    retries: int = 1


@cache
def config_of(settings):
    """The neighbour alone asks for more than the bus can carry."""
    text = f"""
bridge.id = "model"

[buses.{settings.bus}]
port = "/dev/simulated"
retries = {settings.retries}

[devices.neighbour]
bus = "{settings.bus}"
driver = "modbus"
address = {NEIGHBOUR}
interval = "100ms"
points.level.register = 0

[devices.{settings.name}]
bus = "{settings.bus}"
address = {ADDRESS}
name = "{settings.title}"
interval = "{settings.interval}"
writable = {list(settings.writable)}
max_writes_per_minute = {settings.budget}
{settings.machine}
"""
    return parse(text, REGISTRY)


class Disk:
    """Does for the mark files what their thread does: the work, in order, a little later."""

    def __init__(self, folder, clock, delay):
        self._files, self._clock, self._delay = MarkFiles(folder), clock, delay
        self._jobs = deque()
        self.save, self.find, self.remove = (
            partial(self._later, work)
            for work in (self._files.save, self._files.find, self._files.remove)
        )

    def _later(self, work, *arguments):
        future = Future()
        self._jobs.append((self._clock.now() + self._delay, work, arguments, future))
        return future

    def work(self, until):
        while self._jobs and self._jobs[0][0] <= until:
            _, work, arguments, future = self._jobs.popleft()
            future.set_result(work(*arguments).result())


class _Unthreaded:
    """The test steps the bus. Once told to stop, `run` does what is left of a thread's work."""

    def __init__(self, bus):
        self._bus, self._step, bus.step = bus, bus.step, self._step_without_spinning
        self._idle_steps = 0

    def _step_without_spinning(self, until):
        before = self._bus.clock.now()
        self._step(until)
        self._idle_steps = 0 if self._bus.clock.now() > before else self._idle_steps + 1
        assert self._idle_steps < _MOST_IDLE_STEPS, "the bus spins: it neither sends nor waits"

    def join(self, timeout):
        self._bus.run()


class Process:
    def __init__(self, clock, line, disk, emit):
        self.gate, self.disk, self._clock = Gate(clock), disk, clock
        self._buses = Buses(self.gate, clock, emit, _Unthreaded, line.open)

    def apply(self, settings):
        self._buses.apply(config_of(settings), self.disk, lambda: None)

    def step(self, until):
        self.disk.work(self._clock.now())
        for running in self._buses.running.values():
            running.bus.step(until)

    def stop(self):
        self._buses.stop()
        self.disk.work(float("inf"))
