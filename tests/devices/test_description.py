"""A device is announced with its first state, and refined when its settings are in."""

from decimal import Decimal

from tests.support.lines import settled
from twinwire.devices.events import Channel, Description, Snapshot
from twinwire.driver import Access, Driver, Holding, Identity, Number
from twinwire.testkit import rig


class Kiln(Driver):
    name = title = "kiln"
    POINTS = (
        Number("target", Holding(0), decimals="dp", max_from="limit", access=Access.OPERATOR),
        Number("dp", Holding(1), hidden=True),
        Number("limit", Holding(50), decimals="dp", setting=True),
    )

    def identify(self):
        yield from ()
        return Identity("K1")

    def simulate(self):
        instrument = super().simulate()
        instrument.holding.update({1: 1, 50: 3000})
        return instrument


def descriptions(subject):
    return [event for event in subject.events if isinstance(event, Description)]


def test_it_is_described_before_its_settings_are_read_and_again_after():
    subject = rig(Kiln)
    subject.run_until(lambda: descriptions(subject))
    assert [e.channel for e in subject.events if isinstance(e, Snapshot)] == [Channel.STATE]
    subject.settle()
    first, second = descriptions(subject)
    assert (first.complete, [point.key for point in first.points]) == (False, ["target"])
    assert first.points[0].resolution == Decimal("0.1")
    assert (second.complete, [point.key for point in second.points]) == (True, ["target", "limit"])
    assert second.points[0].limits == (0, 300)


def test_coming_back_from_an_outage_does_not_take_back_what_was_described():
    subject = settled("", driver=Kiln)
    subject.events.clear()
    subject.wire.dead.add("dut")
    subject.run_until(lambda: not subject.device.online)
    subject.wire.dead.clear()
    subject.run_until(lambda: subject.device.complete)
    assert descriptions(subject) == []
