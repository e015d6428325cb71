"""AIBUS frames. A reply has no header and a weak sum, so finding it takes some care."""

import struct

from twinwire.driver import Request
from twinwire_yudian.codes import signed

READ, WRITE = 0x52, 0x43
REQUEST = struct.Struct("<BBBBHH")
REPLY = struct.Struct("<5H")
_MOST_OUTPUT = 110


def request_frame(address: int, command: int, code: int, word: int) -> bytes:
    total = (code * 256 + command + word + address) & 0xFFFF
    return REQUEST.pack(0x80 + address, 0x80 + address, command, code, word, total)


class AibusRequest(Request):
    """Reads a code, or writes `word` to it. Gives PV, live SV, status with MV, and the parameter.

    `last_setpoint`, the live SV of the reply before, helps to tell where this reply begins.
    """

    reply_length = REPLY.size
    needs_gap = False

    def __init__(
        self,
        address: int,
        code: int,
        word: int | None = None,
        *,
        signed_sum: bool = False,
        last_setpoint: int | None = None,
    ) -> None:
        self.address, self.code, self.word = address, code, word
        self.writes = word is not None
        self.frame = request_frame(address, WRITE if self.writes else READ, code, word or 0)
        self._signed_sum = signed_sum
        self._last_setpoint = None if last_setpoint is None else last_setpoint.to_bytes(2, "little")

    def find(self, data: bytes) -> bytes | None:
        size = REPLY.size
        if len(data) < size:
            return None
        if len(data) == size and data[2:4] == self._last_setpoint:
            return data if self._is_sound(data) else None
        windows = (data[start : start + size] for start in range(len(data) - size + 1))
        sound = set(filter(self._is_sound, windows))
        if familiar := {window for window in sound if window[2:4] == self._last_setpoint}:
            sound = familiar
        elif sound and self._lacks_one_byte(data[1 - size :]):
            return None
        return sound.pop() if len(sound) == 1 else None

    def _lacks_one_byte(self, tail: bytes) -> bool:
        """Behind one stray byte, nine bytes of a reply can pass the sum once in 256 times."""
        if tail[2:4] != self._last_setpoint:
            return False
        return self._is_sound(tail + bytes((self._sum(tail) >> 8,)))

    def _is_sound(self, window: bytes) -> bool:
        output, status = struct.unpack_from("bB", window, 4)
        return (
            abs(output) <= _MOST_OUTPUT
            and status < 0x80
            and self._sum(window) == int.from_bytes(window[8:], "little")
            and any(window)  # A line held low reads as zeros, which sum up for address 0.
        )

    def _sum(self, window: bytes) -> int:
        borrow = 0x100 if self._signed_sum and window[4] & 0x80 else 0
        words: tuple[int, ...] = struct.unpack_from("<4H", window)
        return (sum(words) + self.address - borrow) & 0xFFFF

    def decode(self, reply: bytes) -> tuple[int, ...]:
        return REPLY.unpack(reply)[:4]

    def gist(self, reply: bytes) -> bytes:
        return reply[6:8]

    def __str__(self) -> str:
        if self.word is None:
            return f"AIBUS read {self.code}"
        return f"AIBUS write {self.code} = {signed(self.word)}"
