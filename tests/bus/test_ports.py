import os
import socket
import time

import pytest
import serial

from twinwire.bus import ports
from twinwire.bus.ports import open_port
from twinwire.config import parse
from twinwire.config.plugins import Registry
from twinwire.driver import Read, Table
from twinwire.modbus.frames import seal
from twinwire.system.clock import Bell
from twinwire.wire import PortError

REQUEST = Read(1, Table.HOLDING, 0, 1).frame


def bus(port, extra=""):
    return parse(f'[buses.a]\nport = "{port}"\n{extra}', Registry()).buses["a"]


@pytest.fixture
def pty(stack):
    ends = os.openpty()
    for end in ends:
        stack.callback(os.close, end)
    return os.ttyname(ends[1])


@pytest.fixture
def dialled(stack):
    def dial(scheme):
        server = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        port = open_port(bus(f"{scheme}://127.0.0.1:{server.getsockname()[1]}"))
        stack.callback(port.close)
        return port, stack.enter_context(server.accept()[0])

    return dial


def soon():
    return time.monotonic() + 20


def test_a_pty_opens_with_parity_again_and_again(pty):
    for _ in range(3):
        port = open_port(bus(pty, 'parity = "even"'))
        assert port.read(0) == b""
        port.close()


def test_rs485_mode_is_asked_for_and_its_absence_is_only_a_warning(pty, caplog):
    open_port(bus(pty, "rs485 = true")).close()
    assert "has no kernel RS-485 mode" in caplog.text


def test_the_kernels_modes_are_set_where_the_port_has_them(pty, monkeypatch, caplog):
    modes = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, on: modes.append(on))
    monkeypatch.setattr(
        serial.Serial, "_set_rs485_mode", lambda _, m: modes.append(m.rts_level_for_tx)
    )
    open_port(bus(pty, "rs485 = true")).close()
    assert (modes, caplog.text) == ([True, True], "")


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


def test_modbus_tcp_drops_a_reply_with_an_old_transaction_id(dialled):
    port, server = dialled("modbus+tcp")
    port.write(REQUEST)
    assert server.recv(99).hex() == "000100000006" + "010300000001"
    port.write(REQUEST)
    server.sendall(bytes.fromhex("000100000005 0103021111 0002000000"))
    assert port.read(time.monotonic() + 0.02) == b""
    server.sendall(bytes.fromhex("05 0103022222"))
    assert port.read(soon()) == seal(bytes.fromhex("0103022222"))


def test_a_serial_server_taken_for_modbus_tcp_is_named(dialled):
    port, server = dialled("modbus+tcp")
    server.sendall(seal(bytes.fromhex("0103021111")))
    with pytest.raises(PortError, match=r"needs rtu\+tcp://"):
        port.read(soon())


def test_a_half_open_server_is_dialled_again(dialled, monkeypatch):
    monkeypatch.setattr(ports, "HALF_OPEN", 0)
    port, server = dialled("rtu+tcp")
    for _ in range(3):
        assert port.read(0, Bell()) == b""
        port.write(REQUEST)
    with pytest.raises(PortError, match="has gone silent"):
        port.read(0, Bell())
    server.sendall(b"?")
    assert port.read(soon()) == b"?"
    assert port.read(0, Bell()) == b""
