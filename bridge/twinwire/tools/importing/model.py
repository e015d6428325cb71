"""What an import has found, before it is written as TOML."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import TypeAlias

Entries: TypeAlias = dict[str, object]
"""The keys of one table of the config."""


class Unusable(ValueError):
    """A part of the YAML must be left out. The message says why, and the way out if any."""


class UnusableSecret(Unusable):
    """The cause lies in secrets.yaml, so one note does for all the entities that it hits."""


class Kind(StrEnum):
    LEFT_OUT = "left_out"
    CHANGED = "changed"


@dataclass(frozen=True)
class Note:
    kind: Kind
    file: str
    line: int
    subject: str
    reason: str
    more: int = 0
    """How many further entities it stands for."""

    @property
    def place(self) -> str:
        more = f" and {self.more} more" if self.more else ""
        return f"{self.file}:{self.line}: {self.subject}{more}"


@dataclass(frozen=True)
class Part:
    """One of the points that an entity becomes. The suffix is added to the entity's name."""

    suffix: str
    entries: Entries
    shows_next: bool = False
    """A switch whose state is the entity's next part."""

    @property
    def is_control(self) -> bool:
        return "write_function" in self.entries


@dataclass(frozen=True)
class Entity:
    name: str
    interval: int
    parts: list[Part]
    notes: list[Note]


@dataclass
class Hub:
    name: str
    bus: Entries
    gap: int
    """Of each device, in milliseconds; 0 where the bus keeps it for them all."""
    devices: dict[int, list[Entity]] = field(default_factory=dict)


@dataclass(frozen=True)
class Imported:
    hubs: list[Hub]
    notes: list[Note]

    @property
    def parts(self) -> list[Part]:
        devices = (entities for hub in self.hubs for entities in hub.devices.values())
        return [part for entities in devices for entity in entities for part in entity.parts]
