import pytest

from twinwire.bus.session import Session
from twinwire.config import parse
from twinwire.config.plugins import Registry
from twinwire.sim.rig import instruments_for
from twinwire.sim.virtual import VirtualPort
from twinwire.sim.wire import Wire
from twinwire.system.clock import ManualClock
from twinwire.tools.backups.backup import take_backup
from twinwire.tools.backups.file import load_backup, render
from twinwire.tools.backups.planning import make_plan
from twinwire.tools.backups.restoring import Restore
from twinwire.tools.backups.settings import unlocked
from twinwire_yudian.simulator import Controller

REGISTRY = Registry.installed()


class Bench:
    """One instrument in simulated time. Backups go in and out as the text of their files."""

    def __init__(self, folder, driver, instrument, options, address):
        config = parse(
            f'[buses.line]\nport = "/dev/simulated"\n[devices.dut]\nbus = "line"\n'
            f'driver = "{driver}"\naddress = {address}\n{options}',
            REGISTRY,
        )
        bus, device = config.buses["line"], config.devices["dut"]
        self.instrument = instrument or instruments_for([device])["dut"]
        self.wire = Wire({"dut": self.instrument}, bus.serial)
        self.wire.speed = 0
        self.clock = ManualClock()
        self.port = VirtualPort(self.wire, self.clock)
        self.session = Session(bus, [unlocked(device)], self.clock, self.port.open)
        self.device = self.session.devices["dut"]
        self._file = folder / "backup.toml"

    def take(self):
        return take_backup(self.session, self.device)

    def backup(self):
        return render(self.take(), self.device.points)

    def plan(self, text):
        self._file.write_text(text, encoding="utf-8")
        return make_plan(self.session, self.device, load_backup(self._file), "backup.toml")

    def restore(self, text):
        return Restore(self.session, self.device, self.plan(text)).run()


@pytest.fixture
def bench(tmp_path, stack):
    def make(driver, instrument=None, options="", address=1):
        made = Bench(tmp_path, driver, instrument, options, address)
        stack.enter_context(made.session)
        return made

    return make


@pytest.fixture
def oven(bench):
    """A stopped Yudian. `codes` are raw counts to start with."""

    def make(codes=None, protocol="modbus", options="", address=1, running=False, **kind):
        controller = Controller(address, protocol, **kind)
        controller.parameters |= {27: 0 if running else 1} | (codes or {})
        return bench("yudian", controller, f'protocol = "{protocol}"\n{options}', address)

    return make
