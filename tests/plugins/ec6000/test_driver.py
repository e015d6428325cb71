from decimal import Decimal

import pytest

from tests.support.lines import line, settled, writes
from twinwire.config import ConfigError
from twinwire.devices.events import Channel
from twinwire.driver import BusError, Setup, Sighting
from twinwire.modbus.frames import seal
from twinwire.testkit import Status, check_driver, rig
from twinwire_ec6000.driver import Ec6000

SCALED = "frequency_scale = 0.01\nmax_frequency = 50\n"
HEALTH = 'status_register = "20FFH"\nfault_register = "2101H"\n'
ECHO = "01 08 00 00 13 88 ED 5D"


def drive(device=""):
    return settled(device, driver=Ec6000)


def reads(subject):
    frames = [burst.data for burst in subject.port.sent if burst.data[1] == 3]
    return [range(start := int.from_bytes(f[2:4]), start + f[5]) for f in frames]


def answering(device, function, reply):
    """A drive that gives `reply`, less its CRC, to one function."""
    subject = rig(Ec6000, device)

    def fault(frame, true):
        if not frame.startswith(bytes.fromhex(function), 1):
            return [true] if true else []
        return [true._replace(data=seal(bytes.fromhex(reply)))] if reply else []

    subject.wire.fault = fault
    subject.settle()
    return subject


@pytest.mark.parametrize("device", ["", f"{SCALED}{HEALTH}jog_with_run = true"])
def test_it_conforms(device):
    check_driver(Ec6000, device)


def test_by_default_only_the_55_monitors_are_read_five_at_most_at_a_time():
    subject = drive()
    assert subject.frames[0] == "01 03 21 10 00 05 8E 30"
    assert {address for read in reads(subject) for address in read} == set(range(0x2110, 0x2147))
    assert max(map(len, reads(subject))) == 5
    assert writes(subject) == []


def test_monitors_count_in_decimal_and_are_published_raw():
    subject = rig(Ec6000)
    subject.instrument.holding.update({0x2119: 0xFFFF, 0x2126: 22, 0x2146: 54})
    subject.settle()
    assert [subject.values()[key] for key in ("u09", "u22", "u54")] == [65535, 22, 54]


def test_a_monitor_that_is_named_or_scaled_becomes_live_and_enabled():
    subject = drive(
        'points.U-40 = { scale = 0.01, unit = "Hz" }\npoints.u53.name = "Motor"\n'
        'points.u30 = { name = "Peak", enabled = false }\npoints.u31.deadband = 2'
    )
    state = subject.device.snapshots[Channel.STATE].values
    usual = {f"u0{n}" for n in range(10)} | {"u29"}
    assert set(state) == usual | {"u30", "u40", "u53"}
    assert str(state["u40"]) == "25.00"
    assert {p.key for p in subject.device.points.values() if p.enabled} == usual | {"u40", "u53"}


@pytest.mark.parametrize("code", [4, 6])
def test_a_refused_monitor_is_null_and_its_code_is_shown_without_a_meaning(code, caplog):
    subject = answering("", "03 21 2D", f"01 83 0{code}")
    assert (subject.values()["u29"], subject.values()["u01"]) == (None, 2500)
    assert f"u29 is null: the device refuses it with exception {code}\n" in caplog.text


def test_status_and_fault_are_read_where_the_config_says_and_not_across_2100h():
    subject = drive(HEALTH)
    assert (subject.values()["fault_code"], subject.values()["fault"]) == (0, "no fault")
    for code, name in ((3, "overcurrent"), (11, "motor overload"), (20, "encoder"), (8, "fault 8")):
        subject.instrument.trip(code)
        subject.run(1.5)
        values = subject.values()
        assert (values["status_word"], values["fault_code"], values["fault"]) == (3, code, name)
    assert not any(0x2100 in read for read in reads(subject))


@pytest.mark.parametrize(
    ("point", "value", "beyond", "frame"),
    [
        ("frequency", 50, "50.01", "01 06 20 01 13 88"),
        ("pid_setpoint", 100, "100.1", "01 06 20 03 03 E8"),
        ("pid_feedback", "0.1", "-0.1", "01 06 20 04 00 01"),
        ("AO1", 50, 101, "01 06 20 05 01 F4"),
        ("AO2", 0, 101, "01 06 20 06 00 00"),
        ("pulse_output", 50000, 50001, "01 06 20 07 C3 50"),
        ("vf_separation_1", "25.5", 101, "01 06 20 08 00 FF"),
        ("vf_separation_2", 100, 101, "01 06 20 09 03 E8"),
    ],
)
def test_each_control_has_its_register_scale_and_range(point, value, beyond, frame):
    subject = drive(f'{SCALED}writable = ["{point}"]')
    assert "out of range" in subject.command(point, beyond).error
    assert subject.command(point, value).status is Status.SENT
    assert [each[:-6] for each in writes(subject)] == [frame]


@pytest.mark.parametrize("device", ["", "frequency_scale = 0.01", "max_frequency = 50"])
def test_the_frequency_is_refused_until_both_its_options_are_given(device):
    subject = drive(f'{device}\nwritable = ["frequency"]')
    result = subject.command("frequency", 10)
    assert result.status is Status.REJECTED
    assert "frequency_scale" in result.error and "max_frequency" in result.error
    assert writes(subject) == []


