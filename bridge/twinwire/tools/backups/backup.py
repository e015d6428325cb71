"""Takes a backup."""

from twinwire.bus.session import Session
from twinwire.devices.device import Device
from twinwire.driver.values import listing
from twinwire.system.clock import timestamp
from twinwire.tools.backups.file import Backup
from twinwire.tools.backups.settings import (
    BackupError,
    model_of,
    present,
    read_settings,
    settings_of,
)


def take_backup(session: Session, device: Device) -> Backup:
    """Raises BackupError."""
    reading = read_settings(session, device)
    points = present(settings_of(device.driver), reading)
    if not points:
        advice = "; mark those of your own points that are settings with setting = true"
        why = device.identity.read_only
        raise BackupError(
            "it has no settings to save"
            + (f": {why}" if why else advice if device.config.setup.extra else "")
        )
    unread = [point for point in points if reading[point.key] is None]
    if scale := [point.key for point in unread if point.defines_scale]:
        raise BackupError(
            f"no valid value for {listing(scale)}, without which the other values have no "
            "meaning; check it at the instrument"
        )
    if len(unread) == len(points):
        raise BackupError("none of its settings has a valid value; check the driver and the points")
    return Backup(
        driver=device.driver.name,
        model=model_of(device),
        firmware=device.identity.firmware,
        serial_number=device.identity.serial_number,
        device=device.name,
        created=timestamp(session.bus.clock.wall()),
        unread=tuple(point.key for point in unread),
        settings={p.key: reading[p.key] for p in points if reading[p.key] is not None},
    )
