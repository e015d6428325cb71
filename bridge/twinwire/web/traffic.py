"""What a bus and its devices have done lately, worked out from their lifelong counters."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple, TypedDict

from twinwire.config import Transport
from twinwire.devices.device import Device
from twinwire.devices.stats import Exchange
from twinwire.metrics.overview import BusView
from twinwire.wire import ErrorKind

WINDOW = 60.0
_MARK_SPACING = 15.0
_KEPT_FOR = 0.5
"""However many browsers look, a bus is measured no more often than this."""
_KINDS = tuple(ErrorKind)


class TrafficReport(TypedDict):
    requests: int
    errors: dict[ErrorKind, int]
    latency_ms: float | None


class Tally(NamedTuple):
    requests: int = 0
    answered: int = 0
    seconds: float = 0.0
    """That the answered requests took."""
    errors: tuple[int, ...] = (0,) * len(_KINDS)

    @classmethod
    def of(cls, device: Device) -> "Tally":
        stats = device.stats
        errors = tuple([stats.errors[kind] for kind in _KINDS])
        return cls(stats.requests, sum(stats.latency.counts), stats.latency.sum, errors)

    @classmethod
    def of_exchanges(cls, exchanges: Sequence[Exchange]) -> "Tally":
        errors = Counter(each.error for each in exchanges)
        times = [each.seconds for each in exchanges if each.error in (None, ErrorKind.EXCEPTION)]
        return cls(len(exchanges), len(times), sum(times), tuple(errors[kind] for kind in _KINDS))

    @classmethod
    def total(cls, tallies: Iterable["Tally"]) -> "Tally":
        requests, answered, seconds, errors = zip(cls(), *tallies, strict=True)
        by_kind = tuple(map(sum, zip(*errors, strict=True)))
        return cls(sum(requests), sum(answered), sum(seconds), by_kind)

    def since(self, earlier: "Tally") -> "Tally":
        return Tally(
            self.requests - earlier.requests,
            self.answered - earlier.answered,
            self.seconds - earlier.seconds,
            tuple([now - then for now, then in zip(self.errors, earlier.errors, strict=True)]),
        )

    @property
    def by_kind(self) -> dict[ErrorKind, int]:
        return {kind: count for kind, count in zip(_KINDS, self.errors, strict=True) if count > 0}

    def report(self) -> TrafficReport:
        latency = round(1000 * self.seconds / self.answered, 1) if self.answered > 0 else None
        return {"requests": self.requests, "errors": self.by_kind, "latency_ms": latency}


class Traffic(NamedTuple):
    """Counters as they stood at one time, or how much they grew in a span of time."""

    seconds: float
    busy: float
    stray_bytes: int
    devices: Mapping[Device, Tally]

    @property
    def load(self) -> float:
        return min(1.0, self.busy / self.seconds) if self.seconds > 0 else 0.0

    def of(self, device: Device) -> Tally:
        return self.devices.get(device, _NOTHING)

    def since(self, earlier: "Traffic") -> "Traffic":
        return Traffic(
            self.seconds - earlier.seconds,
            self.busy - earlier.busy,
            self.stray_bytes - earlier.stray_bytes,
            {device: tally.since(earlier.of(device)) for device, tally in self.devices.items()},
        )


_NOTHING = Tally()


class Meter:
    """For one bus. It works only when asked, so a bridge that nobody watches pays nothing."""

    def __init__(self) -> None:
        self._marks: list[Traffic] = []
        self._last: tuple[float, Traffic] | None = None

    def measure(self, bus: BusView, devices: Sequence[Device]) -> Traffic:
        """Up to the last minute. A first look reaches back as far as the bus's recent frames."""
        now = bus.clock.now()
        if self._last and now - self._last[0] < _KEPT_FOR:
            return self._last[1]
        tallies = {device: Tally.of(device) for device in devices}
        present = Traffic(now, bus.stats.busy_seconds, bus.stats.noise_bytes, tallies)
        marks = [mark for mark in self._marks if now - mark.seconds <= WINDOW]
        marks = marks or [present.since(_in_recent_frames(bus, devices))]
        if now - marks[-1].seconds >= _MARK_SPACING:
            marks.append(present)
        self._marks, self._last = marks, (now, present.since(marks[0]))
        return self._last[1]


def _in_recent_frames(bus: BusView, devices: Sequence[Device]) -> Traffic:
    wall, kept, span = bus.clock.wall(), list(bus.stats.recent), WINDOW - _MARK_SPACING
    recent = [each for each in kept if 0 <= wall - each.wall < span]
    if recent and len(recent) == len(kept):
        span = wall - recent[0].wall + recent[0].seconds
    by_device: dict[str, list[Exchange]] = {}
    for each in recent:
        by_device.setdefault(each.device, []).append(each)
    tallies = {}
    for device in devices:
        # The frames outlive a reload, which starts a changed device's counters afresh.
        own = by_device.get(device.name, [])[::-1][: device.stats.requests]
        tallies[device] = Tally.of_exchanges(own)
    config = bus.config
    modbus_gap = 0.0 if config.transport is Transport.MODBUS_TCP else config.serial.gap
    gaps = sum(max(config.gap, modbus_gap * each.request.needs_gap) for each in recent)
    return Traffic(span, sum(each.seconds for each in recent) + gaps, 0, tallies)
