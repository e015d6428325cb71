import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner

from tests.support.lines import REGISTRY
from tests.support.tools import ROOT
from twinwire.cli import cli
from twinwire.config import parse

SAMPLE = Path(__file__).with_name("samples") / "configuration.yaml"


def run(*arguments):
    return CliRunner().invoke(cli, list(map(str, arguments)), catch_exceptions=False)


def writable(text):
    return {key for device in parse(text, REGISTRY).devices.values() for key in device.writable}


@pytest.mark.parametrize("options", [[], ["--writable"]])
def test_the_output_passes_check_unedited(tmp_path, options):
    path = tmp_path / "twinwire.toml"
    result = run("import", SAMPLE, "-o", path, *options)
    assert (result.exit_code, result.stdout) == (0, "")
    assert path.read_bytes() == run("import", SAMPLE, *options).stdout_bytes
    assert path.stat().st_mode & 0o007 == 0
    report = json.loads(run("check", "-c", path, "--json").stdout)
    assert (report["valid"], report["warnings"]) == (True, [])


def test_controls_are_closed_until_the_user_opens_them():
    result = run("import", SAMPLE)
    assert writable(result.stdout) == set()
    assert "Nothing is writable yet" in result.stderr
    controls = {"kiln_target", "kiln_power", "extractor"}
    assert writable(result.stdout.replace("# writable", "writable")) == controls
    assert writable(run("import", SAMPLE, "--writable").stdout) == controls


def test_what_is_left_out_is_listed_with_its_line():
    result = run("import", SAMPLE)
    place = f'{SAMPLE}:35: sensor "Grid frequency"'
    assert f"if it does not matter\n  {place}\n" in result.stderr
    assert f'# {place}: unknown key "reverse_order"' in result.stdout
    assert "Points: 8. Controls among them: 3. Left out: 1." in result.stderr


def test_no_file_is_overwritten(tmp_path):
    path, link = tmp_path / "twinwire.toml", tmp_path / "link"
    path.write_text("mine")
    link.symlink_to(tmp_path / "elsewhere")
    for target in (path, link):
        result = run("import", SAMPLE, "-o", target)
        assert (result.exit_code, result.stderr) == (
            2,
            f"{target}: exists already; name a new file\n",
        )
    assert path.read_text() == "mine"
    assert not link.exists()


def test_a_missing_file_or_folder_is_named(tmp_path):
    assert "cannot be read" in run("import", tmp_path / "absent.yaml").stderr
    assert "cannot be written" in run("import", SAMPLE, "-o", tmp_path / "a" / "b").stderr


def test_the_example_in_the_docs_is_true(imported):
    page = (ROOT / "docs/import.md").read_text()
    given, shown = (
        re.search(f"```{kind}\n(.*?)```", page, re.DOTALL)[1] for kind in ("yaml", "toml")
    )
    assert shown in imported(given).report["config"]
