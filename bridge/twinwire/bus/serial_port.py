"""A local serial port: its modes, and who else has it."""

import errno
import fcntl
import logging
import os
import struct
import termios
from contextlib import suppress
from pathlib import Path

import serial

from twinwire.bus.ports import DescriptorPort, PortBusy
from twinwire.config import BusConfig
from twinwire.driver import Parity
from twinwire.wire import PortError

log = logging.getLogger(__name__)

TIOCGRS485, TIOCSRS485 = 0x542E, 0x542F
_RS485 = struct.Struct("I28s")
"""The kernel's serial_rs485: flags, then delays and padding."""
_ENABLED, _RTS_ON_SEND, _RTS_AFTER_SEND = 1, 2, 4


class SerialPort(DescriptorPort):
    def __init__(self, config: BusConfig) -> None:
        line, is_pty = config.serial, _is_pty(config.port)
        # A pty carries no parity, and fails when it is opened with one a second time.
        parity = Parity.NONE if is_pty else line.parity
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
        if line.parity is not Parity.NONE:
            self._check_parity()
        if config.rs485:
            self._enable_rs485()
        self._keep_others_out(is_pty)
        if others := holders(config.port):
            log.warning("%s is also open in %s; two masters garble a bus", config.port, others)

    def _check_parity(self) -> None:
        """pyserial only sends it. A damaged byte is then read as 0, which spoils the checksum.

        Dropping that byte instead would leave a short reply, and cost a whole timeout.
        """
        try:
            modes = termios.tcgetattr(self._descriptor)
            modes[0] = modes[0] & ~(termios.IGNPAR | termios.PARMRK) | termios.INPCK
            termios.tcsetattr(self._descriptor, termios.TCSANOW, modes)
        except termios.error:
            log.warning("%s cannot check parity; only checksums guard its replies", self._name)

    def _enable_rs485(self) -> None:
        """The polarity and delays are the board's, from its device tree."""
        try:
            flags, rest = _RS485.unpack(
                fcntl.ioctl(self._descriptor, TIOCGRS485, bytes(_RS485.size))
            )
            if not flags & (_RTS_ON_SEND | _RTS_AFTER_SEND):  # The board names none.
                flags |= _RTS_ON_SEND
            fcntl.ioctl(self._descriptor, TIOCSRS485, _RS485.pack(flags | _ENABLED, rest))
        except OSError:
            log.warning(
                "%s has no kernel RS-485 mode, so rs485 = true does nothing; "
                "USB adapters switch direction by themselves",
                self._name,
            )

    def _keep_others_out(self, is_pty: bool) -> None:
        """The lock stops only programs that ask for it; TIOCEXCL stops all but root.

        A real port forgets it when the process dies. A pty keeps it while its other end is open,
        and would shut out a bridge that was killed; so there it stays only if we can get past it.
        """
        with suppress(OSError):
            fcntl.ioctl(self._descriptor, termios.TIOCEXCL)
            if is_pty:
                try:
                    os.close(os.open(self._name, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK))
                except OSError:
                    fcntl.ioctl(self._descriptor, termios.TIOCNXCL)

    def close(self) -> None:
        if not self._serial.is_open:
            return
        with suppress(OSError, termios.error):
            termios.tcflush(self._descriptor, termios.TCOFLUSH)  # Or closing waits for the line.
        with suppress(OSError):
            fcntl.ioctl(self._descriptor, termios.TIOCNXCL)
        with suppress(OSError):
            self._serial.close()


def _is_pty(port: str) -> bool:
    return os.path.realpath(port).startswith("/dev/pts/")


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
