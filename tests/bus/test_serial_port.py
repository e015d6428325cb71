import errno
import fcntl
import os
import struct
import termios

import pytest
import serial

from twinwire.bus import serial_port
from twinwire.bus.connection import open_port
from twinwire.bus.ports import PortBusy
from twinwire.config import parse
from twinwire.config.plugins import Registry
from twinwire.wire import PortError

TIOCGEXCL = 0x80045440


def bus(port, extra=""):
    return parse(f'[buses.a]\nport = "{port}"\n{extra}', Registry()).buses["a"]


@pytest.fixture
def pty(stack):
    ends = os.openpty()
    for end in ends:
        stack.callback(os.close, end)
    return os.ttyname(ends[1])


def test_a_pty_opens_with_parity_again_and_again(pty):
    for _ in range(3):
        port = open_port(bus(pty, 'parity = "even"'))
        assert port.read(0) == b""
        port.close()


def test_rs485_mode_is_asked_for_and_its_absence_is_only_a_warning(pty, caplog):
    open_port(bus(pty, "rs485 = true")).close()
    assert "has no kernel RS-485 mode" in caplog.text


def test_low_latency_mode_is_asked_for(pty, monkeypatch, caplog):
    modes = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, on: modes.append(on))
    open_port(bus(pty)).close()
    assert (modes, caplog.text) == ([True], "")


@pytest.mark.parametrize(("flags", "then"), [(0b10100, 0b10101), (0b011, 0b011), (0, 0b011)])
def test_rs485_mode_keeps_the_boards_polarity_and_delays(pty, monkeypatch, caplog, flags, then):
    kernel, ioctl = [struct.pack("8I", flags, 3, 7, 0, 0, 0, 0, 0)], fcntl.ioctl

    def with_rs485(descriptor, request, *arguments):
        if request == serial_port.TIOCSRS485:
            kernel.append(bytes(arguments[0]))
        elif request != serial_port.TIOCGRS485:
            return ioctl(descriptor, request, *arguments)
        return kernel[-1]

    monkeypatch.setattr(fcntl, "ioctl", with_rs485)
    open_port(bus(pty, "rs485 = true")).close()
    assert [struct.unpack("8I", each)[:3] for each in kernel[1:]] == [(then, 3, 7)]
    assert caplog.text == ""


@pytest.fixture
def onlooker(pty, stack):
    descriptor = os.open(pty, os.O_RDWR | os.O_NOCTTY)
    stack.callback(os.close, descriptor)
    return descriptor


@pytest.mark.parametrize(("parity", "checked"), [("even", True), ("odd", True), ("none", False)])
def test_parity_is_checked_and_a_damaged_byte_kept_in_place(pty, onlooker, stack, parity, checked):
    modes = termios.tcgetattr(onlooker)
    modes[0] |= termios.IGNPAR * checked
    termios.tcsetattr(onlooker, termios.TCSANOW, modes)
    stack.callback(open_port(bus(pty, f'parity = "{parity}"')).close)
    flags = termios.tcgetattr(onlooker)[0] & (termios.INPCK | termios.IGNPAR | termios.PARMRK)
    assert flags == termios.INPCK * checked


def is_exclusive(descriptor):
    return any(fcntl.ioctl(descriptor, TIOCGEXCL, bytes(4)))


def test_a_real_port_keeps_other_programs_out_until_it_is_closed(pty, onlooker, monkeypatch):
    config = bus(pty)
    monkeypatch.setattr(serial_port, "_is_pty", lambda port: False)
    port = open_port(config)
    assert is_exclusive(onlooker)
    with pytest.raises(PortBusy, match="is in use by"):
        open_port(config)
    assert is_exclusive(onlooker)
    port.close()
    assert not is_exclusive(onlooker)


@pytest.mark.parametrize("as_root", [True, False])
def test_a_killed_bridge_is_not_shut_out_of_a_pty_whose_other_end_stays_open(pty, stack, as_root):
    config = bus(pty)
    os.chmod(pty, 0o666)  # noqa: PTH101
    if os.geteuid() == 0 and not as_root:
        os.seteuid(65534)
        stack.callback(os.seteuid, 0)
    open_port(config)._serial.close()  # All that the kernel does for a process that is killed.
    open_port(config).close()


def test_a_port_that_another_program_has_made_exclusive_is_in_use(pty, monkeypatch):
    def busy(*_, **__):
        raise serial.SerialException(errno.EBUSY, "Device or resource busy")

    monkeypatch.setattr(serial, "Serial", busy)
    with pytest.raises(PortBusy, match="is in use by"):
        open_port(bus(pty))


def test_a_file_that_is_no_serial_port_is_named(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(PortError, match="cannot be used as a serial port at 9600 8N1"):
        open_port(bus(tmp_path / "file"))


def test_a_port_without_permission_names_the_group(pty, stack):
    config = bus(pty)
    os.chmod(pty, 0)  # noqa: PTH101
    if os.geteuid() == 0:
        os.seteuid(65534)
        stack.callback(os.seteuid, 0)
    with pytest.raises(PortError, match=r"no permission for .*dialout"):
        open_port(config)
