"""Nothing starts on a program that may be half written."""

from concurrent.futures import Future

import pytest

from tests.support.kiln import COOL, HOT_WORDS, program, program_words
from tests.support.lines import settled
from twinwire.service.mark_files import MarkFiles
from twinwire_yudian.driver import Yudian


def kiln(store, words=HOT_WORDS):
    subject = settled('writable = true\nprotocol = "modbus"', driver=Yudian)
    subject.instrument.parameters |= words
    subject.gate.assign(subject.devices, {"line": subject.bus.config}, "test", store)
    return subject


def cut_off(subject, after=2):
    """The kiln loses power in mid-upload, and comes back."""
    results = subject.submit("program", COOL)
    subject.run_until(lambda: len(subject.instrument.writes) == after)
    subject.wire.dead.add("dut")
    subject.run(30)
    subject.wire.dead.clear()
    subject.run(30)
    return results[0]


@pytest.fixture
def store(tmp_path):
    return MarkFiles(tmp_path / "state")


@pytest.mark.parametrize("start", ["run", "hold"])
@pytest.mark.parametrize("restart", [False, True])
def test_a_start_is_rejected_and_told_the_segments(store, start, restart):
    subject = kiln(store)
    assert "nothing starts until program is sent again" in cut_off(subject).error
    if restart:
        subject = kiln(store, subject.instrument.parameters)
    result = subject.command("run_state", start)
    assert result.status == "rejected" and "segment" in result.error and "CONFIRM" in result.error
    assert subject.instrument.parameters[27] == 1
    assert subject.command("run_state", "stop").status == "ok"


@pytest.mark.parametrize("way", ["whole", "confirm", "the same"])
def test_a_whole_program_or_a_confirmation_clears_the_mark(store, way):
    subject = kiln(store)
    cut_off(subject)
    subject.run(120)
    held, count = subject.values()["program"], len(subject.instrument.writes)
    result = subject.command("program", {"whole": COOL, "confirm": "confirm"}.get(way, held))
    assert result.status == ("ok" if way == "whole" else "unchanged")
    assert way == "whole" or (result.value, len(subject.instrument.writes)) == (held, count)
    assert list(store.folder.iterdir()) == []
    assert subject.command("run_state", "run").status == "ok"


def test_the_mark_is_on_disk_before_the_first_word(store):
    subject, marked = kiln(store), []
    subject.wire.tap = lambda frame, _: frame[1] == 6 and marked.extend(store.folder.iterdir())
    assert subject.command("program", COOL).status == "ok"
    assert len(marked) == len(subject.instrument.writes) > 0


def test_a_program_that_was_whole_when_the_bridge_died_needs_no_confirmation(store):
    subject = kiln(store)
    cut_off(subject)
    subject = kiln(store, HOT_WORDS | program_words(COOL))
    assert subject.command("run_state", "run").status == "ok"


def test_a_program_that_is_refused_before_its_first_word_leaves_no_mark(store):
    subject = kiln(store, HOT_WORDS | {82: 32767})
    assert subject.command("program", COOL).status == "rejected"
    assert not subject.instrument.writes and not list(store.folder.glob("*"))


def test_a_start_waits_behind_a_long_upload_without_expiring(store):
    subject = kiln(store)
    subject.instrument.turnaround = 0.05
    long = {"segments": [{"setpoint": n, "time": n} for n in range(1, 51)]}
    began = subject.clock.now()
    upload, start = subject.submit("program", long), subject.submit("run_state", "run")
    subject.run_until(lambda: start)
    assert subject.clock.now() - began > 20
    assert (upload[0].status, start[0].status) == ("ok", "ok")
    assert subject.instrument.writes[-1] == (27, 0)


@pytest.mark.parametrize("payload, status", [(COOL, "ok"), ("CONFIRM", "unchanged")])
def test_a_devices_own_gap_does_not_count_as_waiting_for_the_bus(payload, status):
    subject = settled('writable = true\ngap = "300ms"', driver=Yudian)
    subject.instrument.parameters |= HOT_WORDS | program_words(program(*range(1, 51)))
    subject.run(10)
    results = subject.submit("program", payload)
    subject.run(300)
    assert [(each.status, each.error) for each in results] == [(status, None)]


def test_a_mark_that_cannot_be_stored_is_said_so_and_kept_in_memory(store, caplog):
    store.folder.write_text("a file, not a folder")
    subject = kiln(store)
    assert "could not be stored" in cut_off(subject).error
    assert "so a restart forgets it" in caplog.text
    assert subject.command("run_state", "run").status == "rejected"


def test_a_disk_that_hangs_holds_up_neither_the_polls_nor_a_stop(store):
    store.find = lambda *_: Future()
    subject = kiln(store)
    start = subject.submit("run_state", "run")
    subject.events.clear()
    subject.run_until(lambda: start)
    assert "the disk does not answer" in start[0].error
    assert len(subject.events) >= 4
    assert subject.command("run_state", "stop").status == "ok"
