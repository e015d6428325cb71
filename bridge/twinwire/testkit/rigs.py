"""A rig from a few lines of config."""

import re

from twinwire.config import parse
from twinwire.config.plugins import Registry
from twinwire.driver import Driver
from twinwire.sim.rig import Rig


def rig(driver: type[Driver], device: str = "", bus: str = "") -> Rig:
    """One device named "dut" on its simulator, not yet run.

    `device` and `bus` are TOML for the two tables. The address is 1 unless `device` gives one,
    and `[points.NAME]` stands for `[devices.dut.points.NAME]`.
    """
    address = "" if re.search(r"^\s*address\s*=", device, re.MULTILINE) else "address = 1"
    text = f"""
        [buses.line]
        port = "/dev/simulated"
        {bus}
        [devices.dut]
        bus = "line"
        driver = "{driver.name}"
        {address}
        {device.replace("[points.", "[devices.dut.points.")}
    """
    config = parse(text, Registry.of([driver]))
    return Rig(config.buses["line"], config.devices_on("line"))
