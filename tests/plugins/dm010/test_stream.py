"""The load is a ramp, so that each sample's weight tells its number."""

from decimal import Decimal
from itertools import pairwise

import pytest

from tests.support.plant import BASE
from tests.support.tools import wait_for
from twinwire.devices.events import Streamed
from twinwire.testkit import Status

PERIOD = 4000


def ramp(weigher, spikes=()):
    def follow(_seconds):
        number = weigher.taken
        weigher.platform.force = 60 if number in spikes else 1 + number % PERIOD / 100

    weigher.platform.advance = follow


def numbers(payloads):
    return [round((v - 1) * 100) for p in payloads for v in p["values"] if v is not None]


def payloads(scale):
    return [event.payload for event in scale.events if isinstance(event, Streamed)]


def missing(found):
    """How many numbers were skipped. Fails if one repeats."""
    steps = [(after - before) % PERIOD for before, after in pairwise(found)]
    assert steps and all(0 < step < PERIOD - 100 for step in steps)
    return sum(steps) - len(steps)


def accounted(scale):
    """The samples that were lost, once the weights, the payloads and the point agree on it."""
    scale.run(1.1)
    sent = payloads(scale)
    lost = sum(payload["lost"] for payload in sent)
    nulls = sum(payload["values"].count(None) for payload in sent)
    assert missing(numbers(sent)) == lost + nulls
    assert scale.values()["samples_lost"] == sent[-1]["lost_total"] == lost
    for before, after in pairwise(sent):
        assert after["first"] == before["first"] + len(before["values"]) + after["lost"]
    return lost


@pytest.fixture
def streaming(start):
    def streaming(config="", baud=115200, taken=None, spikes=()):
        scale = start(f"stream = true\n{config}", baud=baud)
        ramp(scale.weigher, spikes)
        scale.run(0.5)
        if taken is not None:
            scale.weigher.taken = taken
            scale.run(0.5)
        scale.events.clear()
        return scale

    return streaming


def test_without_the_option_there_is_no_stream(start):
    scale = start()
    scale.run(2)
    assert not payloads(scale)
    assert "samples_lost" not in scale.values()


def test_counter_1_then_7_gives_the_last_six_samples(start):
    scale, words = start("stream = true"), {500: 1}
    words |= {501 + 2 * index: 0 for index in range(16)}
    words |= {502 + 2 * index: index for index in range(16)} | {531: 0xFFFF, 532: 0xCFC7}
    scale.force(words)
    scale.run(0.5)
    scale.events.clear()
    words[500] = 7
    scale.run(0.5)
    (payload,) = payloads(scale)
    assert list(map(str, payload["values"])) == ["0.10", "0.11", "0.12", "0.13", "0.14", "-123.45"]
    assert (payload["lost"], payload["rate"], payload["unit"]) == (0, 160, "kg")
    assert "01 03 01 F4 00 21 C5 DC" in scale.frames


@pytest.mark.parametrize(("baud", "reply_time"), [(115200, 0.02), (57600, 0.015), (38400, 0.01)])
def test_160_a_second_arrive_whole_amid_the_other_polls(streaming, baud, reply_time):
    scale = streaming('settings_interval = "700ms"', baud)
    scale.instrument.reply_time = reply_time
    scale.run(4)
    assert accounted(scale) == 0
    assert len(numbers(payloads(scale))) == pytest.approx(5.1 * 160, abs=20)


def test_a_slow_line_loses_samples_and_counts_each(streaming):
    scale = streaming(baud=9600)
    scale.run(5)
    sent = payloads(scale)
    assert sum(payload["lost"] for payload in sent[1:]) == missing(numbers(sent)) > 100
    assert all(payload["lost_exact"] for payload in sent)


@pytest.mark.parametrize("request_start", ["01 03 01 F4", "01 03 00 06"])
def test_a_retry_repeats_nothing(streaming, request_start):
    scale = streaming()
    scale.run(0.3)
    scale.drop_replies_to(request_start)
    scale.run_until(lambda: scale.device.stats.errors["timeout"])
    scale.wire.fault = None
    scale.run(2)
    assert accounted(scale) > 100
    assert all(payload["lost_exact"] for payload in payloads(scale))


def test_the_counter_wraps_unnoticed(streaming):
    scale = streaming(taken=65536 - 200)
    scale.run(2)
    sent = payloads(scale)
    assert missing(numbers(sent)) == 0
    assert {65535 % PERIOD, 65536 % PERIOD} <= set(numbers(sent))
    assert {(payload["lost"], payload["lost_exact"]) for payload in sent} == {(0, True)}


def test_a_loss_across_the_wrap_is_counted(streaming):
    scale = streaming(taken=65536 - 200)
    scale.run(0.3)
    scale.clock.time += 1
    scale.run(1)
    sent = payloads(scale)
    assert sum(payload["lost"] for payload in sent) == missing(numbers(sent)) > 100


