"""Profiles: the points of one model of Modbus device, in a file that many devices can share."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from twinwire.config.files import read_toml
from twinwire.config.points import read_point
from twinwire.config.problems import ConfigError, Place, anything
from twinwire.driver import Access, Order, Point
from twinwire.driver.options import integer

VERSION = 1


@dataclass
class Profile:
    at: Place
    device: object = field(default_factory=dict)
    """Defaults for the keys of a device that uses the profile."""
    points: object = field(default_factory=dict)
    _read: dict[tuple[str, Access, Order], Point | None] = field(default_factory=dict)

    def read_point(
        self, key: str, table: object, at: Place, access: Access, order: Order
    ) -> Point | None:
        """A point that stands in the profile alone is read once, and shared by its devices."""
        if not isinstance(self.points, Mapping) or self.points.get(key) is not table:
            return read_point(key, table, at, access, order)
        if (key, access, order) not in self._read:
            self._read[key, access, order] = read_point(key, table, at, access, order)
        return self._read[key, access, order]


def read_profile(path: Path, wanted_at: Place) -> Profile:
    at = Place(str(path), errors=wanted_at.errors, warnings=wanted_at.warnings)
    try:
        document = read_toml(path)
    except ConfigError as error:
        for problem in error.problems:
            wanted_at.error(problem)
        return Profile(at)
    keys: dict[str, Any] = {"version": integer(1, 10**6), "device": anything, "points": anything}
    values = at.read(document, keys)
    if values.pop("version", VERSION) > VERSION:
        (at / "version").error(f"this twinwire reads profiles up to version {VERSION}; upgrade it")
        return Profile(at)
    if not document:
        wanted_at.error(f"{path} is empty; a profile has a table [points.NAME] for each point")
    return Profile(at, **values)
