"""What comes back on a bad line, in simulated time."""

from itertools import pairwise

import pytest

from tests.support.lines import line, meters, settled
from twinwire.devices.events import Snapshot
from twinwire.testkit import Burst

TWO_READS = "max_gap = 0\npoints.a.register = 0\npoints.b.register = 50"


def two_reads(bus=""):
    subject = line(meters(1, points=TWO_READS), bus)
    subject.instrument.holding.update({0: 111, 50: 222})
    return subject


def seen(subject):
    states = [event.values for event in subject.events if isinstance(event, Snapshot)]
    return {item for values in states for item in values.items() if item[1] is not None}


def once(number, fault):
    """A fault for the request with this number alone."""
    count = iter(range(10**9))
    return lambda request, reply: fault(reply) if next(count) == number else [reply]


@pytest.mark.parametrize(("baud", "gap"), [(9600, 3.5 * 10 / 9600), (115200, 0.00175)])
def test_the_gap_is_kept_and_no_more(baud, gap):
    subject = line(meters(2, 'interval = "0s"'), f"baud = {baud}")
    subject.run(1)
    cycle = (8 + 7) * 10 / baud + 0.003 + gap
    assert [b.time - a.time for a, b in pairwise(subject.port.sent)] == pytest.approx(
        [cycle] * (len(subject.port.sent) - 1)
    )


def test_noise_around_a_reply_is_skipped_and_counted():
    subject = two_reads()
    subject.wire.fault = lambda _, reply: [
        Burst(reply.time, b"\x01\xff\x00" + reply.data + b"\0\0")
    ]
    subject.settle()
    assert subject.values() == {"a": 111, "b": 222}
    assert subject.bus.stats.noise_bytes == 10
    assert not any(subject.device.stats.errors.values())


def test_a_reply_in_pieces_16_ms_apart_is_used():
    subject = two_reads()
    subject.wire.fault = lambda _, reply: [
        Burst(reply.time + 0.016 * n, reply.data[3 * n : 3 * n + 3]) for n in range(3)
    ]
    subject.settle()
    assert subject.values() == {"a": 111, "b": 222}


@pytest.mark.parametrize(
    ("kind", "fault"),
    [
        ("timeout", lambda reply: []),
        ("checksum", lambda reply: [Burst(reply.time, reply.data[:4] + b"\xee" + reply.data[5:])]),
        ("framing", lambda reply: [Burst(reply.time, reply.data[:4])]),
    ],
)
def test_a_failed_read_is_counted_by_kind_and_made_again(kind, fault):
    subject = two_reads()
    subject.wire.fault = once(2, fault)
    subject.run(6)
    assert {k: n for k, n in subject.device.stats.errors.items() if n} == {kind: 1}
    assert subject.frames[3] == subject.frames[2]
    assert subject.device.online
    assert seen(subject) == {("a", 111), ("b", 222)}


@pytest.mark.parametrize("retries", [0, 1])
@pytest.mark.parametrize("number", [2, 3])
def test_one_late_reply_never_shows_as_another_registers_value(retries, number):
    for late in range(200, 1220, 7):
        subject = two_reads(f"retries = {retries}")
        subject.wire.fault = once(number, lambda r, s=late / 1000: [Burst(r.time + s, r.data)])
        subject.run(8)
        assert seen(subject) == {("a", 111), ("b", 222)}, late


@pytest.mark.parametrize("retries", [0, 1])
def test_a_device_that_turns_slow_for_good_never_gives_a_wrong_value(retries):
    for late in range(200, 2900, 23):
        subject = two_reads(f"retries = {retries}")
        subject.settle()
        subject.wire.fault = lambda _, r, s=late / 1000: [Burst(r.time + s, r.data)]
        subject.run(40)
        assert seen(subject) == {("a", 111), ("b", 222)}, late


def test_a_doubled_reply_never_shows_as_another_registers_value():
    for delay in range(60):
        subject = two_reads()
        subject.wire.fault = lambda _, r, s=delay / 1000: [r, Burst(r.time + s, r.data)]
        subject.run(5)
        assert seen(subject) <= {("a", 111), ("b", 222)}, delay


def test_registers_that_really_are_equal_cost_one_more_read_once():
    subject = two_reads()
    subject.instrument.holding[50] = 111
    subject.run(9.5)
    assert subject.values() == {"a": 111, "b": 111}
    assert len(subject.frames) == 2 * 10 + 1


ECHOED = "writable = true\npoints.a.register = 0\npoints.go = { register = 9, readable = false }"


@pytest.mark.parametrize("announced", [True, False])
def test_an_echo_is_removed_and_alone_confirms_no_write(announced, caplog):
    subject = settled(ECHOED, f"echo = {str(announced).lower()}")
    subject.wire.echo = True
    subject.run(2)
    assert subject.command("a", 5).status == "ok"
    assert subject.command("go", 5).status == "sent"
    subject.wire.dead.add("dut")
    assert subject.command("go", 6).status == "unknown"
    assert caplog.text.count("set echo = true") == (0 if announced else 1)


def test_an_echo_that_is_itself_a_sound_reply_is_not_read_as_one():
    coils = "\n".join(
        f'points.c{n} = {{ table = "coil", register = {n} }}' for n in range(768, 792)
    )
    subject = line(meters(1, points=coils))
    subject.wire.echo = True
    subject.wire.dead.add("m1")
    subject.run(5)
    assert subject.frames[0].startswith("01 01 03 00 00 18")
    assert seen(subject) == set()


def test_a_line_that_never_falls_silent_does_not_hang_the_bus():
    subject = two_reads()
    subject.settle()
    for n in range(5000):
        subject.port.inject(Burst(n / 1000, b"\x55"))
    subject.run(20)
    assert subject.values() == {"a": 111, "b": 222}


def test_a_double_that_arrives_a_poll_later_does_not_shift_the_replies_after_it():
    for delay in range(980, 1000):
        subject = two_reads()
        subject.wire.fault = once(4, lambda r, s=delay / 1000: [r, Burst(r.time + s, r.data)])
        subject.run(2.5)
        subject.instrument.holding[0] = 112
        subject.run(4)
        assert seen(subject) == {("a", 111), ("a", 112), ("b", 222)}, delay


@pytest.mark.parametrize("port", ["/dev/simulated", "rtu+tcp://box:23", "modbus+tcp://box"])
def test_a_gap_for_the_bus_serves_devices_that_miss_a_request_just_after_any_reply(port):
    subject, replied = line(meters(3, 'interval = "0s"'), 'gap = "30ms"', port=port), [-1.0]

    def deaf_for_a_moment(request, reply):
        if subject.clock.now() - replied[-1] < 0.025:
            return []
        replied.append(reply.time)
        return [reply]

    subject.wire.fault = deaf_for_a_moment
    subject.run(10)
    for device in subject.devices.values():
        assert device.stats.requests > 40
        assert not any(device.stats.errors.values())


def test_a_gap_for_the_bus_holds_for_aibus_too():
    oven = '[devices.o]\nbus = "line"\ndriver = "yudian"\nprotocol = "aibus"\naddress = 1'
    subject = line(oven, 'gap = "100ms"')
    subject.run(3)
    assert min(b.time - a.time for a, b in pairwise(subject.port.sent)) > 0.1
