import select

import pytest

from twinwire.devices.events import Availability, Channel, Snapshot
from twinwire.devices.stats import MqttStats
from twinwire.mqtt import mailbox as module
from twinwire.mqtt.mailbox import LONGEST_HOLD, Mailbox

READING = Snapshot("a", Channel.STATE, {}, 0)


def rings(mailbox, item):
    mailbox.post(item)
    rung = bool(select.select([mailbox.bell], (), (), 0)[0])
    if rung:
        mailbox.bell.clear()
        mailbox.items.clear()
    return rung


def test_a_lone_reading_goes_at_once_and_quick_ones_share_a_ring(monkeypatch):
    now = [100.0]
    monkeypatch.setattr(module, "monotonic", lambda: now[0])
    mailbox = Mailbox(MqttStats())
    assert [rings(mailbox, READING) for _ in range(5)] == [True, False, False, True, False]
    assert mailbox.patience(9) == pytest.approx(LONGEST_HOLD)
    now[0] += 1
    assert mailbox.patience(9) == 0
    assert rings(mailbox, READING)
    assert rings(mailbox, Availability("a", True))
    now[0] += 1
    assert mailbox.patience(9) == 9


def test_a_full_mailbox_drops_and_counts_readings_but_takes_other_news(monkeypatch):
    monkeypatch.setattr(module, "MOST_READINGS", 3)
    stats = MqttStats()
    mailbox = Mailbox(stats)
    for item in [READING] * 5 + [Availability("a", False)]:
        mailbox.post(item)
    assert list(mailbox.items) == [READING] * 3 + [Availability("a", False)]
    assert stats.dropped["state"] == 2
