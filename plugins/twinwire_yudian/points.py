"""Which points an instrument has, and their values from its words."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress
from operator import ne

from twinwire.driver import ABSENT, Point, Reading
from twinwire_yudian.codes import LIVE, MISSING, Protocol, Words
from twinwire_yudian.live import live_points
from twinwire_yudian.models import MODELS, Trait
from twinwire_yudian.scale import UNCERTAIN
from twinwire_yudian.settings import WIRE_DECIMALS, setting_points

_MOST_PATTERNS = 16


@lru_cache  # A line of eighty instruments shares one table.
def model_points(
    traits: Trait, unit: str | None, time_unit: str, protocol: Protocol
) -> Sequence[Point]:
    return (*live_points(traits, unit, protocol), *setting_points(traits, unit, time_unit))


@lru_cache
def family_points(unit: str | None, protocol: Protocol) -> Sequence[Point]:
    """Those of any model, as the AI-719P has them where models differ."""
    points: dict[str, Point] = {}
    for word in (7197, 8090):  # Between them, these two have every point.
        for point in model_points(MODELS[word].traits, unit, "minutes", protocol):
            points.setdefault(point.key, point)
    return tuple(points.values())


def stranger_points(
    unit: str | None, protocol: Protocol, linear: bool, decimals: int | None
) -> list[Point]:
    """All that can be trusted of an instrument whose map is not known."""
    points = {point.key: point for point in model_points(Trait.CONTROLS, unit, "", protocol)}
    uncertain = () if linear or decimals is not None else UNCERTAIN
    points["wire_decimals"] = replace(WIRE_DECIMALS, fixed=decimals, invalid=uncertain)
    needed = ("input_fault", "wire_decimals", "decimal_point", "input_type", "model_word")
    hidden = [replace(points[key], hidden=True) for key in needed]
    return [points["process_value"], points["active_setpoint"], *hidden]


def codes_of(point: Point) -> range:
    register = point.register
    return range(register.address, register.span.end) if register else range(0)


def with_needs(wanted: Iterable[Point], points: Mapping[str, Point]) -> list[Point]:
    """Each point after those that decoding it needs. These need nothing themselves."""
    wanted = list(wanted)
    needs = [points[key] for point in wanted for key in point.read_needs]
    return list({point.key: point for point in (*needs, *wanted)}.values())


def decode(points: Iterable[Point], words: Words, reading: Reading | None = None) -> Reading:
    """Adds to `reading`, if one is given."""
    reading = {} if reading is None else reading
    for point in points:
        if register := point.register:
            held = [word for code in codes_of(point) if (word := words.get(code)) is not None]
            is_live = register.address in LIVE
            if len(held) < register.codec.words or (is_live and held[0] in MISSING):
                reading[point.key] = None
            elif held[0] in MISSING and all(word in MISSING for word in held):
                reading[point.key] = ABSENT
            else:
                reading[point.key] = point.decode(register.decode(held), reading)
    return reading


class Decoder:
    """Decodes the same points poll after poll, and of them only those whose words have changed."""

    def __init__(self, wanted: Iterable[Point], points: Mapping[str, Point]) -> None:
        self._points = with_needs(wanted, points)
        self._sources = [
            {code for each in with_needs([point], points) for code in codes_of(each)}
            for point in self._points
        ]
        self._codes = sorted(set[int]().union(*self._sources))
        self._words: list[int | None] = [-1] * len(self._codes)
        self._affected: dict[tuple[bool, ...], list[Point]] = {}
        self._reading: Reading = {}

    def decode(self, words: Words) -> Reading:
        new = list(map(words.get, self._codes))
        if new != self._words:
            changes, self._words = tuple(map(ne, new, self._words)), new
            if (affected := self._affected.get(changes)) is None:
                changed = set(compress(self._codes, changes))
                pairs = zip(self._points, self._sources, strict=True)
                affected = [point for point, sources in pairs if sources & changed]
                if len(self._affected) < _MOST_PATTERNS:
                    self._affected[changes] = affected
            decode(affected, words, self._reading)
        return self._reading.copy()
