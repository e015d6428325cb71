import json
from functools import partial

import click

from twinwire.cli.common import json_option, say
from twinwire.config.plugins import Registry
from twinwire.driver import Driver, quote
from twinwire.driver.options import suggest
from twinwire.tools import reference
from twinwire.tools.drawing import draw_table

_draw = partial(draw_table, keyed=True)


@click.command("drivers")
@click.argument("name", required=False)
@json_option
@click.option("--markdown", is_flag=True, help="Print the driver's reference page.")
def command(name: str | None, as_json: bool, markdown: bool) -> None:
    """List the installed drivers, or the options and points of one."""
    registry = Registry.installed()
    drivers = dict(sorted(registry.drivers.items()))
    if name is None:
        if markdown:
            raise click.UsageError("--markdown needs a driver's name")
        titles = {key: _title(driver) for key, driver in drivers.items()}
        if as_json:
            click.echo(json.dumps(titles))
        else:
            _draw(("driver", "instruments"), list(titles.items()))
        return
    if name.lower() in registry.broken:
        raise click.ClickException(registry.broken[name.lower()].reason)
    if name.lower() not in drivers:
        raise click.UsageError(f"no driver {quote(name)}; {suggest(name, drivers)}")
    _describe(drivers[name.lower()], as_json, markdown)


def _title(driver: type[Driver]) -> str:
    return driver.title + (" (experimental)" if driver.experimental else "")


def _describe(driver: type[Driver], as_json: bool, markdown: bool) -> None:
    options = reference.option_rows(driver)
    rows = [reference.row(point) for point in reference.points_of(driver)]
    if markdown:
        click.echo(reference.markdown(driver), nl=False)
    elif as_json:
        keys = {key: {"default": default, "meaning": doc} for key, default, doc in options}
        points = [row._asdict() for row in rows]
        click.echo(json.dumps({"title": _title(driver), "options": keys, "points": points}))
    else:
        say(f"{_title(driver)}. Not tried on hardware.")
        _draw(("option", "default", "meaning"), options)
        _draw(
            ("point", "access", "register", "meaning"),
            [
                (r.point, r.access, r.register, f"{r.name}: {r.values}. {r.notes}".strip())
                for r in rows
            ],
        )
