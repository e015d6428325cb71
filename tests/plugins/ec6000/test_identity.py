"""Another maker's drive gets no write, and a real one always gets its stop."""

import pytest

from tests.support.lines import settled, writes
from twinwire.driver import ModbusInstrument, Refused
from twinwire.testkit import Status, rig
from twinwire_ec6000.driver import Ec6000

OPEN = 'frequency_scale = 0.01\nmax_frequency = 50\nwritable = ["run", "frequency"]\n'
ASK, STOP = "01 03 21 10 00 05 8E 30", "01 06 20 00 00 00 82 0A"


def foreign(*monitors):
    drive = ModbusInstrument(1)
    drive.holding.update({0x2000: 5, 0x2001: 0} | dict.fromkeys(monitors, 7))
    return drive


def running():
    subject = settled(OPEN, driver=Ec6000)
    assert subject.command("run", "forward").status is Status.SENT
    subject.port.sent.clear()
    return subject


def refuse(subject, when):
    """The drive refuses any request for which `when(function, data)` holds."""
    serve = subject.instrument.serve

    def moody(function, data):
        if when(function, data):
            raise Refused(2)
        return serve(function, data)

    subject.instrument.serve = moody


def test_one_read_goes_before_a_stop():
    subject = running()
    subject.command("run", "stop")
    assert subject.frames == [ASK, STOP]


@pytest.mark.parametrize("monitors", [[0x2110], [0x2117], [0x212D], range(0x2110, 0x2114)])
@pytest.mark.parametrize("when", ["from the start", "between polls", "never polled"])
@pytest.mark.parametrize("command", [("run", "forward"), ("run", "stop"), ("frequency", 5)])
def test_a_drive_that_refuses_most_monitors_gets_no_write(monitors, when, command):
    subject = settled(OPEN, driver=Ec6000) if when == "between polls" else rig(Ec6000, OPEN)
    subject.instrument = foreign(*monitors)
    if when == "from the start":
        subject.run(20)
    result = subject.command(*command)
    assert result.status is Status.REJECTED
    assert f"refuses {11 - len(monitors)} of 11 monitors" in result.error
    assert (writes(subject), subject.instrument.holding[0x2000]) == ([], 5)


def test_its_numbers_are_not_published_and_the_log_says_why(caplog):
    subject = rig(Ec6000, OPEN)
    subject.instrument = foreign(0x2110)
    subject.run(20)
    assert not any(any(getattr(event, "values", {}).values()) for event in subject.events)
    assert caplog.text.count("taken for another maker's") == 1


def test_the_proof_outlasts_silence_but_not_the_return_of_the_real_drive():
    subject = running()
    real, subject.instrument = subject.instrument, foreign(0x2110)
    subject.run(5)
    subject.wire.fault = lambda frame, reply: []
    subject.run(20)
    assert subject.command("run", "stop").status is Status.REJECTED
    assert writes(subject) == []
    subject.instrument, subject.wire.fault = real, None
    subject.run_until(lambda: subject.device.online)
    subject.wire.fault = lambda frame, reply: []
    assert subject.command("run", "stop").status is Status.UNKNOWN
    assert real.controls[0x2000] == 0


@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("count", [1, 2, 5, 11, 12, *range(19, 26), 1000])
def test_reads_refused_for_any_stretch_do_not_cost_the_stop(first, count):
    """With `first` = 1 the drive also minds a long read, and answers once before the stretch."""
    subject = running()
    asked = iter(range(10**6))
    refuse(
        subject,
        lambda function, data: (
            function == 3 and ((first and data[3] > 1) or first <= next(asked) < first + count)
        ),
    )
    assert subject.command("run", "stop").status is Status.SENT
    assert subject.instrument.controls[0x2000] == 0


def test_a_drive_that_refuses_everything_for_two_seconds_is_stopped():
    subject = running()
    end = subject.clock.now() + 2
    refuse(subject, lambda *_: subject.clock.now() < end)
    assert subject.command("run", "stop").status is Status.SENT
    assert subject.instrument.controls[0x2000] == 0


def test_a_drive_that_refuses_every_read_is_not_started():
    subject = settled(OPEN, driver=Ec6000)
    refuse(subject, lambda function, _: function == 3)
    assert "refuses its monitors with exception 2" in subject.command("run", "forward").error
    assert writes(subject) == []


def test_a_drive_that_takes_only_short_reads_is_started():
    subject = rig(Ec6000, OPEN)
    refuse(subject, lambda function, data: function == 3 and data[3] > 2)
    subject.settle()
    assert subject.command("run", "forward").status is Status.SENT


def test_a_start_behind_a_refused_frequency_is_not_written():
    subject = settled(OPEN, driver=Ec6000)
    refuse(subject, lambda function, data: function == 6 and data[1] == 1)
    assert subject.command("frequency", 5).status is Status.FAILED
    assert subject.command("run", "forward").status is Status.REJECTED
    assert subject.instrument.controls[0x2000] == 0


def test_stop_then_reverse_with_the_budget_spent_on_a_busy_bus_stops_the_motor():
    subject = settled(f'{OPEN}max_writes_per_minute = 1\ninterval = "0s"', driver=Ec6000)
    subject.command("run", "forward")
    subject.run(0.5)
    stop, reverse = subject.submit("run", "stop"), subject.submit("run", "reverse")
    subject.run_until(lambda: stop and reverse)
    assert (stop[0].status, reverse[0].status) == (Status.SENT, Status.REJECTED)
    assert (writes(subject)[1:], subject.instrument.controls[0x2000]) == ([STOP], 0)
