import random

import pytest

from tests.support.lines import settled, submit, writes
from twinwire.driver import Refused
from twinwire.testkit import Status, rig
from twinwire_ec6000.driver import Ec6000

OPEN = 'writable = ["run", "y1", "y2", "y3", "y4"]\n'
MOVES = 0x0013


def drive(*commands, device=""):
    subject = settled(OPEN + device, "retries = 3", Ec6000)
    for point, value in commands:
        assert subject.command(point, value).status is Status.SENT
    return subject


def words(subject):
    assert all(frame.startswith("01 06 20 00") for frame in writes(subject))
    return [int(frame[12:14] + frame[15:17], 16) for frame in writes(subject)]


def lose_acknowledgements(subject, count):
    lost = iter(range(count, 0, -1))
    subject.wire.fault = lambda frame, reply: [] if frame[1] == 6 and next(lost, 0) else [reply]


def show_terminals(inverter, layout):
    """U-18 shows what `layout` makes of Y1 to Y4; for None, it is refused."""
    read = inverter.read

    def showing(table, start, count):
        if start != 0x2122:
            return read(table, start, count)
        if (word := layout(inverter.controls[0x2000] >> 12)) is None:
            raise Refused(4)
        return [word, *read(table, start, count)[1:]]

    inverter.read = showing


def cut_the_power(subject):
    subject.wire.dead.add("dut")
    subject.instrument.power_cycle()
    subject.run_until(lambda: not subject.device.online)
    subject.wire.dead.clear()


@pytest.mark.parametrize(
    ("value", "device", "word"),
    [
        ("stop", "", 0x0000),
        ("forward", "", 0x0001),
        ("reverse", "", 0x0003),
        ("jog", "", 0x0010),
        ("jog", "jog_with_run = true", 0x0011),
    ],
)
def test_run_is_a_bit_field(value, device, word):
    assert words(drive(("run", value), device=device)) == [word]


@pytest.mark.parametrize("value", [5, 1, 0, "ON"])
def test_other_drives_numbered_commands_are_rejected(value):
    subject = drive()
    assert subject.command("run", value).status is Status.REJECTED
    assert words(subject) == []


def test_outputs_keep_each_other_and_last_through_a_start_and_a_stop():
    on = [(f"y{n}", "ON") for n in (1, 2, 3, 4)]
    subject = drive(("run", "stop"), *on, ("y2", "OFF"), ("run", "reverse"), ("run", "stop"))
    assert words(subject) == [0, 0x1000, 0x3000, 0x7000, 0xF000, 0xD000, 0xD003, 0xD000]


def test_a_bridge_that_has_just_started_does_not_switch_outputs():
    subject = drive()
    subject.instrument.controls[0x2000] = 1
    assert 'set run to "stop" first' in subject.command("y1", "ON").error
    assert words(subject) == []


@pytest.mark.parametrize("start", ["forward", "reverse", "jog"])
@pytest.mark.parametrize(
    "event",
    [lambda d: None, lambda d: d.press_stop(), lambda d: d.trip(2), lambda d: d.power_cycle()],
    ids=["running", "keypad", "trip", "power"],
)
def test_no_output_is_switched_after_a_start_whatever_became_of_the_motor(start, event):
    subject = drive(("run", "stop"), ("run", start))
    event(subject.instrument)
    assert subject.command("y1", "ON").status is Status.REJECTED
    assert len(words(subject)) == 2


def test_a_drive_that_was_offline_needs_a_new_stop_and_gets_no_old_outputs():
    subject = drive(("run", "stop"), ("y1", "ON"))
    cut_the_power(subject)
    subject.run_until(lambda: subject.device.online)
    assert subject.command("y2", "ON").status is Status.REJECTED
    subject.command("run", "stop")
    subject.command("y2", "ON")
    assert words(subject) == [0, 0x1000, 0, 0x2000]


@pytest.mark.parametrize("cut", ["between polls", "offline", "replies lost", "U-18 refused"])
def test_a_stop_does_not_switch_on_outputs_that_a_power_cut_has_cleared(cut):
    subject = drive(("run", "stop"), ("y1", "ON"), ("y4", "ON"), ("run", "forward"))
    inverter = subject.instrument
    inverter.power_cycle()
    if cut == "offline":
        cut_the_power(subject)
    elif cut == "replies lost":
        subject.wire.fault = lambda frame, reply: []
    elif cut == "U-18 refused":
        show_terminals(inverter, lambda outputs: None)
    subject.command("run", "stop")
    assert (set(words(subject)[4:]), inverter.controls[0x2000]) == ({0}, 0)


