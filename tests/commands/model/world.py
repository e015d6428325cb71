"""A machine, its line and a bridge, and all that can be done to them."""

from collections import Counter
from dataclasses import dataclass, field, replace
from heapq import heappop, heappush
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from tests.commands.model.history import Mishap, Sent
from tests.commands.model.line import Fault, Line
from tests.commands.model.machines import MACHINES
from tests.commands.model.oracle import Oracle
from tests.commands.model.process import Disk, Process, Settings
from tests.commands.model.wishes import menu_of
from twinwire.devices.events import Snapshot
from twinwire.system.clock import ManualClock

AMPLE, SCANT = 6000, 2
RELOADS = {
    "display name": ("title", "Machine", "The machine"),
    "interval": ("interval", "2s", "1s"),
    "budget": ("budget", AMPLE, SCANT),
    "device name": ("name", "machine", "renamed"),
    "writable": None,
    "bus retries": ("retries", 1, 2),
    "bus name": ("bus", "line", "other"),
}
_LONGEST_WAIT = 4.0
_MEMORY = Path("/dev/shm")  # Where syncing a file costs nothing.


class Moment(NamedTuple):
    """Such as ("during", 2, "writes"), or ("after", 0.5, "seconds")."""

    when: str
    count: float
    unit: str


NOW = Moment("after", 0, "frames")


@dataclass
class Tally:
    frames: int = 0
    writes: int = 0
    machines: Counter = field(default_factory=Counter)
    commands: Counter = field(default_factory=Counter)
    results: Counter = field(default_factory=Counter)
    faults: Counter = field(default_factory=Counter)
    successes: Counter = field(default_factory=Counter)


class _Killed(BaseException):
    pass


