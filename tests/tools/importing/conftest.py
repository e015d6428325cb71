import json
from dataclasses import dataclass

import pytest
from click.testing import CliRunner

from tests.support.lines import REGISTRY, writes
from twinwire.cli import cli
from twinwire.config import parse
from twinwire.config.topics import Topics
from twinwire.homeassistant.discovery import discovery
from twinwire.testkit import Rig


@dataclass
class Outcome:
    code: int
    report: dict
    stderr: str

    @property
    def config(self):
        return parse(self.report["config"], REGISTRY)

    @property
    def names(self):
        return [p.name for device in self.config.devices.values() for p in device.setup.extra]

    def reasons(self, kind):
        notes = self.report["notes"]
        return "\n".join(f"{n['subject']}: {n['reason']}" for n in notes if n["kind"] == kind)

    def rig(self, **tables):
        """The first device, whose simulator holds these literal contents, and else 0."""
        config = self.config
        bus = next(iter(config.buses.values()))
        rig = Rig(bus, config.devices_on(bus.name))
        rig.instrument.advance = lambda seconds: None
        for table, held in rig.instrument.tables.items():
            held.update(dict.fromkeys(held, 0) | dict(tables.get(table, ())))
        rig.settle()
        rig.run(1)
        return rig

    def components(self):
        """The first device's entities, as they are announced to Home Assistant."""
        device = self.rig().device
        topics = Topics("b", "twinwire/b", "homeassistant")
        return discovery(topics, device.config, device.description)["components"]

    def written(self, point, value, **tables):
        """The function and data of each write that one command makes."""
        rig = self.rig(**tables)
        rig.command(point, value)
        return [frame[3:-6] for frame in writes(rig)]


@pytest.fixture
def imported(tmp_path):
    def run(content, *options, name="configuration.yaml", files=None):
        for file, data in ({name: content} | (files or {})).items():
            path = tmp_path / file
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data if isinstance(data, bytes) else data.encode())
        arguments = ["import", str(tmp_path / name), "--json", *options]
        result = CliRunner().invoke(cli, arguments, catch_exceptions=False)
        return Outcome(result.exit_code, json.loads(result.stdout), result.stderr)

    return run


@pytest.fixture
def entity(imported):
    """Imports one entity named X at address 10, with its controls open."""

    def run(platform, keys=""):
        hub = "type: rtuovertcp, host: gateway.invalid, port: 502"
        return imported(f"{{{hub}, {platform}: [{{name: X, address: 10, {keys}}}]}}", "--writable")

    return run
