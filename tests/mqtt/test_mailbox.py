import select
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from twinwire.devices.events import Availability, Channel, Snapshot
from twinwire.devices.stats import MqttStats
from twinwire.mqtt import mailbox as module
from twinwire.mqtt.mailbox import LONGEST_HOLD, MOST_HELD, Mailbox

READING = Snapshot("a", Channel.STATE, {}, 0)


def rings(mailbox, item):
    mailbox.post(item)
    rung = bool(select.select([mailbox.bell], (), (), 0)[0])
    if rung:
        mailbox.bell.clear()
        mailbox.items.clear()
    return rung


@pytest.fixture
def now(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(module, "monotonic", lambda: now[0])
    return now


def test_a_lone_reading_and_other_news_go_at_once_and_set_no_timer(now):
    mailbox = Mailbox(MqttStats())
    for _ in range(3):
        now[0] += 1
        assert rings(mailbox, READING)
        assert mailbox.patience(9) == 9
    assert [rings(mailbox, Availability("a", True)) for _ in range(3)] == [True] * 3


@pytest.mark.parametrize(("pace", "per_ring"), [(0.005, MOST_HELD), (0.037, 3), (0.07, 2)])
def test_steady_readings_share_a_ring_that_comes_before_the_readers_timer(now, pace, per_ring):
    mailbox, rung = Mailbox(MqttStats()), []
    for number in range(62):
        assert number < 2 or mailbox.patience(9) > pace
        now[0] += pace
        rung.append(rings(mailbox, READING))
    assert sum(rung[2:]) == 60 // per_ring


@given(st.lists(st.floats(0, 0.15), max_size=30))
def test_no_reading_is_held_too_long_whenever_the_readings_end(pauses):
    mailbox, time, wakes_at = Mailbox(MqttStats()), 100.0, 109.0
    with patch.object(module, "monotonic", lambda: time):
        for pause in pauses:
            time += pause
            if time >= wakes_at:
                mailbox.items.clear()
                wakes_at = time + 9
            if rings(mailbox, READING):
                wakes_at = time + mailbox.patience(9)
            else:
                assert wakes_at <= time + LONGEST_HOLD + 1e-9


def test_a_full_mailbox_drops_and_counts_readings_but_takes_other_news(monkeypatch):
    monkeypatch.setattr(module, "MOST_READINGS", 3)
    stats = MqttStats()
    mailbox = Mailbox(stats)
    for item in [READING] * 5 + [Availability("a", False)]:
        mailbox.post(item)
    assert list(mailbox.items) == [READING] * 3 + [Availability("a", False)]
    assert stats.dropped["state"] == 2
