import logging
from pathlib import Path

import click

from twinwire.cli.common import config_option, load_config, port_option
from twinwire.config.plugins import Registry
from twinwire.system import logs
from twinwire.system.deferring import deferring

# paho and http.server import OpenSSL, whose 5 MB only a bridge with TLS needs.
with deferring("ssl", "hashlib"):
    from twinwire.service.daemon import serve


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
