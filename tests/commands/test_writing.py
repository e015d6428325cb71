"""The rules of writes, in simulated time."""

import logging
from decimal import Decimal

import pytest

from tests.support.lines import line, meters, settled, submit, writes
from twinwire.driver import Access, Driver, Holding, Number, Refused
from twinwire.modbus.frames import seal
from twinwire.sim.quirks import WriteException, add_quirks
from twinwire.testkit import Burst, rig
from twinwire_yudian.driver import Yudian

POINTS = """
points.level = { register = 0, type = "int16", scale = 0.1, min = -10, max = 400 }
points.pump = { register = 1, bit = 3 }
points.run = { register = 2, options = ["stop", "Forward"], stop = "stop" }
points.tare = { register = 3, press = 22211 }
points.gain = { register = 4, access = "expert" }
points.count = { register = 5, access = "read" }
points.feed = { register = 6, always_write = true }
"""


@pytest.fixture
def subject():
    return settled(f"writable = true\n{POINTS}")


def is_write(request):
    return request[1] == 6


class Kiln(Driver):
    name = title = "kiln"
    POINTS = (
        Number("setpoint", Holding(0), decimals="dp", max_from="limit", access=Access.OPERATOR),
        Number("dp", Holding(20), setting=True),
        Number("limit", Holding(21), decimals="dp", setting=True),
        Number("baud", Holding(22), setting=True, access=Access.LOCAL),
    )


def test_a_write_is_read_back_published_and_logged(subject, caplog):
    caplog.set_level(logging.INFO)
    result = subject.command("level", "-6.3")
    assert (result.status, result.requested, result.value) == (
        "ok",
        Decimal("-6.3"),
        Decimal("-6.3"),
    )
    assert writes(subject) == ["01 06 00 00 FF C1 09 AA"]
    assert subject.values()["level"] == Decimal("-6.3")
    assert "wrote level: 100.0 -> -6.3 (ok)" in caplog.text


@pytest.mark.parametrize(
    ("writable", "point", "why"),
    [
        ("false", "level", "set writable = true"),
        ('["pump"]', "level", "set writable = true"),
        ("true", "gain", 'list "gain"'),
        ("true", "count", "can only be read"),
        ("true", "levl", 'did you mean "level"'),
    ],
)
def test_nothing_is_writable_until_the_config_says_so(writable, point, why):
    subject = settled(f"writable = {writable}\n{POINTS}")
    result = subject.command(point, 1)
    assert result.status == "rejected"
    assert why in result.error
    assert writes(subject) == []


def test_an_expert_point_opens_by_name_and_a_local_one_never():
    assert settled(f'writable = ["Gain"]\n{POINTS}').command("GAIN", 1).status == "ok"
    assert "kept from all" in settled("writable = true", driver=Kiln).command("baud", 1).error


@pytest.mark.parametrize(
    ("point", "payload", "register", "word"),
    [("pump", given, 1, 8) for given in ("ON", "on", "true", "1", '{"value": true}')]
    + [("run", "fORWARD", 2, 1), ("run", '"forward"', 2, 1), ("tare", "PRESS", 3, 22211)],
)
def test_each_kind_of_point_takes_its_words(subject, point, payload, register, word):
    assert subject.command(point, payload).status.succeeded
    assert subject.instrument.holding[register] == word


@pytest.mark.parametrize(
    ("point", "payload"),
    [
        ("level", "400.1"),
        ("level", "5.15"),
        ("pump", "2"),
        ("run", "1"),
        ("tare", "ON"),
        ("feed", "70000"),
    ],
)
def test_a_value_that_does_not_fit_writes_nothing(subject, point, payload):
    assert subject.command(point, payload).status == "rejected"
    assert writes(subject) == []


def test_an_unchanged_value_is_not_written_unless_the_point_opts_out(subject):
    assert subject.command("level", 100).status == "unchanged"
    assert writes(subject) == []
    assert subject.command("feed", 100).status == "ok"
    assert len(writes(subject)) == 1


def test_unchanged_rests_on_a_fresh_read_and_not_on_the_last_poll(subject):
    subject.instrument.holding[0] = 5
    assert subject.command("level", 100).status == "ok"
    assert subject.instrument.holding[0] == 1000


def test_scale_and_limits_are_read_afresh_before_a_write():
    subject = settled("writable = true", driver=Kiln)
    subject.instrument.holding.update({20: 1, 21: 3000})
    assert "allowed: 0.0 to 300.0" in subject.command("setpoint", "300.1").error
    subject.instrument.holding.update({20: 2})
    assert subject.command("setpoint", 25).status == "ok"
    assert subject.instrument.holding[0] == 2500


def test_a_bit_is_written_right_after_a_read_of_its_register():
    subject = line(meters(3, 'interval = "0s"\nwritable = true', POINTS))
    subject.run(1)
    subject.instrument.holding[1] = 0xA001
    assert subject.command("pump", "ON").status == "ok"
    at = subject.frames.index(writes(subject)[0])
    assert [frame[:17] for frame in subject.frames[at - 1 : at + 1]] == [
        "01 03 00 00 00 03",
        "01 06 00 01 A0 09",
    ]


