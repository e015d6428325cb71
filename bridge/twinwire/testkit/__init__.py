"""For testing a driver: a rig in simulated time, and the check that every driver must pass."""

from twinwire.commands.command import Result, Status
from twinwire.sim.gateway import GatewayQuirks
from twinwire.sim.quirks import (
    BitsFromZero,
    Boundary,
    Busy,
    EvenReads,
    FailsAt,
    LongestRead,
    OnlyReads,
    Quirk,
    SkipsUnmapped,
    WriteException,
    add_quirks,
)
from twinwire.sim.rig import Rig
from twinwire.sim.wire import Burst
from twinwire.testkit.conformance import check_driver
from twinwire.testkit.rigs import rig

__all__ = [
    "BitsFromZero",
    "Boundary",
    "Burst",
    "Busy",
    "EvenReads",
    "FailsAt",
    "GatewayQuirks",
    "LongestRead",
    "OnlyReads",
    "Quirk",
    "Result",
    "Rig",
    "SkipsUnmapped",
    "Status",
    "WriteException",
    "add_quirks",
    "check_driver",
    "rig",
]
