"""Which points of a device are its lasting settings, and reading them."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

from twinwire.bus.session import Session
from twinwire.config import DeviceConfig
from twinwire.devices.device import Device
from twinwire.devices.hints import hint
from twinwire.driver import ABSENT, Access, Driver, Point, Reading, Stream
from twinwire.wire import PortError


class BackupError(Exception):
    """A backup or a restore cannot go on. Each line names a cause and the way out."""

    def __init__(self, *lines: str) -> None:
        super().__init__("\n".join(lines))
        self.lines = lines


def why_left_out(point: Point, driver: Driver) -> str | None:
    """None for a lasting setting: the only kind of point that is saved or restored."""
    if point.access is Access.LOCAL:
        return "it is set only at the instrument"
    if point.access is Access.READ or point.hidden or isinstance(point, Stream):
        return "it can only be read"
    if not point.backup or not point.readable or point.stop is not None:
        return "it starts something, or is no lasting setting"
    # For all that is known, a register that the user declared is a measurement or starts a pump.
    if not point.setting and any(point.key == own.key for own in driver.setup.extra):
        return "the config does not mark it with setting = true"
    return None


def settings_of(driver: Driver) -> list[Point]:
    return [point for point in driver.points.values() if not why_left_out(point, driver)]


def unlocked(config: DeviceConfig) -> DeviceConfig:
    """The device with exactly its settings open, hidden ones too, and no budget of writes."""
    setup = replace(
        config.setup,
        extra=tuple(replace(point, hidden=False) for point in config.setup.extra),
        overrides={
            key: {name: value for name, value in changes.items() if name != "hidden"}
            for key, changes in config.setup.overrides.items()
        },
    )
    keys = frozenset(point.key for point in settings_of(config.driver(setup)))
    return replace(config, setup=setup, writable=keys, max_writes_per_minute=sys.maxsize)


def model_of(device: Device) -> str | None:
    return device.identity.model or device.config.model


def run_points(device: Device) -> list[Point]:
    return [point for point in device.points.values() if point.stop is not None and point.readable]


def read_settings(session: Session, device: Device) -> Reading:
    """Identify afresh, then read the settings, all that writing them needs, and the run state."""
    with explained(device):
        session.identify(device.name)
        settings = settings_of(device.driver)
        needs = [device.points[key] for point in settings for key in point.write_needs]
        wanted = {point.key: point for point in (*settings, *needs, *run_points(device))}
        began = session.bus.clock.now()
        reading = session.read(device, list(wanted.values())) if settings else {}
    device.record(reading, began)
    if device.rescaled:
        raise BackupError("its scale was changed while it was being read; try again")
    return {key: reading.get(key) for key in (*wanted, *reading)}


def present(points: Sequence[Point], reading: Mapping[str, object]) -> list[Point]:
    return [point for point in points if reading.get(point.key) is not ABSENT]


@contextmanager
def explained(device: Device) -> Iterator[None]:
    """Turns whatever the line, the instrument or its driver raises into advice."""
    try:
        yield
    except PortError as error:
        raise BackupError(str(error)) from None
    except Exception as error:
        raise BackupError(hint(device, error)) from None
