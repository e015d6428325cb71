"""A stop that comes at an awkward moment: behind another, after a reload, before a shutdown."""

from dataclasses import replace

import pytest

from tests.support.lines import line, meters, writes
from twinwire.devices.device import Device

POINTS = """
writable = true
points.run = { register = 1, options = ["stop", "forward"], stop = "stop" }
points.pump = { register = 2, bit = 0, stop = false }
"""


@pytest.fixture
def subject():
    running = line(meters(1, "", POINTS))
    running.instrument.holding.update({1: 1, 2: 0x101})
    running.settle()
    return running


def test_a_stop_does_not_wait_while_an_earlier_one_is_patiently_read_back(subject):
    subject.wire.fault = lambda request, reply: [reply] if request[1] == 0x06 else []
    subject.submit("run", "stop")
    subject.run_until(lambda: writes(subject))
    subject.run(0.1)
    subject.instrument.holding[1] = 1  # It is started at the panel.
    subject.submit("run", "stop")
    subject.run(0.5)
    assert subject.instrument.holding[1] == 0


def test_a_reload_keeps_the_last_word_of_a_stop_bit(subject):
    subject.wire.fault = lambda request, reply: []
    config = replace(subject.device.config, interval=2.0)
    subject.devices["m1"] = device = Device(config, subject.clock, subject.events.append)
    subject.gate.assign(subject.devices, {"line": subject.bus.config})
    subject.bus.assign(subject.gate.queues_of([device]))
    subject.command("pump", "OFF")
    assert subject.instrument.holding[2] == 0x100


def test_closing_tries_a_lost_port_once_more_for_a_stop(subject):
    subject.port.plugged = False
    results = subject.submit("run", "stop")
    subject.run(3)
    subject.port.plugged = True
    subject.bus.close()
    assert [each.status for each in results] == ["ok"]
    assert subject.instrument.holding[1] == 0


@pytest.fixture
def unread():
    """Its pump's stop waits for a word that has never been read."""
    running = line(meters(1, "", POINTS))
    running.instrument.holding.update({1: 1, 2: 0x101})
    running.wire.fault = lambda request, reply: []
    running.submit("pump", "OFF")
    running.run_until(lambda: "01 03 00 02 00 01 25 CA" in running.frames)  # The stop's own read.
    return running


def test_a_stop_that_waits_for_its_word_does_not_hold_up_another(unread):
    unread.submit("run", "stop")
    unread.run(0.7)
    assert unread.instrument.holding[1] == 0


def test_closing_tries_once_more_to_read_the_word_of_a_stop(unread):
    unread.wire.fault = None
    unread.bus.close()
    assert unread.instrument.holding[2] == 0x100