def test_an_outage_is_counted_and_marked_as_a_lower_bound(streaming):
    scale = streaming()
    scale.run(0.3)
    scale.wire.dead.add("dut")
    scale.run_until(lambda: not scale.device.online)
    scale.wire.dead.clear()
    scale.run_until(lambda: scale.device.online)
    assert accounted(scale) > 500
    assert [p["lost_exact"] for p in payloads(scale) if p["lost"]] == [False]


def test_a_restart_of_the_polls_at_any_moment_repeats_and_hides_nothing(streaming):
    scale = streaming()
    scale.run(0.3)
    for steps in range(1, 20):
        for _ in range(steps):
            scale.bus.step()
        scale.bus.pollers["dut"].start()
    assert accounted(scale) > 0


def test_a_power_cycle_gives_no_phantom_samples_and_no_huge_loss(streaming):
    scale = streaming(taken=30000)
    scale.instrument.power_cycle()
    scale.run(2)
    sent = payloads(scale)
    assert [payload["lost_exact"] for payload in sent].count(False) == 1
    assert sum(payload["lost"] for payload in sent) == 0
    since = next(n for n, payload in enumerate(sent) if not payload["lost_exact"])
    found = numbers(sent[since:])
    assert missing(found) == 0
    assert found[0] > 160, "the first second, while it zeroes, is null"


def test_samples_around_an_invalid_status_are_null(streaming):
    scale = streaming()
    bad = set()
    for wait in (0.5, 0.51, 0.52, 0.53, 0.54, 0.55):
        scale.run(wait)
        first, scale.weigher.adc_fault = scale.weigher.taken, True
        scale.run(0.1)
        scale.weigher.adc_fault = False
        bad |= set(range(first + 1, scale.weigher.taken + 1))
    assert accounted(scale) == 0
    assert bad and bad.isdisjoint(numbers(payloads(scale)))


def test_an_overload_between_two_status_words_is_null(streaming):
    scale = streaming(spikes=range(403, 1000, 97))
    scale.run(5)
    assert accounted(scale) == 0
    assert max(v for p in payloads(scale) for v in p["values"] if v is not None) < 50


@pytest.mark.parametrize(("division", "last"), [(6, 5009), (8, 5045)])
def test_samples_are_valid_to_nine_divisions_above_the_capacity(start, division, last):
    scale = start("stream = true")
    words = {211: division, 212: 0, 213: 5000, 500: 1, 529: 0, 530: last, 531: 0, 532: last + 1}
    scale.force(words)
    scale.converse(scale.device.driver.identify())
    scale.run(1.5)
    scale.events.clear()
    words[500] = 3
    scale.run(0.5)
    assert [payload["values"] for payload in payloads(scale)] == [[Decimal(last) / 100, None]]


def test_no_sample_gets_the_wrong_decimal_point(start):
    scale = start("stream = true", baud=115200)
    scale.run(0.5)
    scale.weigher.settings.division = 3
    scale.run(2)
    assert scale.command("division", "0.1").status is Status.OK
    scale.run(1)
    values = {str(value) for payload in payloads(scale) for value in payload["values"]}
    assert values == {"12.50", "12.500", "12.5", "None"}


def test_the_pace_follows_the_sample_rate(streaming):
    scale = streaming()
    scale.command("sample_rate", 10)
    scale.run(3)
    scale.events.clear()
    scale.run(5)
    sent = payloads(scale)
    assert [(len(payload["values"]), payload["rate"]) for payload in sent] == [(10, 10)] * 5
    assert missing(numbers(sent)) == 0


def test_a_tools_read_takes_no_samples(streaming):
    scale = streaming()
    for _ in range(10):
        scale.run(0.03)
        reading = scale.converse(scale.device.driver.read([scale.device.points["samples"]]))
        assert reading["samples"] is None
    assert accounted(scale) == 0


def test_samples_reach_the_broker_and_their_loss_prometheus(plant):
    plant.configure(
        '[devices.scale]\nbus = "line"\ndriver = "dm010"\naddress = 1\nstream = true\n'
        'interval = "200ms"'
    )
    weigher = plant.make_wire().instruments["scale"].weigher
    ramp(weigher)
    plant.plug()
    mqtt, topic = plant.listen(), f"{BASE}/scale/samples"
    plant.run()
    mqtt.wait(topic, lambda payload: payload["first"] > 40)
    plant.wire.speed = 4
    mqtt.wait(topic, lambda payload: payload["lost"])
    plant.wire.speed = 0
    wait_for(
        lambda: (
            plant.metric("value", device="scale", point="samples_lost")
            == mqtt.last(topic)["lost_total"]
        )
    )
    sent = mqtt.all(topic)
    assert missing(numbers(sent)) == sum(payload["lost"] for payload in sent[1:]) > 0
    assert isinstance(sent[0]["values"][0], Decimal) and sent[0]["timestamp"].endswith("Z")
