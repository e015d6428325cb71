"""No device is charged with the time that a gateway spends on another."""

from dataclasses import replace

import pytest

from tests.support.gateways import behind, both_schemes, outages, states
from tests.support.lines import times, writes
from twinwire.testkit import Burst

any_timeout = pytest.mark.parametrize("bus", ["", 'timeout = "50ms"', 'timeout = "1900ms"'])
ONE = "points.a.register = 0"


@both_schemes
@any_timeout
@pytest.mark.parametrize("reports", [True, False])
@pytest.mark.parametrize("dead", [{"m1"}, {"m1", "m2", "m3"}], ids=len)
@pytest.mark.parametrize("dies_at", [0, 5])
def test_dead_units_cost_the_others_no_error(scheme, bus, reports, dead, dies_at):
    rig = behind(scheme, 4, bus=bus, points=ONE, dead_time=2, reports=reports)
    rig.run(dies_at)
    rig.wire.dead |= dead
    rig.run(90)
    healthy = rig.devices.keys() - dead
    assert {name for name, device in rig.devices.items() if device.online} == healthy
    assert not outages(rig.events, healthy)
    assert not any(any(rig.devices[name].stats.errors.values()) for name in healthy)


@both_schemes
@pytest.mark.parametrize("reports", [True, False])
def test_a_request_that_a_busy_gateway_drops_is_not_held_against_its_device(scheme, reports):
    quirks = {"dead_time": 2, "reports": reports, "drops_while_busy": True}
    rig = behind(scheme, 3, bus='timeout = "100ms"', points=ONE, **quirks)
    rig.wire.dead.add("m1")
    rig.run(90)
    assert not outages(rig.events, {"m2", "m3"})


@both_schemes
@any_timeout
def test_the_healthy_keep_their_rate_and_the_dead_are_found_again(scheme, bus):
    rig = behind(scheme, 4, bus=bus, points=ONE, dead_time=2)
    rig.wire.dead.add("m2")
    rig.run(60)
    assert sum(len(states(rig.events, name)) for name in ("m1", "m3", "m4")) >= 0.9 * 180
    rig.wire.dead.clear()
    rig.run_until(lambda: rig.devices["m2"].online, 21)


@both_schemes
def test_on_a_busy_bus_the_healthy_gain_the_time_of_the_dead(scheme):
    rig = behind(scheme, 16, 'interval = "0s"', points=ONE, dead_time=2)
    rig.run(5)
    before = len(times(rig, 16)) / 5
    rig.wire.dead |= {"m1", "m2", "m3", "m4"}
    rig.run(45)
    rig.run(80)
    assert len(times(rig, 16, since=50)) / (rig.clock.now() - 50) >= 1.2 * before


@pytest.mark.parametrize(
    ("scheme", "dead_time", "longest"),
    [
        ("modbus+tcp", 2, 2.1),
        ("rtu+tcp", 2, 2.1),
        ("modbus+tcp", None, 0.3),
        ("rtu+tcp", None, 0.7),
    ],
)
def test_a_stop_waits_for_one_probe_at_most(scheme, dead_time, longest):
    rig = behind(scheme, 5, dead_time=dead_time)
    rig.wire.dead |= {"m2", "m3", "m4", "m5"}
    rig.instrument.holding[30] = 1
    rig.run(60)
    stops = []

    def stop_during_a_probe(frame, sent):
        if frame[0] > 1 and not stops:
            stops.append((sent, rig.submit("run", "stop")))
        elif frame[1] == 6:
            stops.append(sent)

    rig.wire.tap = stop_during_a_probe
    rig.run(60)
    (asked, results), written = stops
    assert written - asked < longest
    assert results[0].status == "ok" and len(writes(rig)) == 1


def test_a_long_wait_for_a_reply_does_not_hold_up_the_end():
    rig = behind("modbus+tcp", bus='timeout = "20s"')
    rig.wire.dead.add("m1")
    rig.wire.tap = lambda frame, sent: rig.bus.stop()
    rig.bus.run()
    assert rig.clock.now() < 0.5


@pytest.mark.parametrize("retries", [0, 1])
def test_a_reply_from_deep_in_a_gateways_queue_is_not_another_registers_value(retries):
    points = "points.a.register = 0\npoints.b.register = 50"
    for tenths in range(55, 130, 3):
        bus = f'timeout = "100ms"\nretries = {retries}'
        rig = behind("rtu+tcp", 2, bus=bus, points=points, dead_time=tenths / 10, reports=False)
        rig.wire.instruments["m2"].holding.update({0: 111, 50: 222})
        rig.run(3)
        rig.wire.dead.add("m1")
        rig.run(40)
        seen = {item for each in states(rig.events, "m2") for item in each.values.items()}
        assert not seen & {("a", 222), ("b", 111)}, tenths


@pytest.mark.parametrize("early", [0.0003, 0.004])
def test_a_reply_that_a_gateway_gives_the_next_requests_id_is_not_believed(early):
    points = "points.a.register = 0\npoints.b.register = 50"
    rig = behind("modbus+tcp", points=points, dead_time=0.5)
    rig.instrument.holding.update({0: 111, 50: 222})
    rig.run(4.5)
    stale = rig.instrument.answer(bytes.fromhex(rig.frames[0]))
    rig.instrument.holding[0] = 112

    def stale_one_first(request, reply):
        rig.wire.fault = None
        return [Burst(reply.time - early, stale), reply]

    rig.wire.fault = stale_one_first
    rig.run(5)
    assert {each.values["b"] for each in states(rig.events, "m1")} == {222}


def test_a_slow_device_is_not_taken_for_a_gateway_that_waits():
    rig = behind("rtu+tcp", 2, 'interval = "7s"', points=ONE)
    rig.wire.instruments["m2"].turnaround = 0.3
    rig.wire.dead.add("m1")
    rig.run(120)
    assert len(times(rig, 1, since=60)) >= 5


@both_schemes
def test_one_quick_miss_does_not_make_a_slow_gateway_pass_for_a_quick_one(scheme):
    rig = behind(scheme, 2, bus='timeout = "100ms"', points=ONE, dead_time=2, reports=False)
    rig.wire.dead.add("m1")
    rig.run(10)
    slow, asked = rig.gateway.quirks, len(times(rig, 1))
    rig.gateway.quirks = replace(slow, dead_time=0.05)
    rig.run_until(lambda: len(times(rig, 1)) > asked)
    rig.gateway.quirks = slow
    rig.run(90)
    assert not any(rig.devices["m2"].stats.errors.values())
