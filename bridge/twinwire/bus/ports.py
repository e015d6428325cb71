"""Bytes to and from a serial port or a socket. Every failure is a PortError."""

import os
import select
import time
from abc import ABC, abstractmethod

from twinwire.system.clock import Bell
from twinwire.wire import PortError

_LONGEST_LEAD, _LEAD_STEP = 150e-6, 3e-6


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

    def read_punctually(self, deadline: float) -> bytes:
        """As `read`, for a deadline that every transaction pays for overshooting."""
        return self.read(deadline)

    @abstractmethod
    def close(self) -> None: ...


class DescriptorPort(Port):
    """Uses the descriptor directly: pyserial's reads reconfigure the port to change a timeout."""

    _Lost = PortError

    def __init__(self, name: str, descriptor: int) -> None:
        self._name, self._descriptor = name, descriptor
        self._lead = _LONGEST_LEAD / 2

    def write(self, frame: bytes) -> None:
        try:
            written = os.write(self._descriptor, frame)
        except OSError as error:
            raise self._Lost(f"lost {self._name}: {error.strerror}") from None
        if written < len(frame):
            raise self._Lost(f"lost {self._name}: it takes no more bytes")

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
