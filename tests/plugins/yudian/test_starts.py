import pytest

from twinwire.testkit import Status

STORED = {27: 1, 43: 3, 63: 0, 80: 200, 81: 305, 82: 4000, 83: 600, 84: 4000, 85: 100}
MINE = """
[points.state]
register = 27
min = 0
max = 2
[points.go]
register = 27
press = 0
[points.halt]
register = 27
press = 1
[points.count]
register = 43
min = 0
max = 50
[points.sp2]
register = 82
min = 0
max = 9000
"""


@pytest.fixture
def half_written(start, protocol):
    subject = start(protocol, MINE, STORED, model=8080)
    segments = [{"setpoint": 30, "time": 1}, {"setpoint": 40, "time": 1}]
    results = subject.submit("program", {"segments": segments})
    subject.run_until(lambda: len(subject.instrument.writes) == 2)
    subject.instrument.lock = 192
    subject.run_until(lambda: results)
    subject.instrument.lock = 0
    subject.run(5)
    subject.instrument.writes.clear()
    return subject


def test_no_other_point_starts_a_half_written_program(half_written):
    for point, value in [
        ("auto_tune", "on"),
        ("auto_tune", "AAt"),
        ("after_power_up", "run1"),
        ("recipe", 2),
        ("segment", 1),
        ("segment_elapsed", 1),
        ("state", 0),
        ("state", 2),
        ("go", "PRESS"),
        ("count", 3),
        ("sp2", 9000),
    ]:
        result = half_written.command(point, value)
        assert result.status is Status.REJECTED and "not written to its end" in result.error
    assert not half_written.instrument.writes


def test_what_ends_or_prevents_a_firing_is_not_held_back(half_written):
    half_written.instrument.parameters |= {27: 0, 29: 1}
    asked = [("state", 1), ("halt", "PRESS"), ("auto_tune", "OFF"), ("after_power_up", "StoP")]
    for point, value in asked:
        assert half_written.command(point, value).status.succeeded
    assert half_written.instrument.writes == [(27, 1), (27, 1), (29, 0), (44, 1)]


def test_a_users_point_starts_a_whole_program(start, protocol):
    subject = start(protocol, MINE, STORED)
    assert subject.command("sp2", 3000).status is Status.OK
    assert subject.command("go", "PRESS").status is Status.SENT
    assert subject.instrument.writes == [(82, 3000), (27, 0)]


def test_a_segment_beyond_those_in_use_is_rejected(start, protocol):
    subject = start(protocol, panel=STORED)
    result = subject.command("segment", 4)
    assert result.status is Status.REJECTED and "3 in use" in result.error
    assert subject.command("segment", 3).status is Status.OK
    assert subject.instrument.writes == [(46, 3)]


@pytest.mark.parametrize(("point", "value"), [("auto_tune", "on"), ("state", 0)])
def test_a_stop_cancels_these_starts_too(start, protocol, point, value):
    subject = start(protocol, MINE, STORED)
    results = subject.submit(point, value)
    assert subject.command("run_state", "stop").status is Status.OK
    subject.run(2)
    assert results[0].status is Status.REJECTED and subject.instrument.writes == [(27, 1)]
