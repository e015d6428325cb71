"""How `twinwire read` prints: tables on a terminal, lines with tabs in a pipe, or JSON."""

import sys
from collections.abc import Collection, Iterable, Sequence
from decimal import Decimal
from itertools import groupby

import click

from twinwire.cli.common import say
from twinwire.driver import Span
from twinwire.driver.values import to_json
from twinwire.system.logs import printable
from twinwire.tools.rawread import TYPES, View, views
from twinwire.web.points import PointReport
from twinwire.web.reads import Readout

_LEFT = ("point", "unit", "remark", "register", "order", "string")
_LONGEST_NUMBER = 24


def print_points(readout: Readout, as_json: bool) -> None:
    points = readout["points"]
    if as_json:
        document = {key: value for key, value in readout.items() if key != "points"} | {
            "values": {point["key"]: point["value"] for point in points},
            "units": {point["key"]: point["unit"] for point in points if "unit" in point},
            "certainty": {p["key"]: p["certainty"] for p in points if "certainty" in p},
            "problems": {p["key"]: p["problem"] for p in points if "problem" in p},
        }
        click.echo(to_json(document))
    elif not _is_terminal():
        _lines(_point_row(point) for point in points)
    else:
        say(readout["device"] + (f": {model}" if (model := readout["model"]) else ""))
        long = [point for point in points if len(point["text"]) > _LONGEST_NUMBER]
        ordered = sorted((p for p in points if p not in long), key=lambda p: "setting" in p)
        for _, group in groupby(ordered, lambda point: "setting" in point):
            _table(("point", "value", "unit", "remark"), [_point_row(point) for point in group])
        for point in long:
            say()
            say(" ".join(filter(None, _point_row(point))))


def _is_terminal() -> bool:
    return sys.stdout.isatty()


def _point_row(point: PointReport) -> list[str]:
    remark = point.get("problem") or point.get("certainty", "")
    return [point["key"], point["text"], point.get("unit", ""), remark]


def print_words(
    span: Span, words: Sequence[int | None], types: Collection[str], as_json: bool
) -> None:
    bits = span.table.holds_bits
    found = [] if bits else list(views(span.start, words, types))
    if as_json:
        place = {"table": span.table, "register": span.start, "words": words}
        click.echo(to_json(place | {"values": [view._asdict() for view in found]}))
        return
    held = [(str(register), word) for register, word in enumerate(words, span.start)]
    if not _is_terminal():
        _lines([at, "bit" if bits else "hex", "", _word(word, bits)] for at, word in held)
        _lines([str(v.register), v.type, v.order, _shown(v, "null")] for v in found)
    elif bits:
        _table(("register", "bit"), [[at, _word(word, bits)] for at, word in held])
    else:
        rows = [[at, _word(w, bits), "" if w is None else f"{w:019_b}"] for at, w in held]
        _table(("register", "hex", "bits 15 to 0"), rows)
        for size in sorted({codec.words for codec in TYPES.values()}):
            _views_table([view for view in found if TYPES[view.type].words == size], size)


def _word(word: int | None, is_bit: bool) -> str:
    return "refused" if word is None else str(word) if is_bit else f"{word:04X}"


def _shown(view: View, nothing: str) -> str:
    value = view.value
    if isinstance(value, Decimal) and not -6 < value.adjusted() < 12:
        return format(value.normalize(), "E")  # Such a float is most likely the wrong view.
    return nothing if value is None else value if isinstance(value, str) else to_json(value)


def _views_table(found: Sequence[View], size: int) -> None:
    rows: dict[tuple[int, str], list[str]] = {}
    for view in found:
        span = f"{view.register}-{view.register + size - 1}" if size > 1 else str(view.register)
        first = [span if view.order == "ABCD" else "", view.order]
        rows.setdefault((view.register, view.order), first).append(_shown(view, "-"))
    _table(("register", "order", *dict.fromkeys(view.type for view in found)), list(rows.values()))


def _lines(rows: Iterable[Sequence[str]]) -> None:
    for cells in rows:
        click.echo("\t".join(map(printable, cells)).rstrip("\t"))


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    used = [index for index in range(len(header)) if any(cells[index] for cells in rows)]
    table = Table(box=None, pad_edge=False)
    for name in (header[index] for index in used):
        # Folded and never cut, since part of a number would pass for the number.
        table.add_column(name, justify="left" if name in _LEFT else "right", overflow="fold")
    for cells in rows:
        table.add_row(*(Text(printable(cells[index])) for index in used))
    if rows:
        say()
        Console().print(table)
