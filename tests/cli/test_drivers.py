import json
import subprocess
import sys

import pytest

from tests.support.lines import REGISTRY
from tests.support.tools import ROOT
from twinwire.tools import reference


def drivers(*arguments):
    command = [sys.executable, "-m", "twinwire", "drivers", *arguments]
    return subprocess.run(command, capture_output=True, text=True)


def test_all_six_are_listed():
    titles = json.loads(drivers("--json").stdout)
    assert list(titles) == ["dm010", "ec6000", "modbus", "ohr", "th", "yudian"]
    assert "(experimental)" in titles["ec6000"]


def test_points_are_printed_with_what_is_inferred():
    printed = drivers("TH").stdout
    assert all(words in printed for words in ("swap", "temperature", "input 0", "(inferred)"))


def test_an_unknown_driver_gets_a_suggestion():
    done = drivers("yudain")
    assert (done.returncode, 'did you mean "yudian"?' in done.stderr) == (2, True)


@pytest.mark.parametrize("name", REGISTRY.drivers)
def test_the_reference_page_is_what_make_docs_writes(name):
    page = (ROOT / f"docs/reference/{name}.md").read_text(encoding="utf-8")
    assert page == reference.markdown(REGISTRY.drivers[name])
