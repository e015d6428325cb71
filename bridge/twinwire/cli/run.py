import logging
from pathlib import Path

import click

from twinwire.cli.common import config_option, load_config, port_option
from twinwire.config.plugins import Registry
from twinwire.service.daemon import serve
from twinwire.system import logs


@click.command("run")
@config_option
@port_option
@click.option("-v", "--verbose", is_flag=True, help="Log more.")
def command(path: Path, ports: tuple[str, ...], verbose: bool) -> None:
    """Run the bridge. SIGHUP reloads the config."""
    logs.set_up(logging.DEBUG if verbose else logging.INFO, background=True)
    registry = Registry.installed()
    if not serve(lambda: load_config(path, ports, registry)):
        raise SystemExit(1)
