"""Tables and progress bars in which anybody's text stays text."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn
from rich.table import Column, Table
from rich.text import Text

from twinwire.system.logs import printable

_PIPE_WIDTH = 200


def draw_table(
    header: Sequence[str],
    rows: Sequence[Sequence[str | None]],
    err: bool = False,
    keyed: bool = False,
) -> None:
    """Nothing, if there are no rows. If `keyed`, the first column is never folded."""
    table = Table(*(Column(title, overflow="fold") for title in header), box=None, pad_edge=False)
    table.columns[0].no_wrap = keyed
    for cells in rows:
        table.add_row(*(Text(printable(cell or "")) for cell in cells))
    if rows:
        console = Console(stderr=err)
        console.width = console.width if console.is_terminal else _PIPE_WIDTH
        console.print(table)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, float], None]]:
    """Gives a function to tell what is being done, and which share. Drawn only on a terminal."""
    console = Console(stderr=True)
    with Progress(
        BarColumn(24),
        TimeElapsedColumn(),
        TextColumn("{task.description}", markup=False),
        console=console,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
        disable=not console.is_terminal,
    ) as bar:
        task = bar.add_task("", total=1)
        # At 1 the task would count as finished, and its clock would stop for good.
        yield lambda doing, share: bar.update(
            task, description=printable(doing), completed=min(share, 0.999)
        )
