"""A reply is decoded and published while the next request is on the wire."""

import pytest

from tests.support.lines import line, meters
from twinwire.devices.events import Snapshot

OVENS = "".join(
    f'[devices.o{n}]\nbus = "line"\ndriver = "yudian"\naddress = {n}\ninterval = "0s"\n'
    for n in (1, 2, 3)
)


@pytest.mark.parametrize("devices", [meters(3, 'interval = "0s"'), OVENS], ids=["modbus", "aibus"])
def test_slow_publishing_costs_the_wire_nothing(devices):
    def requests(seconds_to_publish):
        subject = line(devices)
        subject.settle()

        def publish(event):
            subject.clock.time += seconds_to_publish * isinstance(event, Snapshot)

        for device in subject.devices.values():
            device._emit = publish
        subject.port.sent.clear()
        subject.run(10)
        return len(subject.port.sent)

    assert requests(0.008) == pytest.approx(requests(0), abs=1)


def test_the_last_reply_of_a_round_is_published_at_once():
    subject = line(meters(2, 'interval = "1h"'))
    subject.settle()
    assert subject.clock.now() < 0.1
