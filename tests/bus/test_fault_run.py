"""The short form of `make faults`, and proof that each of its checks can fail."""

import logging

import pytest

from bench.faults.report import Report
from bench.faults.scene import Scene
from twinwire.bus.reply_guard import Guard, Verdict
from twinwire.commands.command import Outcome, Status
from twinwire.commands.writing import Write
from twinwire.driver import Driver
from twinwire.driver.bit_start import BitStart
from twinwire.driver.inquiry import Inquiry

SCENES = ((9, 130), (1, 60), (17, None))
"""One of each transport. The last runs for long enough that a lasting null would show."""


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.CRITICAL)


def findings(number, seconds=None):
    """The kinds of thing that went wrong on one bus."""
    return {finding.split(":")[0] for finding in Scene(1, number).run(0, seconds).wrong}


def test_odd_devices_on_bad_lines_of_each_transport_give_no_finding():
    report = sum((Scene(1, number).run(0, seconds) for number, seconds in SCENES), Report())
    assert report.wrong == []
    assert len(report.transports) == 3
    assert min(report.transactions.values()) > 1000
    assert len(report.faults) == 8
    assert len(report.quirks) >= 6
    assert min(report.statuses[status] for status in ("ok", "sent", "rejected")) > 10


def test_it_notices_wrong_values_when_replies_are_taken_on_trust(monkeypatch):
    monkeypatch.setattr(Guard, "judge", lambda *_: Verdict(True))
    monkeypatch.setattr(Guard, "missed", lambda *_: None)
    assert "wrong value" in findings(0, 30)


def test_it_notices_wrong_values_when_a_relay_board_is_taken_on_trust(monkeypatch):
    monkeypatch.setattr(BitStart, "in_doubt", lambda *_: False)
    assert "wrong value" in findings(17, 20)


def test_it_notices_an_unasked_write(monkeypatch):
    store = Driver.store
    monkeypatch.setattr(Driver, "store", lambda self, at, words: store(self, at, [words[0] ^ 1]))
    assert "unasked write" in findings(17, 10)


def test_it_notices_a_result_that_is_not_true(monkeypatch):
    def pretend(*_):
        yield from ()
        return Outcome(Status.OK)

    monkeypatch.setattr(Write, "run", pretend)
    assert findings(17, 10) == {"wrong result"}


def test_it_notices_a_point_that_is_null_because_of_its_neighbour(monkeypatch):
    def give_up(self, error, *_):
        raise error

    monkeypatch.setattr(Inquiry, "follow", give_up)
    assert findings(17) == {"long null"}
