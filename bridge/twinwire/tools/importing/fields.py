"""Typed reading of one hub or entity, which notices the keys that nobody asked for."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from twinwire.driver import quote
from twinwire.driver.options import integer, suggest
from twinwire.tools.importing.model import Unusable, UnusableSecret
from twinwire.tools.importing.source import Item

T = TypeVar("T")
U = TypeVar("U")

word = integer(0, 0xFFFF)
whole = integer(0, 2**63)


class Fields:
    def __init__(self, item: Item, prefix: str = "") -> None:
        self.items = item.entries()
        self.changes: list[str] = []
        """How the result differs from what Home Assistant did."""
        self._prefix = prefix
        self._asked: set[str] = set()
        self._inner: list[Fields] = []
        self._secrets: list[str] = []

    def has(self, key: str) -> bool:
        self._asked.add(key)
        return key in self.items

    def ignore(self, *keys: str) -> None:
        self._asked.update(keys)

    def need(self, key: str, parse: Callable[[object], T]) -> T:
        with self._reading(key) as item:
            return _parsed(item, parse)

    def get(self, key: str, parse: Callable[[object], T], default: U) -> T | U:
        return self.need(key, parse) if self.has(key) else default

    def either(self, key: str, synonym: str, parse: Callable[[object], T], default: T) -> T:
        if self.has(key) and self.has(synonym):
            raise Unusable(f"has both {key} and {synonym}; keep one")
        return self.get(key, parse, self.get(synonym, parse, default))

    def text(self, key: str) -> str:
        with self._reading(key) as item:
            return _one_line(item.text())

    def name(self) -> str:
        """A name goes into messages, so a secret one is replaced by the secret's own name."""
        with self._reading("name") as item:
            return item.secret or _one_line(item.text())

    def words(self, key: str) -> list[int]:
        """One register's number or content, or a list of them."""
        with self._reading(key) as item:
            if found := [_parsed(each, word) for each in item.items()]:
                return found
            raise Unusable("has no value")

    def is_list(self, key: str) -> bool:
        with self._reading(key) as item:
            return item.is_list

    def inner(self, key: str) -> "Fields":
        with self._reading(key) as item:
            self._inner.append(Fields(item, f"{self._prefix}{key}."))
        return self._inner[-1]

    @property
    def secrets(self) -> list[str]:
        """The names of those whose values have been read."""
        return self._secrets + [name for inner in self._inner for name in inner.secrets]

    def unknown(self) -> Iterator[tuple[Item, str]]:
        for key, item in self.items.items():
            if key not in self._asked:
                hint = suggest(key, sorted(self._asked))
                guess = f"; {hint}" if hint.endswith("?") else "; remove it if it does not matter"
                yield item, f"unknown key {quote(self._prefix + key)}{guess}"
        for inner in self._inner:
            yield from inner.unknown()

    def refuse(self, problem: str) -> Unusable:
        """For a message of the config's own checks, which may quote any value."""
        return Unusable("a value does not fit twinwire's config" if self.secrets else problem)

    @contextmanager
    def _reading(self, key: str) -> Iterator[Item]:
        if not self.has(key):
            raise Unusable(f"{self._prefix}{key}: missing")
        try:
            item = self.items[key].resolved()
            if item.secret and key != "name" and item.secret not in self._secrets:
                self._secrets.append(item.secret)
            yield item
        except ValueError as error:
            kind = type(error) if isinstance(error, Unusable) else Unusable
            raise kind(f"{self._prefix}{key}: {error}") from None


def _one_line(text: str) -> str:
    return " ".join("".join(char if char.isprintable() else " " for char in text).split())


def _parsed(item: Item, parse: Callable[[object], T]) -> T:
    item = item.resolved()
    given = item.scalar()
    try:
        return parse(given)
    except ValueError:
        if item.secret is None:
            raise
        raise UnusableSecret(f"the value of the secret {quote(item.secret)} does not fit") from None
