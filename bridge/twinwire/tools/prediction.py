"""Predicts what devices ask of their bus, by dry runs against their simulators."""

import logging
from collections.abc import Hashable
from dataclasses import dataclass, replace
from itertools import pairwise

from twinwire.config import BusConfig, DeviceConfig
from twinwire.driver import ModbusInstrument
from twinwire.sim.rig import Rig

_GAP = "max_gap"
_HOLES_TRIED = (10, 32, 123)
"""Ten registers take about as long as a request. Wider holes pay only if a request costs more."""
_WORTH_SAYING = 0.02
_NOT_ON_THE_WIRE = frozenset(
    {"name", "unit", "device_class", "state_class", "enabled", "min", "max", "step", "deadband"}
)


@dataclass(frozen=True)
class Saving:
    max_gap: int
    share: float
    """Of the device's time on the bus."""


@dataclass(frozen=True)
class Prediction:
    demand: float
    """The share of the bus that the device's intervals ask for."""
    saving: Saving | None


class Predictor:
    """Devices that differ only in names and addresses, on like buses, share their dry runs."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Prediction | None] = {}

    def predict(self, bus: BusConfig, device: DeviceConfig) -> Prediction | None:
        """None if the device's simulator fails."""
        kind = _kind(bus, device)
        if kind not in self._known:
            logging.disable()  # The dry run's log lines are about simulated instruments.
            try:
                demand = predict_demand(bus, device)
                self._known[kind] = Prediction(demand, _saving(bus, device))
            except Exception:  # A plugin's simulator is no reason to refuse a config.
                self._known[kind] = None
            finally:
                logging.disable(logging.NOTSET)
        return self._known[kind]


def predict_demand(bus: BusConfig, device: DeviceConfig) -> float:
    """One dry run, of the device alone on its bus."""
    rig = Rig(bus, [device])
    if _GAP in device.driver.options() and isinstance(rig.instrument, ModbusInstrument):
        _fill_holes(rig.instrument, rig.device.driver.hole_limit)
    rig.settle()
    return rig.bus.pollers[device.name].demand


def _fill_holes(instrument: ModbusInstrument, widest: int) -> None:
    """The simulator has only what is declared; `max_gap` is for a device that has the rest too."""
    for table in instrument.tables.values():
        for below, above in pairwise(sorted(table)):
            if above - below - 1 <= widest:
                table.update(dict.fromkeys(range(below + 1, above), 0))


def _kind(bus: BusConfig, device: DeviceConfig) -> Hashable:
    overrides = {
        key: kept
        for key, changes in device.setup.overrides.items()
        if (kept := {name: new for name, new in changes.items() if name not in _NOT_ON_THE_WIRE})
    }
    setup = replace(device.setup, address=0, overrides=overrides)
    plain = replace(device, name="", bus="", title="", setup=setup, writable=frozenset())
    # As text, since options and points may hold what cannot be hashed.
    return (
        device.driver,
        repr(replace(plain, manufacturer=None, model=None)),
        repr(replace(bus, name="", port="", server=None)),
    )


def _saving(bus: BusConfig, device: DeviceConfig) -> Saving | None:
    """What the best wider `max_gap` would save, for a driver that has this option."""
    if _GAP not in device.driver.options():
        return None
    driver = device.driver(device.setup)
    polled = (point for point in driver.points.values() if point.readable and not point.hidden)
    spans = sorted(point.register.span for point in polled if point.register)
    holes = {b.start - a.end for a, b in pairwise(spans) if a.table is b.table}
    tried = {max((hole for hole in holes if hole <= most), default=0) for most in _HOLES_TRIED}
    gaps = sorted(gap for gap in tried if gap > driver.hole_limit)
    if not gaps:
        return None
    # "As fast as possible" asks for no share, yet each poll takes its time.
    device = replace(device, interval=device.interval or 1.0)
    present, best = predict_demand(bus, device), Saving(0, 0.0)
    for gap in gaps if present else ():
        setup = replace(device.setup, options={**device.setup.options, _GAP: gap})
        share = 1 - predict_demand(bus, replace(device, setup=setup)) / present
        if share >= best.share + _WORTH_SAYING:
            best = Saving(gap, share)
    return best if best.share else None
