"""Bytes to and from a serial port or a socket. Every failure is a PortError."""

import errno
import logging
import os
import select
import socket
import struct
import termios
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

import serial
import serial.rs485

from twinwire.config import BusConfig, Transport
from twinwire.driver import Parity
from twinwire.modbus.frames import seal
from twinwire.system.clock import Bell
from twinwire.wire import PortError

log = logging.getLogger(__name__)

CONNECT_TIMEOUT = 3.0
HALF_OPEN = 15.0
"""A server that has been asked several times and said nothing for this long is dialled again."""

_LONGEST_LEAD, _LEAD_STEP = 150e-6, 3e-6
_MBAP = struct.Struct(">HHH")


class PortBusy(PortError):
    """Another process holds the port."""


class Port(ABC):
    @abstractmethod
    def write(self, frame: bytes) -> None: ...

    @abstractmethod
    def read(self, deadline: float, bell: Bell | None = None) -> bytes:
        """Whatever has arrived, as soon as anything has; nothing at the deadline or the bell."""

    def read_punctually(self, deadline: float) -> bytes:
        """As `read`, for a deadline that every transaction pays for overshooting."""
        return self.read(deadline)

    @abstractmethod
    def close(self) -> None: ...


def open_port(config: BusConfig) -> Port:
    if config.transport is Transport.SERIAL:
        return SerialPort(config)
    return ModbusTcpPort(config) if config.transport is Transport.MODBUS_TCP else TcpPort(config)


class _DescriptorPort(Port):
    """Uses the descriptor directly: pyserial's reads reconfigure the port to change a timeout."""

    def __init__(self, name: str, descriptor: int) -> None:
        self._name, self._descriptor = name, descriptor
        self._lead = _LONGEST_LEAD / 2

    def write(self, frame: bytes) -> None:
        try:
            written = os.write(self._descriptor, frame)
        except OSError as error:
            raise PortError(f"lost {self._name}: {error.strerror}") from None
        if written < len(frame):
            raise PortError(f"lost {self._name}: it takes no more bytes")

    def read(self, deadline: float, bell: Bell | None = None) -> bytes:
        watched = [self._descriptor, bell.fileno()] if bell else [self._descriptor]
        try:
            ready = select.select(watched, (), (), max(0.0, deadline - time.monotonic()))[0]
            if self._descriptor not in ready:
                return b""
            data = os.read(self._descriptor, 4096)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise PortError(f"lost {self._name}: {error.strerror}") from None
        if not data:
            raise PortError(f"lost {self._name}: unplugged, or closed at the other end")
        return data

    def read_punctually(self, deadline: float) -> bytes:
        """A sleep ends late, so sleep less by about that much, and watch out the rest."""
        wake = deadline - self._lead
        sleeps = time.monotonic() < wake
        data = self.read(wake)
        if sleeps and not data:
            change = _LEAD_STEP if time.monotonic() > deadline else -_LEAD_STEP / 3
            self._lead = max(0.0, min(self._lead + change, _LONGEST_LEAD))
        while not data and time.monotonic() < deadline:
            data = self.read(0)
        return data


class SerialPort(_DescriptorPort):
    def __init__(self, config: BusConfig) -> None:
        line = config.serial
        # A pty carries no parity, and fails when it is opened with one a second time.
        parity = (
            Parity.NONE if os.path.realpath(config.port).startswith("/dev/pts/") else line.parity
        )
        try:
            self._serial = serial.Serial(
                config.port,
                line.baud,
                parity=parity[0].upper(),
                stopbits=line.stop_bits,
                exclusive=True,
            )
        except (OSError, ValueError, termios.error) as error:
            raise _why_not_open(config, error) from None
        super().__init__(config.port, self._serial.fileno())
        with suppress(OSError, ValueError, NotImplementedError):
            self._serial.set_low_latency_mode(True)
        if config.rs485:
            try:
                self._serial.rs485_mode = serial.rs485.RS485Settings()
            except (OSError, ValueError, NotImplementedError, termios.error):
                log.warning(
                    "%s has no kernel RS-485 mode, so rs485 = true does nothing; "
                    "USB adapters switch direction by themselves",
                    config.port,
                )
        if others := holders(config.port):
            log.warning("%s is also open in %s; two masters garble a bus", config.port, others)

    def close(self) -> None:
        with suppress(OSError, termios.error):
            termios.tcflush(self._descriptor, termios.TCOFLUSH)  # Or closing waits for the line.
        with suppress(OSError):
            self._serial.close()


