"""The `twinwire` command itself, which finds the others and reports their errors."""

import logging
from importlib import import_module
from keyword import iskeyword

import click

from twinwire import __version__
from twinwire.cli import COMMANDS, start_up_is_over
from twinwire.config import ConfigError
from twinwire.system import logs
from twinwire.wire import PortError


def _module(command: str) -> str:
    return f"{__package__}.{command}{'_' * iskeyword(command)}"


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        command: click.Command = import_module(_module(cmd_name)).command
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except ConfigError as error:
            for problem in error.problems:
                click.echo(logs.printable(problem), err=True)
            ctx.exit(2)
        except PortError as error:
            raise click.ClickException(logs.printable(str(error))) from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="twinwire", message="%(prog)s %(version)s")
def cli() -> None:
    """A bridge between RS-485 instruments and MQTT."""
    start_up_is_over()
    logs.set_up(logging.WARNING)
