"""Modbus TCP framing: an RTU frame without its CRC, behind a header with a transaction id."""

import struct
from typing import NamedTuple

from twinwire.modbus.frames import EXCEPTION_FLAG, seal

HEADER = struct.Struct(">HHH")
"""Transaction id, protocol (always 0), and the length of what follows."""

_START = struct.Struct(">HHHBB")
_LONGEST_BODY = 256
_REMEMBERED = 64


class Frame(NamedTuple):
    transaction: int
    length: int
    """What its header claims."""
    body: bytes

    @property
    def as_rtu(self) -> bytes:
        return seal(self.body)


class Framer:
    """For one connection. Finds replies among keep-alives, greetings and other noise."""

    def __init__(self) -> None:
        self.transaction = 0
        """Of the latest request."""
        self._functions: dict[int, tuple[int, int]] = {}
        self._buffer = b""

    def wrap(self, frame: bytes) -> bytes:
        self.transaction = (self.transaction + 1) & 0xFFFF
        self._functions[self.transaction] = frame[0], frame[1] & ~EXCEPTION_FLAG
        self._functions.pop((self.transaction - _REMEMBERED) & 0xFFFF, None)
        return HEADER.pack(self.transaction, 0, len(frame) - 2) + frame[:-2]

    def feed(self, data: bytes) -> tuple[list[Frame], bytes]:
        """The frames that these bytes complete, and the bytes that are part of none."""
        buffer, at = self._buffer + data, 0
        frames, noise = [], bytearray()
        while len(buffer) - at >= _START.size:
            if not self._starts_a_frame(buffer, at):
                noise.append(buffer[at])
                at += 1
                continue
            transaction, _, length = HEADER.unpack_from(buffer, at)
            end = at + HEADER.size + length
            if end > len(buffer):
                break
            frames.append(Frame(transaction, length, buffer[at + HEADER.size : end]))
            at = end
        self._buffer = buffer[at:]
        return frames, bytes(noise)

    def flush(self) -> tuple[Frame | None, bytes]:
        """Give up on what is incomplete, which would swallow the next reply: a frame, or noise."""
        rest, self._buffer = self._buffer, b""
        if len(rest) < _START.size:
            return None, rest
        transaction, _, length = HEADER.unpack_from(rest)
        return Frame(transaction, length, rest[HEADER.size :]), b""

    def _starts_a_frame(self, buffer: bytes, at: int) -> bool:
        """Noise can look like a header, so the unit or the id must fit a request as well."""
        transaction, protocol, length, unit, function = _START.unpack_from(buffer, at)
        if protocol:
            return False
        sender = unit, function & ~EXCEPTION_FLAG
        latest = self._functions.get(self.transaction)
        if latest and transaction == self.transaction:
            return bool(sender[0] == latest[0] or sender[1] == latest[1])
        return length <= _LONGEST_BODY and sender in (latest, self._functions.get(transaction))
