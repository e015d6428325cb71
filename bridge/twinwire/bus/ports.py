"""Bytes to and from a serial port or a socket. Every failure is a PortError."""

import os
import select
import time
from abc import ABC, abstractmethod

from twinwire.system.clock import Bell
from twinwire.wire import PortError

_FIRST_LEAD, _LONGEST_LEAD, _LEAD_STEP = 100e-6, 600e-6, 3e-6


class PortBusy(PortError):
    """Another process holds the port."""


class Closed(PortError):
    """A connection has ended. That is no outage unless dialling again fails."""


class Port(ABC):
    @abstractmethod
    def write(self, frame: bytes) -> None: ...

    @abstractmethod
    def read(self, deadline: float, bell: Bell | None = None) -> bytes:
        """Whatever has arrived, as soon as anything has; nothing at the deadline or the bell."""

    def read_ahead_of(self, moment: float) -> bytes:
        """As `read`, but it may end a little early, for `write_at` to keep that very moment."""
        return self.read(moment)

    def write_at(self, moment: float, frame: bytes) -> None:
        self.write(frame)

    @abstractmethod
    def close(self) -> None: ...


class DescriptorPort(Port):
    """Uses the descriptor directly: pyserial's reads reconfigure the port to change a timeout."""

    _Lost = PortError

    def __init__(self, name: str, descriptor: int) -> None:
        self._name, self._descriptor = name, descriptor
        self._lead, self._slept = _FIRST_LEAD, False

    def write(self, frame: bytes) -> None:
        self.write_at(0.0, frame)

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
            raise self._Lost(f"lost {self._name}: {error.strerror}") from None
        if not data:
            raise self._Lost(f"lost {self._name}: unplugged, or closed at the other end")
        return data

    def read_ahead_of(self, moment: float) -> bytes:
        """Waking, and the way from there to the write, take time that every gap would pay."""
        wake = moment - self._lead
        self._slept = time.monotonic() < wake
        return self.read(wake)

    def write_at(self, moment: float, frame: bytes) -> None:
        """Learns how early to wake: in time for five writes out of six."""
        descriptor, write, now = self._descriptor, os.write, time.monotonic
        late = now() >= moment
        try:
            while now() < moment:
                pass
            written = write(descriptor, frame)
        except OSError as error:
            raise self._Lost(f"lost {self._name}: {error.strerror}") from None
        if written < len(frame):
            raise self._Lost(f"lost {self._name}: it takes no more bytes")
        if self._slept:
            lead = self._lead + (_LEAD_STEP if late else -_LEAD_STEP / 5)
            self._lead, self._slept = max(0.0, min(lead, _LONGEST_LEAD)), False
