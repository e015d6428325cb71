import os
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.tools import wait_for
from twinwire.devices.stats import MqttStats
from twinwire.mqtt import spool as module
from twinwire.mqtt import spoolfile
from twinwire.mqtt.spool import Spool
from twinwire.mqtt.spoolfile import SpoolFile, SpoolUnavailable

SAMPLE = Path(__file__).parent / "samples/spool-v1.sqlite3"


def message(number):
    return "a/history", f'{{"n":{number},"padding":"{"x" * 200}"}}'


class Subject:
    def __init__(self, path, size):
        self.stats = MqttStats()
        self.spool = Spool(path, size, self.stats, lambda: None)
        self.spool.thread.start()

    def put(self, numbers):
        for number in numbers:
            self.spool.put(message(number))

    def drain(self, count):
        self.spool.replay(True)
        messages = []
        while len(messages) < count:
            messages += wait_for(self.spool.take)
            self.spool.delivered()
        wait_for(lambda: self.stats.spool_depth == 0)
        return messages


@pytest.fixture
def path(tmp_path):
    return tmp_path / "spool.sqlite3"


@pytest.fixture
def make(path, stack):
    def make(size=10**7):
        subject = Subject(path, size)
        stack.callback(subject.spool.stop)
        return subject

    return make


def stored(make, numbers, size=10**7):
    subject = make(size)
    subject.put(numbers)
    subject.spool.stop()
    return subject


def test_a_short_outage_never_reaches_the_disk(make, path, monkeypatch):
    monkeypatch.setattr(module, "FLUSH_PERIOD", 600)
    subject = make()
    subject.put(range(500))
    assert subject.drain(500) == [message(n) for n in range(500)]
    subject.spool.stop()
    assert not path.exists()


def test_disk_comes_before_memory_and_the_file_goes_when_it_is_empty(make, path):
    stored(make, range(450))
    subject = make()
    subject.put(range(450, 700))
    assert subject.drain(700) == [message(n) for n in range(700)]
    wait_for(lambda: not path.exists())


@pytest.mark.parametrize("from_disk", [False, True])
def test_a_batch_that_was_cut_off_is_offered_again(make, from_disk):
    if from_disk:
        stored(make, range(300))
    subject = make()
    subject.put(() if from_disk else range(300))
    subject.spool.replay(True)
    wait_for(subject.spool.take)
    subject.spool.replay(False)
    assert subject.drain(300) == [message(n) for n in range(300)]


def test_a_full_spool_drops_the_oldest_counts_them_and_keeps_its_size(make, path):
    dropped = sum(
        stored(make, range(n, n + 300), 100_000).stats.spool_dropped for n in (0, 300, 600)
    )
    assert 80_000 < path.stat().st_size <= 100_000
    assert make(100_000).drain(900 - dropped) == [message(n) for n in range(dropped, 900)]


def test_a_version_1_spool_opens_whole(make, path):
    shutil.copy(SAMPLE, path)
    assert make().drain(3) == [
        (
            "twinwire/plant/oven/history",
            '{"process_value":25.2,"timestamp":"2026-12-18T10:00:00.000Z"}',
        ),
        (
            "twinwire/plant/oven/history",
            '{"process_value":25.3,"timestamp":"2026-12-18T10:00:01.000Z"}',
        ),
        (
            "twinwire/plant/窑炉/history",
            '{"process_value":null,"timestamp":"2026-12-18T10:00:02.000Z"}',
        ),
    ]


def sql(statement):
    def damage(path):
        with closing(sqlite3.connect(path)) as db, db:
            db.execute(statement)

    return damage


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.write_bytes(b"junk" * 999),
        lambda path: path.write_bytes(path.read_bytes()[:4096] + b"\xa5" * 9000),
        sql("PRAGMA user_version = 2"),
        sql("UPDATE spool SET topic = 'a/#'"),
        sql("UPDATE spool SET payload = CAST(x'ff' AS TEXT)"),
    ],
)
def test_a_damaged_spool_is_set_aside_and_a_new_one_begun(make, path, damage, caplog):
    stored(make, range(50))
    damage(path)
    before = path.read_bytes()
    subject = make()
    subject.spool.replay(True)
    wait_for(lambda: subject.stats.spool_errors)
    subject.put([99])
    assert subject.drain(1) == [message(99)]
    assert path.with_suffix(".damaged").read_bytes() == before
    assert "began anew" in caplog.text