class World:
    def __init__(self, name, budget, disk_delay, tally):
        self.name, self.machine, self.tally = name, MACHINES[name](), tally
        self.clock = ManualClock()
        self.oracle = Oracle(self.machine, self.clock)
        self.history = self.oracle.history
        self.line = Line(self.machine, self.clock, self.oracle, tally)
        self._menu, self._disk_delay = menu_of(self.machine), disk_delay
        self._keys = tuple(control.key for control in self.machine.controls)
        self._settings = Settings(self.machine.config, self._keys, budget)
        self._folder = TemporaryDirectory(dir=_MEMORY if _MEMORY.is_dir() else None)
        self._timers, self._order = [], count()
        self._start()

    # Time

    def at(self, moment, event, *arguments):
        """Run until the moment, or until nothing more is going on, and then act."""
        when, left, unit = moment
        action, done = getattr(self, event), False
        if event == "shut_down" or (event == "reload" and arguments[0].startswith("bus")):
            when = "after"  # A bus ends its transaction before it closes.

        def on_frame(frame):
            nonlocal left, done
            left -= frame.writes or unit == "frames"
            if left == 0 and when == "during" and not done:
                done = True
                action(*arguments)

        if unit == "seconds":
            self._run(left)
        else:
            self.line.on_frame = on_frame
            self._run(_LONGEST_WAIT, lambda: left <= 0 or not self._is_busy())
            self.line.on_frame = None
        if not done:
            try:
                action(*arguments)
            except _Killed:
                self._restart(killed=True)

    def _is_busy(self):
        history = self.history
        return history.queue or any(not (stop.result and stop.writes) for stop in history.stops)

    def _run(self, seconds, until=lambda: False):
        end, timers = self.clock.now() + seconds, self._timers
        while self.clock.now() < end and not until() and not self.oracle.findings:
            while timers and timers[0][0] <= self.clock.now():
                heappop(timers)[2]()
            try:
                self._process.step(end)
            except _Killed:
                self._restart(killed=True)
            self.oracle.time_passed()

    def _after(self, seconds, action):
        heappush(self._timers, (self.clock.now() + seconds, next(self._order), action))

    def _happens(self, what, *details):
        self.tally.faults[what] += 1
        self.history.tell(what, *details)

    def finish(self):
        """With every fault mended, all that was sent must come to its end."""
        while self._timers:
            heappop(self._timers)[2]()
        self.line.faults.clear()
        self._run(30, lambda: not self._is_busy())
        self._run(0.5)
        self._stop()

    def close(self):
        self._process = None
        self._folder.cleanup()

    # Commands

    def send(self, wishes, retained=False):
        for wish, choice in wishes:
            command = self._submit(wish, choice, retained)
            self.tally.commands["retained" if retained else command.kind] += 1
            self.tally.machines[self.name] += 1

    def flood(self):
        """More than the gate takes in a second. They are not counted as commands."""
        self._happens("flood")
        for number in range(210):
            self._submit(("value", "program or button")[number % 2], number // 2, counted=False)

    def _submit(self, wish, choice, retained=False, counted=True):
        choices, process = self._menu[wish], self._process
        control, kind, value = choices[choice % len(choices)]
        command = Sent(control, kind, value, retained, control.key in self._settings.writable)

        def reply(result):
            if process is self._process:
                self.tally.results[result.status] += counted
                self.tally.faults["spent budget"] += "max_writes" in (result.error or "")
                self.tally.successes[self.name] += result.status.succeeded
                self.oracle.answer(command, result)

        message = self._settings.name, control.key, control.payload(value).encode()
        refusal = "it is retained" if retained else None
        self.oracle.send(command, lambda: process.gate.submit(*message, reply, refusal))
        return command

    # The line and the machine

    def disturb(self, kind, hits, frames):
        self.line.faults = [each for each in self.line.faults if each.count > 0]
        self.line.faults.append(fault := Fault(kind, hits, frames))
        self.history.tell("from now on:", fault)
        self._after(8, lambda: setattr(fault, "count", 0))

    def unplug(self, seconds):
        def plug():
            self.history.tell("the port is back")
            self.line.plugged, self.history.plugged_at = True, self.clock.now()

        if self.line.plugged:
            self._happens("lost port")
            self.line.plugged, self.history.plugged_at = False, None
            self._after(seconds, plug)

    def cut_power(self, seconds):
        def restore():
            self.history.tell("the power is back")
            self.line.powered = True

        if self.line.powered:
            self._happens("power cut")
            self.line.powered = False
            self._by_hand(self.machine.power_cycle)
            self._after(seconds, restore)

    def use_panel(self, choice):
        if panel := self.machine.panel:
            action = panel[choice % len(panel)]
            self._happens("change at the panel", action)
            self._by_hand(getattr(self.machine, action))
            if "reset" in panel and action not in ("start", "stop", "move_the_point"):
                self._after(6, self._reset_panel)

    def _reset_panel(self):
        self.history.tell("the panel is reset")
        self._by_hand(self.machine.reset)

    def swap(self, seconds):
        def put(instrument):
            self._by_hand(lambda: self.line.wire.instruments.update(machine=instrument))

        def swap_back():
            self.history.tell("the machine is back")
            put(self.machine.instrument)

        if not self.line.swapped and (stranger := self.machine.stranger()):
            self._happens("swapped instrument")
            put(stranger)
            self._after(seconds, swap_back)

    def _by_hand(self, change):
        change()
        self.history.note(Mishap.PANEL)
        self.history.look(self.line.swapped)

    # The bridge

    def reload(self, what, choice=0):
        self._happens(f"reload: {what}")
        old = self._settings
        if what == "writable" or what.startswith("bus"):
            self.history.note(Mishap.BARRING)
        if what == "writable":
            barred = self._keys[choice % len(self._keys)] if old.writable == self._keys else None
            self._settings = replace(old, writable=tuple(k for k in self._keys if k != barred))
            self.history.tell("writable:", *self._settings.writable)
        else:
            key, one, other = RELOADS[what]
            self._settings = replace(old, **{key: other if getattr(old, key) == one else one})
        self._apply()
        if what in ("writable", "budget") and self._is_narrow(what):
            # It is undone, or most of a run would be rejections.
            self._after(5, lambda: self._is_narrow(what) and self.reload(what))

    def _is_narrow(self, what):
        settings = self._settings
        return settings.budget == SCANT if what == "budget" else settings.writable != self._keys

    def kill(self):
        raise _Killed

    def shut_down(self):
        self._happens("clean restart")
        self._restart(killed=False)

    def _restart(self, killed):
        if killed:
            self._happens("kill -9")
            self._process = None
            self.oracle.process_ended(killed=True)
        else:
            self._stop()
        self._start()

    def _stop(self):
        self.history.shutting_down = True
        self.history.note(Mishap.BARRING)
        self._process.stop()
        self.oracle.process_ended(killed=False)

    def _start(self):
        disk = Disk(Path(self._folder.name), self.clock, self._disk_delay)
        self._process = Process(self.clock, self.line, disk, self._hear)
        self._apply()

    def _apply(self):
        self.history.writable = set(self._settings.writable)
        self._process.apply(self._settings)

    def _hear(self, event):
        if isinstance(event, Snapshot) and event.device != "neighbour":
            for key in self._keys:
                if event.values.get(key) is not None:
                    self.history.published.setdefault(key, self.clock.now())
