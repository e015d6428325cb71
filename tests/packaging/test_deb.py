import re
import tomllib
from pathlib import Path

import pytest

from twinwire.config import load
from twinwire.config.plugins import Registry

EXAMPLE = Path(__file__).parents[2] / "conf/twinwire.toml"


def test_the_shipped_config_is_valid_and_has_no_bus_or_device(script, tmp_path):
    path = tmp_path / "twinwire.toml"
    path.write_text(script("deb").idle_config(EXAMPLE.read_text()))
    config = load(path, Registry.installed())
    assert not config.buses and not config.devices


def test_uncommenting_the_shipped_config_gives_the_example(script):
    shipped = script("deb").idle_config(EXAMPLE.read_text())
    head, tables = re.split(r"(?=# \[buses)", shipped, maxsplit=1)
    restored = head + re.sub(r"^# ", "", tables, flags=re.MULTILINE)
    assert tomllib.loads(restored) == tomllib.loads(EXAMPLE.read_text())


def test_a_table_after_the_devices_stays_in_force(script):
    shipped = script("deb").idle_config('[devices.a]\nbus = "b"\n[mqtt]\nhost = "h"\n')
    assert tomllib.loads(shipped) == {"mqtt": {"host": "h"}}


def test_a_bus_that_escapes_being_commented_out_stops_the_build(script):
    with pytest.raises(SystemExit, match="table of buses"):
        script("deb").idle_config('buses.a.port = "/dev/ttyUSB0"\n')
