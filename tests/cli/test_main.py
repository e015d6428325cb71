"""What goes wrong around a command ends in one line, never in a traceback."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.tools import ROOT, TWINWIRE

SAMPLE = ROOT / "tests/tools/importing/samples/configuration.yaml"
CTRL_C = """
import runpy, signal, sys

class Keyboard:
    def find_spec(self, name, *rest):
        if name == {module!r}:
            signal.raise_signal(signal.SIGINT)

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Keyboard())
sys.argv = ["twinwire", "drivers"]
runpy.run_path({script!r}, run_name="__main__")
"""


def run(*command, **streams):
    return subprocess.run(command, text=True, check=False, **{"stderr": subprocess.PIPE} | streams)


def ctrl_c(script, module):
    return run(sys.executable, "-c", CTRL_C.format(module=module, script=str(script)))


@pytest.mark.parametrize(
    "arguments", [["--help"], ["drivers"], ["import", SAMPLE]], ids=["help", "table", "text"]
)
def test_output_to_a_full_disk_is_one_line(arguments):
    with Path("/dev/full").open("w") as full:
        ended = run(TWINWIRE, *arguments, stdout=full)
    message = "Error: the output cannot be written: No space left on device\n"
    assert (ended.returncode, ended.stderr) == (1, message)


def test_with_messages_on_the_full_disk_too_the_exit_code_still_tells():
    with Path("/dev/full").open("w") as full:
        assert run(TWINWIRE, "--version", stdout=full, stderr=full).returncode == 1


@pytest.mark.parametrize("arguments", [["drivers"], ["import", SAMPLE]], ids=["table", "text"])
def test_a_reader_that_has_had_enough_is_no_cause_for_a_message(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with os.fdopen(writer, "w") as pipe:
        ended = run(TWINWIRE, *arguments, stdout=pipe)
    assert (ended.returncode, ended.stderr) == (1, "")


@pytest.mark.parametrize(
    ("script", "module"),
    [
        (TWINWIRE, "click"),
        (TWINWIRE, "twinwire.cli.drivers"),
        (ROOT / "bridge/twinwire/__main__.py", "twinwire.config"),
        (ROOT / "packaging/debian/twinwire", "twinwire.driver"),
    ],
    ids=["script", "command", "module", "deb"],
)
def test_ctrl_c_during_the_first_imports_is_one_line(script, module):
    ended = ctrl_c(script, module)
    assert (ended.returncode, ended.stderr) == (1, "Interrupted by Ctrl-C; nothing was done.\n")


def test_once_a_command_runs_ctrl_c_reaches_it():
    assert ctrl_c(TWINWIRE, "twinwire_th").stderr.strip() == "Aborted!"