def test_a_device_with_a_gap_is_not_polled_between_the_read_and_the_write():
    subject = line(meters(2, 'interval = "0s"\ngap = "100ms"\nwritable = true', POINTS))
    subject.run(1)
    subject.command("pump", "ON")
    own = [frame[:17] for frame in subject.frames if frame.startswith("01")]
    assert own[own.index("01 06 00 01 00 08") - 1] == "01 03 00 00 00 03"


def test_a_refusal_is_failed(subject):
    def refuse(*arguments):
        raise Refused(3)

    subject.instrument.write = refuse
    result = subject.command("level", 5)
    assert result.status == "failed"
    assert "exception 3 (illegal value)" in result.error


def test_a_clamped_write_is_a_mismatch_after_bounded_re_reads(subject):
    subject.instrument.write = lambda *_: subject.instrument.holding.update({0: 2000})
    subject.bus.pollers["dut"].stop()
    result = subject.command("level", 300)
    assert (result.status, result.value) == ("mismatch", 200)
    (write,) = writes(subject)
    assert subject.frames[subject.frames.index(write) + 1 :] == ["01 03 00 00 00 03 05 CB"] * 4


def test_a_write_that_is_applied_a_moment_later_is_ok(subject):
    subject.instrument.write = lambda *_: None
    results = submit(subject, "level", 5)
    subject.run(0.3)
    subject.instrument.holding[0] = 50
    subject.run(1)
    assert [result.status for result in results] == ["ok"]


def test_a_lost_acknowledgement_is_settled_by_reading_and_not_by_writing_again(subject):
    subject.wire.fault = lambda request, reply: [] if is_write(request) else [reply]
    assert subject.command("level", 5).status == "ok"
    assert len(writes(subject)) == 1


def test_a_write_that_never_arrived_is_made_again(subject):
    subject.wire.dead.add("dut")
    results = submit(subject, "level", 5)
    subject.run_until(lambda: writes(subject))
    subject.wire.dead.clear()
    subject.run_until(lambda: results)
    assert (results[0].status, len(writes(subject))) == ("ok", 2)


def test_an_action_is_never_repeated():
    subject = settled(f"writable = true\n{POINTS}", "retries = 5")
    subject.wire.fault = lambda request, reply: [] if is_write(request) else [reply]
    assert subject.command("tare", "PRESS").status == "unknown"
    assert len(writes(subject)) == 1


def test_a_write_that_cannot_be_verified_is_unknown(subject):
    subject.wire.dead.add("dut")
    assert subject.command("level", 5).status == "unknown"


def test_an_offline_device_is_sent_only_a_stop(subject):
    subject.instrument.holding[2] = 1
    subject.wire.fault = lambda request, reply: []
    subject.run(30)
    assert "offline" in subject.command("run", "forward").error
    assert writes(subject) == []
    assert subject.command("run", "stop").status == "unknown"
    assert subject.instrument.holding[2] == 0


def test_a_newer_command_supersedes_a_waiting_one(subject):
    results = [submit(subject, "level", n) for n in (1, 2, 3)]
    subject.run(1)
    assert [[r.status for r in each] for each in results] == [["rejected"], ["rejected"], ["ok"]]
    assert "superseded" in results[0][0].error
    assert len(writes(subject)) == 1


def test_a_stop_goes_before_commands_that_came_earlier(subject):
    subject.command("run", "forward")
    for point, payload in (("level", 1), ("feed", 2), ("run", "stop")):
        submit(subject, point, payload)
    subject.run(1)
    assert [frame[9:11] for frame in writes(subject)[1:]] == ["02", "00", "06"]


def test_a_start_is_not_retried_once_a_stop_has_come(subject):
    subject.wire.dead.add("dut")
    start = submit(subject, "run", "forward")
    subject.run_until(lambda: writes(subject))
    subject.wire.dead.clear()
    stop = submit(subject, "run", "stop")
    subject.run(10)
    assert (len(start), stop[0].status.succeeded) == (1, True)
    assert [frame for frame in writes(subject)[1:] if frame[15:17] == "01"] == []


def test_a_command_that_has_waited_10_s_expires():
    subject = settled(f'writable = true\ngap = "30s"\n{POINTS}')
    results = submit(subject, "level", 5), submit(subject, "feed", 5)
    subject.run(120)
    assert [[(r.status, r.error[:7]) for r in each] for each in results] == [
        [("rejected", "expired")]
    ] * 2
    assert writes(subject) == []