def _why_not_open(config: BusConfig, error: Exception) -> PortError:
    port, code = config.port, getattr(error, "errno", None)
    if code in (errno.ENOENT, errno.ENODEV, errno.ENXIO):
        return PortError(
            f"{port} does not exist; plug the adapter in, or find its name with `twinwire scan`"
        )
    if code in (errno.EACCES, errno.EPERM):
        return PortError(
            f"no permission for {port}; join its group with "
            "`sudo usermod -aG dialout $USER`, then log in again"
        )
    if code in (errno.EAGAIN, errno.EBUSY):
        holder = holders(port) or "another process (sudo shows which)"
        return PortBusy(f"{port} is in use by {holder}; stop that first")
    return PortError(f"{port} cannot be used as a serial port at {config.serial}: {error}")


def holders(port: str) -> str:
    """The other processes that have a port open, as far as this user may see."""
    found = []
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            if int(process.name) != os.getpid() and _holds(process, Path(port)):
                name = (process / "comm").read_text(errors="replace").strip()
                found.append(f"{name} (process {process.name})")
    return ", ".join(found)


def _holds(process: Path, port: Path) -> bool:
    real, holds = port.resolve(), False
    for descriptor in (process / "fd").iterdir():
        with suppress(OSError):
            target = descriptor.readlink()
            if target.name == "ptmx" and real.is_relative_to("/dev/pts"):
                return False  # It serves the pty, as a simulator does.
            # A container has ptys of its own under the same names.
            holds = holds or (target == real and descriptor.samefile(real))
    return holds


class TcpPort(_DescriptorPort):
    """A serial server, which passes bytes through unchanged."""

    def __init__(self, config: BusConfig) -> None:
        assert config.server
        try:
            self._socket = socket.create_connection(config.server, CONNECT_TIMEOUT)
        except OSError as error:
            raise PortError(
                f"cannot connect to {config.port}: {error.strerror or error}; "
                "check the address, and that the server is on"
            ) from None
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in (
            ("TCP_KEEPIDLE", 10),
            ("TCP_KEEPINTVL", 3),
            ("TCP_USER_TIMEOUT", 10000),
        ):
            if hasattr(socket, name):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        super().__init__(config.port, self._socket.fileno())
        self._unanswered, self._silent_since = 0, 0.0

    def write(self, frame: bytes) -> None:
        if not self._unanswered:
            self._silent_since = time.monotonic()
        self._unanswered += 1
        super().write(frame)

    def read(self, deadline: float, bell: Bell | None = None) -> bytes:
        data = super().read(deadline, bell)
        if data:
            self._unanswered = 0
        elif bell and self._unanswered >= 3 and time.monotonic() - self._silent_since > HALF_OPEN:
            raise PortError(f"{self._name} has gone silent; connecting again")
        return data

    def close(self) -> None:
        self._socket.close()


class ModbusTcpPort(TcpPort):
    """Takes and gives RTU frames, so that the rest of the bus need not know."""

    def __init__(self, config: BusConfig) -> None:
        super().__init__(config)
        self._transaction = 0
        self._buffer = b""

    def write(self, frame: bytes) -> None:
        self._transaction = (self._transaction + 1) & 0xFFFF
        super().write(_MBAP.pack(self._transaction, 0, len(frame) - 2) + frame[:-2])

    def read(self, deadline: float, bell: Bell | None = None) -> bytes:
        while True:
            while len(self._buffer) >= _MBAP.size:
                transaction, protocol, length = _MBAP.unpack_from(self._buffer)
                if protocol != 0 or not 2 <= length <= 254:
                    raise PortError(
                        f"{self._name} does not speak Modbus TCP; a serial server needs rtu+tcp://"
                    )
                end = _MBAP.size + length
                if len(self._buffer) < end:
                    break
                body, self._buffer = self._buffer[_MBAP.size : end], self._buffer[end:]
                if transaction == self._transaction:
                    return seal(body)
            data = super().read(deadline, bell)
            self._buffer += data
            if not data or (time.monotonic() > deadline and len(self._buffer) >= 4096):
                return b""