def test_the_motor_ramps_to_the_frequency_in_the_scale_given():
    subject = drive(
        'frequency_scale = 0.1\nmax_frequency = 60\nwritable = ["run", "frequency"]\n'
        "points.u00.scale = 0.01"
    )
    subject.command("frequency", "42.5")
    subject.command("run", "forward")
    assert subject.instrument.controls[0x2001] == 425
    subject.run(4)
    assert 10 < subject.values()["u00"] < 25
    subject.run(7)
    assert subject.values()["u00"] == Decimal("42.50")


def test_writable_true_opens_nothing_and_no_control_is_backed_up():
    device = rig(Ec6000, "writable = true\npoints.x.register = 1").device
    assert device.config.writable == frozenset()
    assert {p.key for p in device.points.values() if p.backup and p.access != "read"} == {"x"}


def test_a_declared_register_is_written_with_06h_as_in_the_manual():
    subject = drive('writable = ["x"]\npoints.x.register = "3000H"')
    assert subject.command("x", 5000).status is Status.OK
    assert writes(subject) == ["01 06 30 00 13 88 8B 9C"]
    subject.instrument.power_cycle()
    assert subject.instrument.holding[0x3000] == 0


@pytest.mark.parametrize(("readable", "status"), [("true", Status.OK), ("false", Status.SENT)])
def test_a_declared_register_is_stored_with_41h(readable, status):
    subject = drive(
        f'writable = ["ramp"]\n[points.ramp]\nregister = "0011H"\nscale = 0.1\n'
        f'write_function = "41H"\nreadable = {readable}'
    )
    assert subject.command("ramp", "12.5").status is status
    assert [frame[:-6] for frame in writes(subject)] == ["01 41 00 11 00 7D"]
    assert any(0x11 in read for read in reads(subject)) == (readable == "true")
    subject.instrument.power_cycle()
    assert subject.instrument.holding[0x11] == 125


@pytest.mark.parametrize(
    ("reply", "status", "error"),
    [
        ("01 86 01", Status.FAILED, "the instrument refused with exception 1"),
        ("01 06 20 01 0F A0", Status.UNKNOWN, "the drive was sent 1388H, but answered 0FA0H"),
    ],
)
def test_a_write_that_is_not_echoed_is_not_called_sent(reply, status, error):
    subject = answering(f'{SCALED}writable = ["frequency"]', "06", reply)
    result = subject.command("frequency", 50)
    assert (result.status, result.error) == (status, error)


@pytest.mark.parametrize(
    ("reply", "outcome"),
    [
        ("01 08 00 00 13 88", "passed"),
        ("01 08 00 00 13 89", "garbled"),
        ("01 88 03", "refused"),
        ("", "no reply"),
    ],
)
def test_the_echo_test_is_reported_and_never_keeps_the_drive_offline(reply, outcome):
    subject = answering("", "08", reply)
    assert ECHO in subject.frames
    assert (subject.values()["echo_test"], subject.device.online) == (outcome, True)


def test_an_adapters_echo_does_not_pass_the_echo_test():
    subject = answering("", "08", "")
    subject.wire.echo = True
    driver = subject.device.driver
    assert subject.converse(driver.read([driver.points["echo_test"]])) == {"echo_test": "no reply"}


@pytest.mark.parametrize(
    ("device", "complaint"),
    [
        ('points.x = { register = "2000H", options = { 5 = "stop" } }', "2000H is a bit field"),
        ('points.x = { register = "2000H", bit = 2 }', "2000H is a bit field"),
        ('points.x = { register = "1FFFH", type = "uint32" }', "2000H is a bit field"),
        ("points.x = { register = 1, write_function = 16 }", "write_function must be 6"),
        ('points.x = { register = 1, table = "coil" }', "only holding registers"),
        ('status_register = "2000H"', "control register"),
        ("fault_register = 40001", "looks like a manual's number"),
        ("frequency_scale = 0.001\nmax_frequency = 400", "not 1 to 65535 counts"),
        ("frequency_scale = 100\nmax_frequency = 50", "not 1 to 65535 counts"),
    ],
)
def test_a_config_that_is_unsafe_or_cannot_work_is_refused(device, complaint):
    with pytest.raises(ConfigError, match=complaint):
        rig(Ec6000, device)


def scan(subject):
    try:
        return subject.converse(Ec6000(Setup(1)).recognise())
    except BusError:
        return None


def test_a_scan_only_guesses_and_leaves_a_device_that_answers_everything():
    subject = drive()
    assert scan(subject) == Sighting("EC6000", certain=False)
    subject.instrument.holding[0x2000] = 0
    assert scan(subject) is None


@pytest.mark.parametrize("family", ['"th"', '"ohr"', '"yudian"\nprotocol = "modbus-compatible"'])
def test_a_scan_claims_no_other_family(family):
    assert scan(line(f'[devices.other]\nbus = "line"\naddress = 1\ndriver = {family}')) is None
