"""The likely cause of a failing device or bus, in plain words."""

from collections.abc import Iterator, Mapping, Sequence

from twinwire.devices.device import Device
from twinwire.devices.stats import BusStats
from twinwire.driver import ErrorKind, Mismatched, NoReply, Refused

FEWEST_ERRORS = 3
ERROR_SHARE = 0.05
"""A device that is online gets a hint once this share of its recent requests fails."""
FEWEST_STRAY_BYTES = 20

_TERMINATION = "the 120 Ω termination at both ends of the line"


def hint(device: Device, problem: Exception) -> str:
    driver = device.driver
    if isinstance(problem, Mismatched):
        return str(problem)
    if isinstance(problem, Refused):
        return (
            f"it answers, but refuses the read with {driver.explain(problem)}; check the driver, "
            "the table and the register numbers, which count from 0"
        )
    if not isinstance(problem, NoReply):
        return f"the {driver.name} driver failed: {problem!r}"
    if problem.kind is ErrorKind.PORT:
        return str(problem)
    if problem.kind is ErrorKind.TIMEOUT:
        factory = f" (this family usually comes set to {driver.factory})" if driver.factory else ""
        return (
            f"{problem}; check its power, the wiring (try swapping A and B), that its address "
            f"is {driver.address}, and that its baud rate and parity are the bus's{factory}"
        )
    return (
        f"{problem}; check baud rate and parity, {_TERMINATION}, "
        f"and that no other device has address {driver.address}"
    )


def offline_hints(
    device: Device, problem: Exception, bus: BusStats, on_bus: Sequence[Device]
) -> Iterator[str]:
    """`hint`, and what the rest of the bus adds to it."""
    yield hint(device, problem)
    if not _is_silence(problem):
        return
    others = [other for other in on_bus if other is not device]
    if any(other.online for other in others):
        yield "other devices on this bus answer, so the adapter works"
    elif bus.unexpected_echo:
        yield "only the adapter's echo of each request comes back, which says nothing of the cable"
    elif others and all(_is_silence(other.problem) for other in others):
        yield (
            "no device on this bus answers, so look first at what they share: "
            "the port, the adapter's A and B, and the bus's baud rate"
        )


def _is_silence(problem: Exception | None) -> bool:
    return isinstance(problem, NoReply) and problem.kind is ErrorKind.TIMEOUT


def online_hints(device: Device, requests: int, errors: Mapping[ErrorKind, int]) -> Iterator[str]:
    """For a device that answers, from the counts of its recent requests."""
    silent = errors.get(ErrorKind.TIMEOUT, 0)
    damaged = errors.get(ErrorKind.CHECKSUM, 0) + errors.get(ErrorKind.FRAMING, 0)
    if silent + damaged >= max(FEWEST_ERRORS, ERROR_SHARE * requests):
        failed = f"{silent + damaged} of its last {requests} requests failed"
        if damaged >= silent:
            yield (
                f"{failed}, mostly with damaged replies; check {_TERMINATION}, the bias and "
                "the ground wire, keep the cable away from power cables, or lower the baud rate"
            )
        else:
            yield (
                f"{failed}, mostly with no reply; look for a loose terminal or a weak supply, "
                "and if the device is just slow, give it a longer timeout or a gap"
            )
    # A model may well lack some of its family's points, so only the user's own count.
    refused = device.driver.reader.refused
    if keys := refused and [p.key for p in device.config.setup.extra if p.key in refused]:
        more = f" and {len(keys) - 1} more" if len(keys) > 1 else ""
        yield (
            f"it refuses {keys[0]}{more} with {device.driver.explain(refused[keys[0]])}; "
            "check the table and the register number, which counts from 0"
        )


def bus_hints(bus: BusStats, stray_bytes: int) -> Iterator[str]:
    """`stray_bytes` are those of the recent past."""
    if problem := bus.problem:
        yield problem
        return
    if bus.unexpected_echo:
        yield "requests come back as sent, most likely as the adapter's echo; set echo = true"
    if bus.demand > 1:
        yield (
            f"the intervals ask for {100 * bus.demand:.0f} % of what it can carry, so polls run "
            "late; lengthen the intervals, raise the baud rate, or split the bus"
        )
    if stray_bytes >= FEWEST_STRAY_BYTES:
        yield (
            f"{stray_bytes} stray bytes came lately; the line may lack bias resistors, a device "
            "may answer after its timeout, or another master may be on it"
        )
