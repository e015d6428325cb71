"""What several commands share."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import click

from twinwire.config import Config, DeviceConfig, load
from twinwire.config.buses import moved
from twinwire.config.plugins import Registry
from twinwire.driver import quote
from twinwire.driver.options import suggest
from twinwire.system.logs import printable

config_option = click.option(
    "-c",
    "--config",
    "path",
    type=click.Path(path_type=Path, readable=False),
    default="/etc/twinwire/twinwire.toml",
    show_default=True,
    metavar="FILE",
    help="The config file.",
)
port_option = click.option(
    "--port",
    "ports",
    multiple=True,
    metavar="BUS=PORT",
    help="Use another port for a bus, such as a simulator's.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON, for scripts.")


def load_config(path: Path, ports: Sequence[str] = (), registry: Registry | None = None) -> Config:
    config = load(path, registry or Registry.installed())
    buses = dict(config.buses)
    for pair in ports:
        name, _, port = pair.partition("=")
        try:
            if name not in buses:
                raise ValueError(f"no bus {quote(name)}; {suggest(name, buses)}")
            buses[name] = moved(buses[name], port, Path.cwd())
        except ValueError as error:
            raise click.BadParameter(str(error), param_hint="--port") from None
    return replace(config, buses=buses)


def device_named(config: Config, name: str) -> DeviceConfig:
    for device in config.devices.values():
        if device.name.casefold() == name.casefold():
            return device
    raise click.UsageError(f"no device {quote(name)}; {suggest(name, config.devices)}")


def say(line: str = "", err: bool = False) -> None:
    click.echo(printable(line), err=err)
