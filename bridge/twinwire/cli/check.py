import json
import logging
from pathlib import Path

import click

from twinwire.cli.common import config_option, json_option, load_config, say
from twinwire.config import BusConfig, Config, ConfigError
from twinwire.homeassistant.classes import class_problem
from twinwire.sim.rig import predict_demand


@click.command("check")
@config_option
@json_option
def command(path: Path, as_json: bool) -> None:
    """Find every mistake in a config, and predict the load of each bus. Opens no port."""
    try:
        config = load_config(path)
    except ConfigError as error:
        if as_json:
            click.echo(json.dumps({"valid": False, "errors": error.problems}))
        raise
    warnings = [*config.warnings, *(f"{path}: {line}" for line in _classes(config))]
    loads = {name: _load(config, bus) for name, bus in config.buses.items()}
    for name, load in loads.items():
        if load is not None and load > 1:
            warnings.append(
                f"{path}: buses.{name}: the intervals ask for {load:.0%} of what it can carry; "
                "lengthen them, raise the baud rate, or split the bus"
            )
    if as_json:
        buses = {
            name: {"load": load, "devices": [device.name for device in config.devices_on(name)]}
            for name, load in loads.items()
        }
        click.echo(json.dumps({"valid": True, "warnings": warnings, "buses": buses}))
        return
    for name, load in loads.items():
        _describe(config, config.buses[name], load)
    for warning in warnings:
        say(f"warning: {warning}", err=True)
    say(f"{path}: OK")


def _load(config: Config, bus: BusConfig) -> float | None:
    logging.disable()  # The dry run's log lines are about simulated instruments.
    try:
        return round(sum(predict_demand(bus, config.devices_on(bus.name)).values()), 4)
    except Exception:  # A plugin's simulator is no reason to refuse a config.
        return None
    finally:
        logging.disable(logging.NOTSET)


def _classes(config: Config) -> list[str]:
    return [
        f"devices.{device.name}.points.{point.key}.device_class: left out of discovery: {problem}"
        for device in config.devices.values()
        for point in device.driver(device.setup).points.values()
        if (problem := class_problem(point))
    ]


def _describe(config: Config, bus: BusConfig, load: float | None) -> None:
    devices = config.devices_on(bus.name)
    share = "load unknown" if load is None else f"predicted load {load:.0%}"
    if any(device.interval == 0 for device in devices):
        share += ', and interval = "0s" takes the rest'
    say(f"bus {bus.name}: {bus.port} at {bus.serial}, {share}")
    for device in devices:
        writes = (
            f"writable: {', '.join(sorted(device.writable))}" if device.writable else "read-only"
        )
        driver = device.driver.name + (" (experimental)" if device.driver.experimental else "")
        say(f"  {device.name}: {driver} at address {device.setup.address}, {writes}")