def test_the_budget_holds_for_a_minute_but_never_against_a_stop():
    subject = settled(f"writable = true\nmax_writes_per_minute = 2\n{POINTS}")
    assert subject.command("run", "forward").status == "ok"
    assert subject.command("level", 100).status == "unchanged"
    assert subject.command("level", 1).status == "ok"
    assert "max_writes_per_minute" in subject.command("level", 2).error
    assert subject.command("run", "stop").status == "ok"
    subject.run(60)
    assert subject.command("level", 2).status == "ok"


def test_a_poll_that_began_before_a_write_does_not_undo_it_in_the_state():
    subject = settled("writable = true\npoints.a.register = 0\npoints.b.register = 50")
    subject.instrument.holding[50] = 1
    count = len(subject.frames)
    subject.run_until(lambda: len(subject.frames) > count)
    subject.command("a", 7)
    subject.run(0.2)
    assert subject.values() == {"a": 7, "b": 1}


def test_start_reconnection_and_shutdown_write_nothing(subject):
    subject.port.plugged = False
    subject.run(1)
    refused = submit(subject, "level", 5)
    subject.run(1)
    subject.port.plugged = True
    subject.run(30)
    waiting = submit(subject, "level", 6)
    subject.bus.close()
    assert [result.status for result in refused + waiting] == ["rejected", "rejected"]
    assert writes(subject) == []


def test_a_port_lost_after_the_write_gives_one_unknown(subject):
    results = submit(subject, "level", 5)
    subject.run_until(lambda: writes(subject))
    subject.port.plugged = False
    subject.run(5)
    subject.port.plugged = True
    subject.run(15)
    assert [result.status for result in results] == ["unknown"]
    assert len(writes(subject)) == 1


def test_a_late_acknowledgement_of_one_write_does_not_confirm_the_next(subject):
    subject.wire.fault = lambda _, reply: [Burst(reply.time + 0.5, reply.data)] if reply else []
    assert subject.command("tare", "PRESS").status == "unknown"
    subject.wire.dead.add("dut")
    assert subject.command("tare", "PRESS").status == "unknown"


def test_a_stop_reaches_a_controller_that_hears_but_is_not_heard():
    subject = settled("writable = true", driver=Yudian)
    subject.wire.fault = lambda request, reply: []
    subject.run_until(lambda: not subject.device.online)
    assert subject.command("run_state", "stop").status == "unknown"
    assert set(subject.instrument.writes) == {(27, 1)}


def test_silence_is_no_proof_of_another_instrument_so_a_stop_goes_to_one_never_identified():
    subject = rig(Yudian, "writable = true")
    subject.wire.fault = lambda request, reply: []
    assert subject.command("run_state", "stop").status == "unknown"
    assert set(subject.instrument.writes) == {(27, 1)}


def applies_writes_late(subject, seconds):
    """Writes are acknowledged at once. Gives a function that lets time pass, and applies them."""
    waiting, answer = [], subject.instrument.answer

    def acknowledge(frame):
        if not is_write(frame):
            return answer(frame)
        waiting.append((subject.clock.now() + seconds, frame))
        return frame

    def apply_all():
        for due, frame in waiting:
            subject.run(due - subject.clock.now())
            answer(frame)
        waiting.clear()
        subject.run(2)

    subject.instrument.answer = acknowledge
    return apply_all


@pytest.mark.parametrize(
    ("point", "first", "then"), [("level", 5, 100), ("run", "stop", "Forward")]
)
def test_a_command_that_takes_back_a_slow_write_is_written(subject, point, first, then):
    subject.command(point, then)
    apply_all = applies_writes_late(subject, 3)
    assert subject.command(point, first).status == "mismatch"
    assert subject.command(point, then).status == "ok"
    apply_all()
    assert subject.values()[point] == then
    assert subject.command(point, then).status == "unchanged"


def test_a_slow_write_that_has_arrived_is_not_written_again(subject):
    apply_all = applies_writes_late(subject, 3)
    subject.command("level", 5)
    apply_all()
    assert subject.command("level", 5).status == "unchanged"


def test_a_write_that_has_not_shown_for_a_minute_is_forgotten(subject):
    applies_writes_late(subject, 3)
    subject.command("level", 5)
    subject.run(61)
    assert subject.command("level", 100).status == "unchanged"


def test_a_write_that_is_acknowledged_for_another_register_is_read_back(subject):
    subject.wire.fault = lambda request, reply: [
        Burst(reply.time, seal(b"\1\6\0\x63" + request[4:6])) if is_write(request) else reply
    ]
    assert subject.command("level", 5).status == "ok"
    result = subject.command("tare", "PRESS")
    assert result.status == "unknown" and "data begins 00 63, not 00 03" in result.error
    assert len(writes(subject)) == 2


@pytest.mark.parametrize(("function", "other"), [(6, 16), (16, 6)])
def test_a_refused_write_function_names_the_other_one(function, other):
    subject = settled(f"writable = true\nwrite_function = {function}\n{POINTS}")
    add_quirks(subject.instrument, WriteException(1))
    result = subject.command("level", 5)
    assert result.status == "failed"
    assert result.error.endswith(f"try write_function = {other} for this point")
