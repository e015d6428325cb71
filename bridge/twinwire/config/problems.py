"""Walks the tables of a file, and collects every mistake with the key where it stands."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from twinwire.config.spellings import way_out
from twinwire.driver.values import quote

Parser: TypeAlias = Callable[[object], Any]

_LONGEST_NAME = 64


class ConfigError(Exception):
    """One or more mistakes in a file, each a line of the form `file: key: what; way out`."""

    def __init__(self, *problems: str) -> None:
        super().__init__("\n".join(problems))
        self.problems = problems


def fold(key: str) -> str:
    return key.strip().casefold().replace("-", "_")


def is_legible(text: str) -> bool:
    """Nothing invisible, but for the joiners that Persian, Indic scripts and emoji need."""
    return re.sub("[\u200c\u200d]", "", text).isprintable()


def topic_level(given: object) -> str:
    """A name that can stand as one level of a topic, in any script."""
    name = str(given)
    if isinstance(given, bool) or not isinstance(given, str | int):
        raise ValueError(f"{quote(given)} is not a name; put it in quotes")
    if not is_legible(name) or re.search(r"[/+#]", name) or name != name.strip():
        raise ValueError(
            f"{quote(name)} cannot be part of an MQTT topic; leave out /, +, #, "
            "control characters and spaces at the ends"
        )
    if not 0 < len(name) <= _LONGEST_NAME:
        raise ValueError(f"a name must have 1 to {_LONGEST_NAME} characters")
    return name


def anything(given: object) -> object:
    return given


@dataclass(frozen=True)
class Place:
    """A key in a file. All the places of one config share their lists."""

    file: str
    path: str = ""
    errors: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def __truediv__(self, key: str) -> "Place":
        shown = key if re.fullmatch(r"[\w-]{1,64}", key) else quote(key)
        path = f"{self.path}.{shown}" if self.path else shown
        return Place(self.file, path, self.errors, self.warnings)

    def error(self, message: str) -> None:
        self.errors.append(self._line(message))

    def warn(self, message: str) -> None:
        self.warnings.append(self._line(message))

    def _line(self, message: str) -> str:
        return ": ".join(filter(None, (self.file, self.path, message)))

    def raise_errors(self) -> None:
        if self.errors:
            raise ConfigError(*dict.fromkeys(self.errors))

    def read(
        self, table: object, keys: Mapping[str, Parser], required: Mapping[str, str] | None = None
    ) -> dict[str, Any]:
        """The sound values of a table. `required` gives an example for each key it must have."""
        values = {}
        entries = list(self._entries(table, fold))
        for key, given in entries:
            if fold(key) not in keys:
                (self / key).error(f"unknown key; {way_out(fold(key), keys)}")
                continue
            try:
                values[fold(key)] = keys[fold(key)](given)
            except ValueError as error:
                (self / key).error(str(error))
        present = {fold(key) for key, _ in entries}
        for key, example in (required or {}).items():
            if key not in present and isinstance(table, Mapping):
                (self / key).error(f"missing; add a line such as {key} = {example}")
        return values

    def named(self, table: object) -> Iterator[tuple[str, object, "Place"]]:
        """The entries of a table whose keys are names of the user's choosing."""
        for name, entry in self._entries(table, str.casefold):
            try:
                topic_level(name)
            except ValueError as error:
                (self / name).error(str(error))
            yield name, entry, self / name

    def _entries(self, table: object, same: Callable[[str], str]) -> Iterator[tuple[str, object]]:
        if not isinstance(table, Mapping):
            self.error(f"must be a table: write [{self.path}] with its keys on the lines below")
            return
        seen: dict[str, str] = {}
        for key, entry in table.items():
            if seen.setdefault(same(key), key) != key:
                (self / key).error(f"given twice, also as {quote(seen[same(key)])}; keep one")
            else:
                yield key, entry


def peek(table: object, key: str) -> object:
    """One value of a table, before the table's other keys are known."""
    entries = table.items() if isinstance(table, Mapping) else ()
    return next((value for name, value in entries if fold(name) == key), None)