def test_without_a_usable_disk_the_newest_states_are_kept_in_memory(
    tmp_path, stack, monkeypatch, caplog
):
    monkeypatch.setattr(module, "FLUSH_PERIOD", 0)
    monkeypatch.setattr(module, "MOST_IN_MEMORY", 100)
    (tmp_path / "file").touch()
    subject = Subject(tmp_path / "file/spool.sqlite3", 10**7)
    stack.callback(subject.spool.stop)
    subject.put([0])
    wait_for(lambda: subject.stats.spool_errors)
    subject.put(range(1, 150))
    assert subject.drain(100) == [message(n) for n in range(50, 150)]
    assert subject.stats.spool_dropped == 50
    assert caplog.text.count("file is not a folder") == 1


def test_a_disk_that_fills_up_harms_nothing_that_is_stored(make, path):
    stored(make, range(100))
    script = (
        "import sys, pathlib, twinwire.mqtt.spoolfile as s\n"
        "s.SpoolFile(pathlib.Path(sys.argv[1]), 10**7).append([('a/history', 'x' * 999)] * 999)"
    )
    limit = (path.stat().st_size + 8192,) * 2
    done = subprocess.run(
        [sys.executable, "-B", "-c", script, path],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, limit),
        capture_output=True,
        text=True,
    )
    assert "SpoolUnavailable" in done.stderr.splitlines()[-1]
    with closing(SpoolFile(path, 10**7)) as file:
        assert [row[1:] for row in file.oldest(999)] == [message(n) for n in range(100)]


def test_a_disk_too_full_to_note_what_was_delivered_is_replayed_and_freed(make, path, monkeypatch):
    def full(*arguments):
        raise SpoolUnavailable("database or disk is full")

    stored(make, range(700))
    monkeypatch.setattr(SpoolFile, "discard", full)
    assert make().drain(700) == [message(n) for n in range(700)]
    wait_for(lambda: not path.exists())


@pytest.mark.parametrize("from_disk", [False, True])
def test_what_was_not_accepted_outlasts_the_round_and_a_restart(make, from_disk):
    if from_disk:
        stored(make, range(300))
    subject = make()
    subject.put(() if from_disk else range(300))
    subject.spool.replay(True)
    for first in (0, 200):
        assert wait_for(subject.spool.take)[0] == message(first)
        subject.spool.delivered(but={3, 5})
    wait_for(lambda: subject.stats.spool_depth == 4)
    subject.spool.stop()
    again = make()
    wait_for(lambda: again.stats.spool_depth == 4)
    assert again.drain(4) == [message(n) for n in (3, 5, 203, 205)]


def test_a_commit_and_a_new_folder_are_synced_to_outlast_a_power_cut(tmp_path, monkeypatch):
    synced = []
    monkeypatch.setattr(spoolfile, "sync_folder", synced.append)
    with closing(SpoolFile(tmp_path / "a/b/spool.sqlite3", 10**7)) as file:
        assert file._number("PRAGMA synchronous") == 3  # EXTRA, which syncs the spool's folder.
    assert set(synced) == {tmp_path, tmp_path / "a"}


@pytest.mark.parametrize(
    ("flags", "may_write", "error", "cause"),
    [
        (os.ST_RDONLY, False, "unable to open database file", "is on a read-only file system"),
        (0, False, "unable to open database file", "this user may not write to"),
        (0, True, "database or disk is full", "free some space"),
        (0, True, "disk I/O error", "disk I/O error"),
    ],
)
def test_an_unusable_disk_is_given_its_real_cause(
    path, monkeypatch, flags, may_write, error, cause
):
    # Tests may run as root, who may write anywhere.
    monkeypatch.setattr(
        os, "statvfs", lambda _: SimpleNamespace(f_flag=flags, f_blocks=9, f_bavail=1)
    )
    monkeypatch.setattr(os, "access", lambda *_: may_write)
    said = spoolfile.why_unusable(path, SpoolUnavailable(error))
    assert cause in said
    assert ("space" in said) == ("full" in error)
