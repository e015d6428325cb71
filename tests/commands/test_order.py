"""Commands that come together: what goes first, what is cancelled, and what may start."""

import logging

import pytest

from tests.support.lines import line, meters, settled, writes
from twinwire.commands.rules import MOST_WAITING
from twinwire.driver import (
    Access,
    Choice,
    Driver,
    Holding,
    Identity,
    Incomplete,
    Number,
    Read,
    Refused,
    Table,
)
from twinwire.testkit import rig

POINTS = """
writable = true
points.speed = { register = 0, max = 500 }
points.run = { register = 1, options = ["stop", "forward", "reverse"], stop = "stop" }
points.pump = { register = 2, bit = 0, stop = false }
points.fan = { register = 2, bit = 1, stop = false }
points.lamp = { register = 2, bit = 2 }
points.word = { register = 2 }
points.jog = { register = 3, press = 1 }
points.trim = { register = 4 }
"""


class Drive(Driver):
    name = title = "drive"
    POINTS = (
        Number("speed", Holding(0), min=0, max=500, access=Access.OPERATOR),
        Choice(
            "run",
            Holding(1),
            options={0: "stop", 1: "forward"},
            stop="stop",
            start_needs=("speed",),
            access=Access.OPERATOR,
        ),
        Number("model", Holding(9), setting=True),
    )

    def identify(self):
        (model,) = yield Read(self.address, Table.HOLDING, 9, 1)
        return Identity(f"D{model}", read_only="it is a lathe" if model == 66 else None)


@pytest.fixture
def subject():
    """A running machine on a bus that is never idle."""
    busy = line(meters(4, 'interval = "0s"', POINTS))
    busy.instrument.holding.update({1: 1, 2: 0x107})
    busy.run(1)
    return busy


def written(subject):
    """Register and word of each write."""
    return [(int(f[9:11], 16), int(f[12:14] + f[15:17], 16)) for f in writes(subject)]


def burst(subject, *commands, seconds=5):
    results = [subject.submit(*command.split("=")) for command in commands]
    subject.run(seconds)
    assert all(len(each) == 1 for each in results)
    return [each[0].status for each in results]


def lose_replies(subject):
    subject.wire.fault = lambda request, reply: []


def test_a_later_command_for_the_point_does_not_remove_a_stop(subject):
    assert burst(subject, "run=stop", "run=reverse") == ["ok", "ok"]
    assert written(subject) == [(1, 0), (1, 2)]


def test_a_stop_is_written_even_if_the_machine_was_last_seen_stopped(subject):
    burst(subject, "run=stop")
    subject.instrument.holding[1] = 1
    lose_replies(subject)
    assert burst(subject, "run=stop") == ["unknown"]
    assert subject.instrument.holding[1] == 0


def test_lost_replies_delay_a_stop_by_no_more_than_their_timeouts():
    subject = settled("writable = true", driver=Drive)
    lose_replies(subject)
    subject.run_until(lambda: subject.device.stats.errors["timeout"])
    asked = subject.clock.now()
    subject.submit("run", "stop")
    subject.run_until(lambda: writes(subject))
    assert subject.port.sent[-1].time - asked < 0.5


@pytest.mark.parametrize(
    ("stop", "earlier", "cancelled"),
    [
        ("run=stop", "run=reverse", True),
        ("run=stop", "jog=PRESS", True),
        ("pump=OFF", "word=1", True),
        ("pump=OFF", "lamp=OFF", False),
        ("pump=OFF", "run=reverse", False),
        ("run=stop", "speed=5", False),
    ],
)
def test_a_stop_cancels_just_what_could_undo_it(subject, stop, earlier, cancelled):
    assert burst(subject, earlier, stop) == ["rejected" if cancelled else "ok", "ok"]
    assert len(written(subject)) == 2 - cancelled
    assert written(subject)[0] == ((1, 0) if stop == "run=stop" else (2, 0x106))


def test_a_flood_of_stops_is_one_write_and_one_result_each(subject):
    statuses = burst(subject, *["run=stop"] * (MOST_WAITING + 10))
    assert statuses == ["ok"] * MOST_WAITING + ["unknown"] * 10
    assert written(subject) == [(1, 0)]


def test_a_flood_of_other_commands_keeps_no_stop_out(subject):
    statuses = burst(subject, *["jog=PRESS"] * 400, "run=stop")
    assert set(statuses[:-1]) == {"rejected"} and statuses[-1] == "ok"
    assert written(subject) == [(1, 0)]


def test_a_value_that_a_start_relies_on_is_not_replaced_by_a_later_one(subject):
    assert burst(subject, "speed=1", "run=reverse", "speed=2") == ["ok"] * 3
    assert written(subject) == [(0, 1), (1, 2), (0, 2)]


def test_two_sliders_moved_together_write_only_their_last_values(subject):
    burst(subject, "speed=1", "trim=1", "speed=2", "trim=2")
    assert written(subject) == [(0, 2), (4, 2)]


def test_two_presses_are_two_writes(subject):
    assert burst(subject, "jog=PRESS", "jog=PRESS") == ["sent", "sent"]
    assert written(subject) == [(3, 1), (3, 1)]


def test_a_start_behind_a_write_that_fails_is_rejected(subject):
    store = subject.instrument.write
    subject.instrument.write = lambda table, start, words: start and store(table, start, words)
    assert burst(subject, "speed=5", "run=reverse") == ["mismatch", "rejected"]
    assert burst(subject, "run=reverse") == ["ok"]


