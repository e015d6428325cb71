import errno
from pathlib import Path

import pytest

from twinwire.config import ConfigError
from twinwire.driver import Text
from twinwire.system.files import save
from twinwire.tools.backups.file import Backup, load_backup, render

SAMPLE = Path(__file__).parent / "samples" / "backup-v1.toml"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_on_windows_is_the_same_backup(tmp_path, encoding):
    text = SAMPLE.read_text(encoding="utf-8").replace("50 Hz °C", r"50 Hz \u00B0C")
    (tmp_path / "b").write_text(text, encoding=encoding, newline="\r\n")
    assert load_backup(tmp_path / "b") == load_backup(SAMPLE)


def test_anybodys_text_stays_text(tmp_path):
    odd = 'a"\\ [x] 窑'
    backup = Backup(driver="modbus", device=odd, settings={odd: odd})
    (tmp_path / "b").write_text(render(backup, {odd: Text(odd, alias="x\ny = 1")}), "utf-8")
    assert load_backup(tmp_path / "b") == backup


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("version = 2\nnovelty = 1", "format 2 is from a newer twinwire.*upgrade"),
        ("[buses.a]\nport = 'x'", "no file from `twinwire backup`"),
        ("version = 0\ndriver = 'a'\nsettings.a = 1", "version: 0 is not"),
        ("version = 1\nsettings.a = 1", "driver: missing"),
        ("version = 1\ndriver = 'a'", "has no settings"),
        ("version = 1\ndriver = 'a'\nmodle = 'b'\nsettings.a = 1", 'did you mean "model"'),
        ("version = 1\ndriver = 'a'\nsettings.a = 2024-01-02", "settings.a: must be"),
        ("version = 1\ndriver = 'a'\nsettings.a.b = [nan]", "settings.a: must be"),
    ],
)
def test_a_wrong_file_names_the_cause(tmp_path, text, why):
    (tmp_path / "b").write_text(text)
    with pytest.raises(ConfigError, match=why):
        load_backup(tmp_path / "b")


def failing(code):
    def fail(*_):
        raise OSError(code, "as the test wants")

    return fail


@pytest.mark.parametrize("links", [True, False])
def test_saving_replaces_a_file_only_when_told_to(tmp_path, monkeypatch, links):
    if not links:
        monkeypatch.setattr(Path, "hardlink_to", failing(errno.EPERM))
    path = tmp_path / "b"
    save(path, "one")
    with pytest.raises(FileExistsError):
        save(path, "two")
    assert path.read_text() == "one"
    save(path, "three", overwrite=True)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("b", "three")]


def test_a_full_disk_leaves_the_old_file_and_no_draft(tmp_path, monkeypatch):
    save(tmp_path / "b", "one")
    monkeypatch.setattr("os.fsync", failing(errno.ENOSPC))
    with pytest.raises(OSError, match="as the test wants"):
        save(tmp_path / "b", "two", overwrite=True)
    assert [(each.name, each.read_text()) for each in tmp_path.iterdir()] == [("b", "one")]
