"""What any protocol must say about itself to travel on a bus."""

from abc import ABC, abstractmethod
from collections.abc import Generator, Hashable
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, NamedTuple, TypeAlias, TypeVar


class ErrorKind(StrEnum):
    TIMEOUT = "timeout"
    CHECKSUM = "checksum"
    EXCEPTION = "exception"
    FRAMING = "framing"
    PORT = "port"


class BusError(Exception):
    """A request did not bring what it asked for. Raised at the `yield` that made it."""

    kind: ErrorKind


class Evidence(NamedTuple):
    """What else the bus had seen when a request failed. It rules causes out."""

    transport: str = "serial"
    request: "Request | None" = None
    has_answered: bool = False
    has_been_read: bool = False
    answers_others: bool = False
    """The device answers its polls at present."""
    bus_has_answered: bool = False
    """Some device has, or the gateway itself."""


class NoReply(BusError):
    """No sound reply came, so a write may or may not have been carried out."""

    evidence = Evidence()

    def __init__(self, kind: ErrorKind, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class Refused(BusError):
    """The instrument answered, and said no."""

    kind = ErrorKind.EXCEPTION

    def __init__(self, code: int, message: str = "") -> None:
        super().__init__(message or f"exception {code}")
        self.code = code


class PortError(Exception):
    """The port cannot be opened, or has been lost. The message says what to do."""


class Request(ABC):
    """One frame to send, and how to know its reply."""

    frame: bytes
    reply_length: int
    writes: bool = False
    """Changes the instrument. The bus sends such a request only for a command, and only once."""
    mirrored: bool = False
    """The reply is a copy of the request, and so looks like an adapter's echo."""
    needs_gap: bool = True
    """The protocol wants 3.5 characters of silence around its frames."""

    @abstractmethod
    def find(self, data: bytes) -> bytes | None:
        """The complete, sound reply within the bytes received so far, noise skipped."""

    @abstractmethod
    def decode(self, reply: bytes) -> Any:
        """What a reply from `find` says. Raises Refused if it is a refusal."""

    def diagnose(self, data: bytes) -> ErrorKind:
        """What is wrong with bytes in which `find` saw no reply."""
        return ErrorKind.CHECKSUM if len(data) == self.reply_length else ErrorKind.FRAMING

    def gist(self, reply: bytes) -> bytes:
        """The part of a reply that depends on what was asked."""
        return reply

    @property
    def shape(self) -> Hashable:
        """Equal for two requests to one device if the reply to one could pass for the other's."""
        return self.reply_length

    def __str__(self) -> str:
        return self.frame.hex(" ").upper()


@dataclass(frozen=True)
class Pause:
    """Yield this to wait, while the bus does other work."""

    seconds: float


T = TypeVar("T")

Talk: TypeAlias = Generator[Request | Pause, Any, T]
"""A conversation with one device: yields requests, is sent their decoded replies, returns a T."""
