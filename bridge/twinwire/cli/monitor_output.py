"""How `twinwire monitor` prints: a live table, plain lines, or JSON lines."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import NamedTuple, TypeAlias

import click
from rich.cells import cell_len, set_cell_size
from rich.live import Live
from rich.table import Column, Table
from rich.text import Text

from twinwire.cli.common import say
from twinwire.config import DeviceConfig
from twinwire.driver.values import to_json
from twinwire.system import logs
from twinwire.system.clock import timestamp
from twinwire.system.logs import printable
from twinwire.tools.watching import Watch
from twinwire.web.frames import Frame
from twinwire.web.points import PointReport
from twinwire.wire import PortError

Display: TypeAlias = Callable[[Sequence[Watch]], None]
"""Shows what is new."""

_COLOURS = {"online": "green", "offline": "red", "unknown": "red", "starting": "yellow"}
_REQUEST_WIDTH = 26


class _Seen(NamedTuple):
    name: str
    state: str
    hints: list[str]
    points: list[PointReport]
    timestamp: str | None = None


def _look(watches: Sequence[Watch]) -> Iterator[_Seen]:
    for watch in watches:
        try:
            reports = watch.devices()
        except PortError as error:
            yield from (_Seen(each.name, "unknown", [str(error)], []) for each in watch.wanted)
        else:
            for r in reports:
                yield _Seen(r["name"], r["state"], r["hints"], r["points"], r["timestamp"])


def _local_time(stamp: str) -> str:
    return datetime.fromisoformat(stamp).astimezone().time().isoformat("milliseconds")


def _reading(point: PointReport) -> str:
    unit = point.get("unit") if point["value"] is not None else None
    return f"{point['text']} {unit}" if unit else point["text"]


def _mark(point: PointReport) -> str:
    return f" ({point['certainty']})" if "certainty" in point else ""


class ValueLines:
    """A line for a device whenever its values or its state have changed."""

    def __init__(self, as_json: bool) -> None:
        self._as_json = as_json
        self._last: dict[str, object] = {}

    def __call__(self, watches: Sequence[Watch]) -> None:
        for seen in _look(watches):
            # The hints of a device that is online hold counts, which change with every request.
            hints = bool(seen.hints) if seen.state == "online" else seen.hints
            news = seen.state, hints, seen.points
            if seen.state != "starting" and self._last.get(seen.name) != news:
                self._last[seen.name] = news
                self._print(seen, seen.timestamp or timestamp(time.time()))

    def _print(self, seen: _Seen, stamp: str) -> None:
        if self._as_json:
            values = {point["key"]: point["value"] for point in seen.points}
            head = {"timestamp": stamp, "device": seen.name, "state": seen.state}
            click.echo(to_json(head | {"values": values, "hints": seen.hints}))
            return
        shown = ", ".join(f"{p['key']} {_reading(p)}{_mark(p)}" for p in seen.points)
        hints = ": " + "; ".join(seen.hints) if seen.hints else ""
        say(f"{stamp} {seen.name}: {shown or seen.state}{hints}")


@contextmanager
def value_table() -> Iterator[Display]:
    with Live(auto_refresh=False) as live:
        logs.set_up(logging.WARNING)  # Anew, so that log lines go above the table.
        yield lambda watches: live.update(_table(watches, live.console.width), refresh=True)


def _table(watches: Sequence[Watch], width: int) -> Table:
    names = ["device", *(each.name for watch in watches for each in watch.wanted)]
    room = width - max(map(cell_len, names)) - len("  starting  ")
    columns = (Column(name, overflow="fold") for name in ("device", "state", "live values"))
    table = Table(*columns, box=None, pad_edge=False)
    for seen in _look(watches):
        lines = [Text(printable(hint), "yellow") for hint in seen.hints]
        if seen.points:
            lines.insert(0, Text("\n").join(_packed(map(_cell, seen.points), room)))
        state = Text(seen.state, _COLOURS.get(seen.state, ""))
        table.add_row(Text(printable(seen.name)), state, Text("\n").join(lines))
    return table


def _cell(point: PointReport) -> Text:
    style = "bold red" if "alarm" in point else "dim" if point["value"] is False else "bold"
    parts = (f"{point['key']} ", "dim"), (_reading(point), style), (_mark(point), "yellow")
    return Text.assemble(*((printable(text), how) for text, how in parts))


def _packed(cells: Iterable[Text], room: int) -> list[Text]:
    """Lines that break only between cells, so that a value stays beside its name and unit."""
    lines: list[Text] = []
    for cell in cells:
        if lines and lines[-1].cell_len + 2 + cell.cell_len <= room:
            lines[-1] = Text.assemble(lines[-1], "  ", cell)
        else:
            lines.append(cell)
    return lines


class FrameLines:
    def __init__(self, devices: Sequence[DeviceConfig], as_json: bool) -> None:
        self._as_json = as_json
        self._width = max(cell_len(device.name) for device in devices)
        self._problems: dict[str, str] = {}

    def __call__(self, watches: Sequence[Watch]) -> None:
        news: list[tuple[str, Frame]] = []
        for watch in watches:
            try:
                report = watch.frames()
            except PortError as error:
                if self._problems.get(watch.bus) != str(error):
                    self._problems[watch.bus] = str(error)
                    say(f"bus {watch.bus}: {error} (trying again until it works)", err=True)
                continue
            self._problems.pop(watch.bus, None)
            if missed := report["missed"]:
                say(f"bus {watch.bus}: {missed} frames went by too fast to be shown", err=True)
            news += [(watch.bus, frame) for frame in report["frames"]]
        for bus, frame in sorted(news, key=lambda each: each[1]["timestamp"]):
            click.echo(to_json({"bus": bus, **frame}) if self._as_json else self._line(frame))

    def _line(self, frame: Frame) -> str:
        """click drops the colours when the output is no terminal."""
        name = set_cell_size(printable(frame["device"]), self._width)
        request = printable(frame["request"]).ljust(_REQUEST_WIDTH)
        return "  ".join(
            (
                click.style(_local_time(frame["timestamp"]), dim=True),
                name,
                f"{frame['ms']:6.1f} ms",
                click.style(request, fg="yellow" if frame["writes"] else None),
                click.style(
                    f"-> {printable(frame['reply'])}", fg="red" if frame["error"] else None
                ),
                click.style(f"[{frame['sent']}] [{frame['received']}]", dim=True),
            )
        )
