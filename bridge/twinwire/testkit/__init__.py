"""For testing a driver: a rig in simulated time, and the check that every driver must pass."""

from twinwire.commands.command import Result, Status
from twinwire.sim.gateway import GatewayQuirks
from twinwire.sim.rig import Rig
from twinwire.sim.wire import Burst
from twinwire.testkit.conformance import check_driver
from twinwire.testkit.rigs import rig

__all__ = ["Burst", "GatewayQuirks", "Result", "Rig", "Status", "check_driver", "rig"]