@pytest.mark.parametrize(("command", "word"), [(("run", "forward"), 1), (("y2", "ON"), 0x2000)])
def test_nor_does_a_start_or_another_output(command, word):
    subject = drive(("run", "stop"), ("y1", "ON"))
    subject.instrument.power_cycle()
    subject.command(*command)
    assert words(subject) == [0, 0x1000, word]


@pytest.mark.parametrize(
    ("layout", "kept"),
    [
        (lambda outputs: outputs << 3 | 1, 0x1000),
        (lambda outputs: 1, 0),
        (lambda outputs: None, 0),
    ],
    ids=["other bits", "not shown", "refused"],
)
def test_a_stop_keeps_an_output_only_if_u18_shows_it(layout, kept):
    subject = drive()
    show_terminals(subject.instrument, layout)
    for command in (("run", "stop"), ("y1", "ON"), ("run", "forward"), ("run", "stop")):
        assert subject.command(*command).status is Status.SENT
    subject.instrument.power_cycle()
    subject.command("run", "stop")
    assert words(subject) == [0, 0x1000, 0x1001, kept, 0]


def test_an_unacknowledged_start_is_not_repeated_and_bars_the_outputs():
    subject = drive(("run", "stop"))
    lose_acknowledgements(subject, 1)
    assert subject.command("run", "forward").status is Status.UNKNOWN
    assert subject.command("y1", "ON").status is Status.REJECTED
    assert words(subject) == [0, 1]


@pytest.mark.parametrize(
    ("lost", "stop", "switch"),
    [(2, Status.SENT, Status.SENT), (3, Status.UNKNOWN, Status.REJECTED)],
)
def test_a_stop_is_tried_three_times_and_counts_only_if_acknowledged(lost, stop, switch):
    subject = drive(("run", "forward"))
    lose_acknowledgements(subject, lost)
    assert subject.command("run", "stop").status is stop
    assert words(subject) == [1, 0, 0, 0]
    assert subject.command("y1", "ON").status is switch


@pytest.mark.parametrize("value", ["ON", "OFF"])
def test_an_output_in_doubt_is_never_turned_on_by_a_later_command(value):
    subject = drive(("run", "stop"), ("y1", "ON"), ("y2", "ON"))
    lose_acknowledgements(subject, 4)
    assert subject.command("y1", value).status is Status.UNKNOWN
    subject.command("run", "forward")
    assert words(subject)[-1] == 0x2001


def test_a_stop_reaches_a_drive_that_hears_but_has_never_answered():
    subject = rig(Ec6000, OPEN)
    subject.instrument.controls[0x2000] = 1
    subject.wire.fault = lambda frame, reply: []
    subject.settle()
    assert subject.command("run", "forward").error == "the device is offline"
    before = len(subject.frames)
    assert subject.command("run", "stop").status is Status.UNKNOWN
    assert subject.frames[before : before + 2] == [
        "01 03 21 10 00 05 8E 30",
        "01 06 20 00 00 00 82 0A",
    ]
    assert subject.instrument.controls[0x2000] == 0


def test_an_output_queued_behind_a_start_is_rejected():
    subject = drive(("run", "stop"))
    submit(subject, "run", "forward")
    results = submit(subject, "y1", "ON")
    subject.run_until(lambda: results)
    assert (results[0].status, words(subject)) == (Status.REJECTED, [0, 1])


def test_in_any_history_only_a_start_sets_a_run_bit_and_nothing_sets_bits_2_and_3():
    dice = random.Random(3)
    subject = drive(device="max_writes_per_minute = 6000")
    subject.wire.fault = lambda frame, reply: [reply] if reply and dice.random() > 0.15 else []
    inverter, switched = subject.instrument, 0
    events = [inverter.press_stop, inverter.power_cycle, lambda: inverter.trip(5)]
    for _ in range(300):
        if dice.random() < 0.2:
            dice.choice([*events, lambda: subject.run(1)])()
        point = dice.choice(["run", "run", "y1", "y2", "y3", "y4"])
        values = ["stop", "stop", "forward", "reverse", "jog"] if point == "run" else ["ON", "OFF"]
        value, before = dice.choice(values), len(subject.port.sent)
        subject.command(point, value)
        sent = [b.data[5] for b in subject.port.sent[before:] if b.data[1] == 6]
        if value in ("forward", "reverse", "jog"):
            assert len(sent) <= 1 and not any(low & ~MOVES for low in sent)
        else:
            assert not any(sent)
            switched += point != "run" and bool(sent)
    assert switched > 20
