from decimal import Decimal

import pytest

from twinwire.driver.values import to_json
from twinwire.testkit import Status

STORED = {27: 1, 43: 3, 80: 200, 81: 305, 82: 4000, 83: 600, 84: 4000, 85: -1210}
READ = {
    "time_unit": "minutes",
    "segments": [
        {"setpoint": 20, "time": Decimal("30.5")},
        {"setpoint": 400, "time": 60},
        {"setpoint": 400, "raw_time": -1210},
    ],
}


def program(*segments):
    return {"segments": [{"setpoint": setpoint, "time": time} for setpoint, time in segments]}


NEW = program((21, 1), (22, 2), (23, 3), (24, 4))


def after_writes(subject, count, action):
    """Do something to the instrument once it has had this many writes."""

    def fault(frame, reply):
        if len(subject.instrument.writes) == count:
            action()
        return [reply] if reply else []

    subject.wire.fault = fault


def test_it_is_read_as_one_document(start, protocol):
    assert start(protocol, panel=STORED).values()["program"] == READ


@pytest.mark.parametrize(("options", "unit"), [(2, "minutes"), (6, "hours"), (64, "seconds")])
def test_paf_gives_the_unit_of_time(start, options, unit):
    assert start("modbus", panel={45: options}).values()["program"]["time_unit"] == unit


def test_only_changed_words_are_written_between_two_of_the_count(start, protocol):
    subject = start(protocol, panel=STORED)
    result = subject.command("program", program((20, "30.5"), (450, 60)))
    assert result.status is Status.OK
    assert subject.instrument.writes == [(43, 1), (82, 4500), (43, 2)]
    assert subject.values()["program"] == result.value
    assert subject.values()["segment_count"] == 2


def test_what_is_read_back_is_a_command_even_while_it_runs(start):
    subject = start("modbus", panel=STORED | {27: 0, 80: -50})
    assert subject.command("program", subject.values()["program"]).status is Status.UNCHANGED


def test_it_carries_over_to_a_controller_with_another_decimal_point(start):
    text = to_json(start("modbus", panel=STORED).values()["program"])
    other = start(panel={27: 1}, decimal_point=0)
    assert other.command("program", text).status is Status.OK
    held = [other.instrument.parameters[code] for code in range(80, 86)]
    assert held == [20, 305, 400, 600, 400, -1210]


@pytest.mark.parametrize("state", [0, 2])
def test_it_is_refused_while_it_runs_or_holds(start, state):
    subject = start("modbus", panel=STORED | {27: state})
    result = subject.command("program", NEW)
    assert result.status is Status.REJECTED and '"stop"' in result.error
    assert not subject.instrument.writes


def test_it_is_checked_whole_before_the_first_write(start):
    subject = start("modbus", "[points.setpoint]\nmax = 500", STORED | {88: 32767})
    sound = NEW["segments"]
    for given, cause in [
        ("hot", "not a program"),
        ({"segments": 3}, "not a program"),
        ({"segments": [], "name": "glaze"}, 'no "name"'),
        (program(*[(20, 1)] * 51), "room for 50"),
        (NEW | {"time_unit": "hours"}, "PAF"),
        (NEW | {"time_unit": "days"}, '"days" is not'),
        (program((21, 1), (501, 1)), "segment 2, setpoint: 501.0 is out of range"),
        (program((21, 1), (-1, 1)), "segment 2, setpoint: -1.0 is out of range"),
        (program((21, 1), ("20.05", 1)), "segment 2, setpoint: 20.05 is not a step"),
        (program((21, 1), (20, -121)), "segment 2, time: -121 is out of range"),
        (program((21, 1), (20, 3201)), "segment 2, time: 3201 is out of range"),
        (program((21, 1), (True, 1)), "not a number"),
        ({"segments": [*sound, {"setpoint": 1}]}, "segment 5 must have"),
        ({"segments": [*sound, 7]}, "segment 5 must have"),
        ({"segments": [{"setpoint": 1, "raw_time": 5}]}, "raw_time: 5 is out of range"),
        ({"segments": [*sound, sound[0]]}, "has no setpoint of segment 5"),
    ]:
        result = subject.command("program", given)
        assert result.status is Status.REJECTED and cause in result.error, result.error
    assert not subject.instrument.writes


def test_a_lock_part_way_is_reported_segment_by_segment(start, protocol):
    subject = start(protocol, panel=STORED)
    after_writes(subject, 4, lambda: setattr(subject.instrument, "lock", 192))
    result = subject.command("program", NEW)
    assert result.status is Status.MISMATCH and "Loc" in result.error
    assert (
        "segments changed: 1; segments partly changed: 2; segments not changed: 3, 4; "
        "only segment 1 is in use"
    ) in result.error
    assert result.value["segments"] == NEW["segments"][:1]


def test_a_line_cut_part_way_says_which_segment_is_in_doubt(start):
    subject = start(panel=STORED)
    after_writes(subject, 4, lambda: subject.wire.dead.add("dut"))
    result = subject.command("program", NEW)
    assert result.status is Status.UNKNOWN
    assert "segments changed: 1; segments unknown: 2; segments not changed: 3, 4" in result.error


def test_a_start_at_the_panel_ends_the_writing(start):
    subject = start(panel=STORED)
    after_writes(subject, 3, lambda: subject.instrument.parameters.update({27: 0}))
    result = subject.command("program", NEW)
    assert "started meanwhile; segments changed: 1; segments not changed: 2, 3, 4" in result.error
    assert len(subject.instrument.writes) == 3


def test_a_lost_acknowledgement_does_not_repeat_the_write(start):
    subject = start(panel=STORED)
    subject.wire.fault = lambda frame, reply: [] if frame[2:4] == b"\x43\x52" else [reply]
    assert subject.command("program", NEW).status is Status.OK
    assert subject.instrument.writes.count((82, 220)) == 1


def test_polls_go_on_and_no_half_written_program_is_published(start, protocol):
    subject = start(protocol, 'settings_interval = "500ms"\ninterval = "200ms"', {27: 1, 43: 20})
    old = subject.values()["program"]
    subject.events.clear()
    result = subject.command("program", program(*[(n, n) for n in range(1, 21)]))
    assert result.status is Status.OK
    polls = [e for e in subject.events if "process_value" in getattr(e, "values", ())]
    assert len(polls) >= 5
    subject.run(5)
    seen = [e.values["program"] for e in subject.events if "program" in getattr(e, "values", ())]
    assert seen[-1] == result.value and all(each in (old, result.value) for each in seen)


def test_an_edit_at_the_panel_is_found_by_the_rotation(start):
    subject = start(config='settings_interval = "1h"', panel=STORED)
    subject.instrument.parameters |= {80: 250, 43: 1}
    subject.run_until(lambda: subject.values()["program"] != READ, within=400)
    assert subject.values()["program"]["segments"] == [{"setpoint": 25, "time": Decimal("30.5")}]
