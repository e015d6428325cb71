import shutil
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.lines import REGISTRY
from twinwire.commands.unfinished import Mark, Place
from twinwire.config import loading, parse
from twinwire.service.mark_files import MarkFiles

SAMPLE = Path(__file__).with_name("samples") / "unfinished-v1.json"
KILN = Place("plant", "kiln", "line1", "/dev/ttyUSB0", 1, "yudian")
SEGMENT = {"setpoint": Decimal("25.0"), "time": Decimal("30.5")}
MARK = Mark(KILN, "program", {"time_unit": "minutes", "segments": [SEGMENT]})


@pytest.fixture
def files(tmp_path):
    files = MarkFiles(tmp_path / "new" / "state")
    files.save(MARK).result()
    return files


def test_format_1_is_read_and_is_what_is_written(files, tmp_path):
    shutil.copy(SAMPLE, tmp_path)
    assert MarkFiles(tmp_path).find(KILN, "program").result() == [MARK]
    (written,) = files.folder.iterdir()
    assert (written.name, written.read_text()) == ("unfinished-d920455e.json", SAMPLE.read_text())


@pytest.mark.parametrize(
    ("changes", "found"),
    [
        ({"device": "oven"}, True),
        ({"device": "oven", "port": "/dev/ttyUSB1"}, True),
        ({"bus": "line2", "port": "/dev/ttyUSB1", "address": 2}, True),
        ({"bridge": "pi", "device": "oven", "bus": "line2"}, True),
        ({"device": "oven", "address": 2}, False),
        ({"bridge": "another", "port": "/dev/ttyUSB1"}, False),
    ],
)
def test_a_mark_follows_its_instrument_through_a_renaming(files, changes, found):
    place = replace(KILN, **changes)
    assert files.find(place, "program").result() == [MARK] * found
    files.remove(place, "program").result()
    assert len(list(files.folder.iterdir())) == (not found)


@pytest.mark.parametrize("content", [b"", b"\0" * 200, b"[]", b"5", b'{"version": 2}'])
def test_a_damaged_or_newer_file_is_still_a_mark_for_its_device_alone(files, content):
    next(files.folder.iterdir()).write_bytes(content)
    assert files.find(KILN, "program").result() == [Mark(KILN, "program", None)]
    assert files.find(replace(KILN, device="oven", address=2), "program").result() == []


def test_a_tool_run_on_the_services_config_uses_the_services_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "_SERVICE_CONFIG", tmp_path / "etc")
    monkeypatch.setattr(loading, "_SERVICE_STATE", tmp_path)
    assert parse("[mqtt]", REGISTRY, tmp_path / "etc/twinwire.toml").marks_dir == tmp_path
    elsewhere = parse("[mqtt]", REGISTRY, tmp_path / "plant.toml")
    assert elsewhere.marks_dir == elsewhere.state_dir != tmp_path