def test_a_start_of_the_users_own_waits_out_any_number_that_was_just_refused(subject):
    assert burst(subject, "speed=501", "run=reverse") == ["rejected", "rejected"]
    assert burst(subject, "lamp=dim", "run=reverse") == ["rejected", "ok"]


@pytest.mark.parametrize("speed", ["501", "fast", '{"value": '])
def test_a_start_sent_with_a_bad_value_for_what_it_needs_is_rejected(speed):
    subject = settled("writable = true", driver=Drive)
    assert subject.command("speed", speed).status == "rejected"
    assert '"speed" just before it did not succeed' in subject.command("run", "forward").error
    assert writes(subject) == []
    assert burst(subject, f"speed={speed}", "speed=5", "run=forward") == ["rejected", "ok", "ok"]


def test_a_stop_waits_for_a_lost_port_however_long_and_says_so(subject):
    subject.port.plugged = False
    results = subject.submit("run", "stop")
    subject.run(3600)
    assert [(r.status, r.error[:15]) for r in results] == [("unknown", "not written yet")]
    subject.port.plugged = True
    subject.run(10)
    assert (written(subject), len(results)) == ([(1, 0)], 1)


def test_closing_writes_the_stops_that_were_asked_for_and_nothing_else(subject):
    results = [
        subject.submit(*each) for each in (("speed", 5), ("run", "stop"), ("run", "reverse"))
    ]
    subject.bus.close()
    assert [each[0].status for each in results] == ["rejected", "ok", "rejected"]
    assert written(subject) == [(1, 0)]


def test_a_stop_in_a_word_that_cannot_be_read_restarts_no_other_machine(subject):
    subject.instrument.holding[2] = 0x105  # The fan is stopped at the panel.
    lose_replies(subject)
    assert burst(subject, "pump=OFF") == ["unknown"]
    assert subject.instrument.holding[2] == 0x104


def test_a_stop_in_a_word_that_was_never_read_waits_for_it():
    subject = line(meters(1, "", POINTS))
    subject.instrument.holding[2] = 0x107
    lose_replies(subject)
    assert burst(subject, "pump=OFF", seconds=30) == ["unknown"]
    assert writes(subject) == []
    subject.wire.fault = None
    subject.run(5)
    assert subject.instrument.holding[2] == 0x106


def test_a_driver_that_only_identifies_has_its_instrument_confirmed_before_a_write():
    subject = settled("writable = true", driver=Drive)
    subject.instrument.holding[9] = 2
    assert "another instrument" in subject.command("run", "forward").error
    subject.instrument.holding[9] = 3
    assert subject.command("run", "stop").status == "ok"
    subject.instrument.holding[9] = 66
    assert subject.command("run", "stop").error == "it is a lathe"
    lose_replies(subject)
    assert subject.command("run", "stop").status == "rejected"
    assert written(subject) == [(1, 0)]


def test_a_driver_that_fails_to_confirm_does_not_keep_a_stop_off_the_wire():
    class Broken(Drive):
        def confirm(self, known):
            raise KeyError("oops")

    subject = rig(Broken, "writable = true")
    assert subject.command("run", "forward").status == "rejected"
    assert subject.command("run", "stop").status == "ok"
    assert written(subject) == [(1, 0)]


def test_a_refusal_after_a_lost_acknowledgement_does_not_say_that_nothing_happened(subject):
    def refuse(*_):
        raise Refused(3)

    def lose_the_first(request, reply):
        if request[1] != 6:
            return [reply]
        subject.instrument.write, subject.wire.fault = refuse, None
        return []

    subject.wire.fault = lose_the_first
    assert burst(subject, "run=stop") == ["ok"]


def test_the_log_gives_the_frames_of_a_write_that_did_not_take(subject, caplog):
    caplog.set_level(logging.INFO)
    subject.instrument.write = lambda *_: None
    burst(subject, "speed=5")
    assert "sent for speed: write 0 = 5 (06H) (mismatch: the instrument holds 100" in caplog.text
    assert "wrote" not in caplog.text


def test_a_driver_that_learns_where_its_stop_goes_is_identified_first_if_it_can_be():
    class Learner(Drive):
        def identify(self):
            identity = yield from super().identify()
            self.control = Holding(1)
            return identity

        def write(self, point, value):
            return self.store(self.control, [point.to_raw(value)])

    subject = rig(Learner, "writable = true")
    assert subject.command("run", "stop").status == "ok"
    assert written(subject) == [(1, 0)]


def test_a_refused_command_does_not_hide_the_failure_of_a_waiting_one_from_a_start(subject):
    del subject.instrument.holding[0]
    statuses = burst(subject, "speed=5", "speed=9999", "run=reverse")
    assert statuses[1:] == ["rejected", "rejected"]
    assert subject.instrument.holding[1] == 1


def test_a_write_that_breaks_off_before_its_first_frame_is_rejected():
    class Hesitant(Drive):
        def write(self, point, value):
            yield Read(self.address, Table.HOLDING, 9, 1)
            raise Incomplete("the model could not be confirmed")

    subject = settled("writable = true", driver=Hesitant)
    result = subject.command("speed", 5)
    assert (result.status, writes(subject)) == ("rejected", [])
    assert result.error == "nothing was written: the model could not be confirmed"
