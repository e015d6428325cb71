"""What a bus thread tells the rest of the bridge. Nobody changes an event once it is made."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TypeAlias

from twinwire.driver import Climate, Identity, Point, Value


class Channel(StrEnum):
    STATE = "state"
    SETTINGS = "settings"

    @classmethod
    def of(cls, point: Point) -> "Channel":
        return cls.SETTINGS if point.setting else cls.STATE


@dataclass(frozen=True, slots=True)
class Snapshot:
    """All the values of one channel of a device."""

    device: str
    channel: Channel
    values: Mapping[str, Value]
    wall: float


@dataclass(frozen=True, slots=True)
class Streamed:
    device: str
    point: str
    payload: Mapping[str, object]
    wall: float


@dataclass(frozen=True, slots=True)
class Availability:
    device: str
    online: bool


@dataclass(frozen=True, slots=True)
class Description:
    """What a device has turned out to be: its points, with their present scales and limits."""

    device: str
    points: tuple[Point, ...]
    identity: Identity = field(default_factory=Identity)
    climate: Climate | None = None
    complete: bool = True
    """False while some points are unread: they are left out, and so are limits that they set."""


Event: TypeAlias = Snapshot | Streamed | Availability | Description
Listener: TypeAlias = Callable[[Event], None]
"""Called on the bus thread, so it must not wait."""
