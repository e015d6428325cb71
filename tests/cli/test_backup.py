import json

import pytest
from click.testing import CliRunner

from twinwire.bus.serial_port import SerialPort
from twinwire.cli import cli
from twinwire.config import BusConfig
from twinwire.driver import Serial
from twinwire.sim.serving import PtyServer
from twinwire.sim.wire import Wire
from twinwire.tools.backups.file import load_backup
from twinwire_ohr.simulator import Controller


@pytest.fixture
def server(tmp_path, stack, monkeypatch):
    monkeypatch.chdir(tmp_path)
    server = PtyServer(Wire({"bath": Controller(1)}, Serial(115200)))
    stack.callback(server.stop)
    server.start()
    (tmp_path / "c.toml").write_text(
        f'[buses.a]\nport = "{server.port}"\nbaud = 115200\nretries = 0\n'
        '[devices.bath]\nbus = "a"\ndriver = "ohr"\naddress = 1'
    )
    return server


def backup(*arguments):
    return CliRunner().invoke(cli, ["backup", "-c", "c.toml", *arguments], catch_exceptions=False)


def test_a_backup_is_named_after_its_device_and_replaced_only_by_force(server, tmp_path):
    assert "settings of bath (OHR-DN30 / DN40)" in backup("bath").stdout
    (file,) = tmp_path.glob("bath-20*.toml")
    server.wire.instruments["bath"].holding[13] = 905
    refused = backup("bath", file.name)
    assert (refused.exit_code, "--force" in refused.stderr) == (2, True)
    assert load_backup(file).settings["setpoint"] == 80
    assert json.loads(backup("bath", file.name, "--force", "--json").stdout)["file"] == file.name
    assert load_backup(file).settings["setpoint"] == 90.5


def test_an_incomplete_backup_is_given_but_is_no_success(server):
    server.wire.instruments["bath"].holding[22] = 9
    result = backup("bath", "-")
    assert "setpoint = 80.0" in result.stdout
    assert result.exit_code == 1
    assert 'incomplete: the instrument gave no valid value for "alarm_1_mode"' in result.stderr


def test_a_silent_instrument_leaves_no_file(server, tmp_path):
    server.wire.dead.add("bath")
    result = backup("bath", "b.toml")
    assert (result.exit_code, "Nothing was saved" in result.stderr) == (1, True)
    assert not (tmp_path / "b.toml").exists()


def test_a_missing_folder_and_a_held_port_are_explained(server, stack):
    assert "cannot be written: No such file" in backup("bath", "no/b.toml").stderr
    stack.callback(SerialPort(BusConfig("a", server.port)).close)
    assert "is in use by" in backup("bath").stderr
