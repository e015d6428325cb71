import json

import pytest
from click.testing import CliRunner

from tests.support.lines import meters
from twinwire import __version__
from twinwire.cli import cli

TEN = "\n".join(f"points.r{n}.register = {n}" for n in range(10))


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.setattr("twinwire.system.logs.set_up", lambda level: None)

    def run(devices, *options):
        (tmp_path / "plant.toml").write_text(f'[buses.line]\nport = "/dev/none"\n{devices}')
        return CliRunner().invoke(cli, ["check", "-c", str(tmp_path / "plant.toml"), *options])

    return run


def test_the_load_is_predicted_from_wire_time(check):
    report = json.loads(check(meters(16, points=TEN), "--json").stdout)
    assert report["buses"]["line"]["load"] == pytest.approx(16 * 0.04102, abs=0.001)
    assert report["warnings"] == []


def test_too_much_load_is_a_warning_and_no_error(check):
    outcome = check(meters(16, 'interval = "330ms"', TEN))
    assert outcome.exit_code == 0
    assert "buses.line: the intervals ask for 199% of what it can carry" in outcome.stderr


def test_it_says_what_can_be_written(check):
    assert "m1: modbus at address 1, writable: a" in check(meters(1, "writable = true")).stdout


def test_a_class_that_home_assistant_would_refuse_is_a_warning(check):
    outcome = check(
        meters(1, points='points.a = { register = 0, unit = "C", device_class = "temperature" }')
    )
    assert "temperature needs one of the units °C, °F, K" in outcome.stderr


def test_mistakes_exit_with_2_and_cannot_drive_the_terminal(check):
    outcome = check(meters(1, '"\\u001b[2J" = 1\nintervall = "1s"'), "--json")
    assert outcome.exit_code == 2
    assert len(json.loads(outcome.stdout)["errors"]) == len(outcome.stderr.splitlines()) == 2
    assert "\x1b" not in outcome.stderr


def test_the_version_and_every_commands_help():
    assert CliRunner().invoke(cli, ["--version"]).stdout == f"twinwire {__version__}\n"
    listed = CliRunner().invoke(cli, ["--help"]).stdout.partition("Commands:")[2].split("\n  ")
    assert {line.split()[0] for line in listed[1:]} >= {
        *("run", "check", "demo", "simulate", "drivers", "scan", "read", "write"),
        *("backup", "restore", "monitor", "import"),
    }
