"""Modbus RTU requests: each builds its own frame and knows its reply."""

import struct
from collections.abc import Hashable, Sequence
from enum import StrEnum

from twinwire.wire import ErrorKind, NoReply, Refused, Request

EXCEPTION_FLAG = 0x80
EXCEPTION_LENGTH = 5
EXCEPTIONS = {
    1: "illegal function",
    2: "illegal address",
    3: "illegal value",
    4: "device failure",
    5: "still working",
    6: "busy",
}
BUSY = frozenset({5, 6})
DEVICE_FAILURE = 4
NO_PATH, TARGET_SILENT = 10, 11
_GATEWAY = {NO_PATH: "the gateway has no path to it", TARGET_SILENT: "the gateway got no reply"}


class GatewayReport(NoReply):
    """Exception 10 or 11: a gateway's word that the device has not answered."""

    def __init__(self, code: int) -> None:
        super().__init__(ErrorKind.TIMEOUT, f"{_GATEWAY[code]} (exception {code})")
        self.code = code


def is_gateway_report(reply: bytes) -> bool:
    return len(reply) == EXCEPTION_LENGTH and reply[1] >= EXCEPTION_FLAG and reply[2] in _GATEWAY


class Table(StrEnum):
    HOLDING = "holding"
    INPUT = "input"
    COIL = "coil"
    DISCRETE = "discrete"

    @property
    def holds_bits(self) -> bool:
        return self in (Table.COIL, Table.DISCRETE)

    @property
    def writable(self) -> bool:
        return self in (Table.HOLDING, Table.COIL)


READ_FUNCTIONS = {Table.COIL: 1, Table.DISCRETE: 2, Table.HOLDING: 3, Table.INPUT: 4}


def is_whole_read_reply(frame: bytes) -> bool:
    """Whether it has as many bytes as it says, whatever was asked for."""
    return len(frame) > 5 and frame[1] in READ_FUNCTIONS.values() and frame[2] == len(frame) - 5


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = (value >> 1) ^ 0xA001 if value & 1 else value >> 1
    return value


_CRC_TABLE = tuple(_crc_of_byte(byte) for byte in range(256))


def crc(data: bytes) -> int:
    value = 0xFFFF
    for byte in data:
        value = (value >> 8) ^ _CRC_TABLE[(value ^ byte) & 0xFF]
    return value


def seal(body: bytes) -> bytes:
    """An RTU frame: the body and its CRC."""
    return body + crc(body).to_bytes(2, "little")


def is_sealed(frame: bytes) -> bool:
    return len(frame) >= 4 and crc(frame) == 0


def pack_words(words: Sequence[int]) -> bytes:
    return struct.pack(f">{len(words)}H", *words)


def unpack_words(data: bytes) -> tuple[int, ...]:
    return struct.unpack(f">{len(data) // 2}H", data)


def pack_bits(bits: Sequence[int]) -> bytes:
    number = sum(1 << index for index, bit in enumerate(bits) if bit)
    return number.to_bytes((len(bits) + 7) // 8, "little")


def unpack_bits(data: bytes, count: int) -> tuple[int, ...]:
    number = int.from_bytes(data, "little")
    return tuple(number >> index & 1 for index in range(count))


class Bits(tuple[int, ...]):
    """The bits that were asked for. `whole` is all `room` bits of the reply, with its padding."""

    whole: int
    room: int

    def starting_at(self, start: int) -> tuple[int, ...]:
        return tuple(self.whole >> index & 1 for index in range(start, start + len(self)))


class ModbusRequest(Request):
    """Any function. `expect` is how the reply's data must begin; `length` is all of its data."""

    def __init__(self, address: int, function: int, data: bytes, expect: bytes, length: int):
        self.frame = seal(bytes((address, function)) + data)
        self.reply_length = length + 4
        self._head = bytes((address, function)) + expect
        self._refusal = bytes((address, function | EXCEPTION_FLAG))

    @property
    def shape(self) -> Hashable:
        return self._head

    def find(self, data: bytes) -> bytes | None:
        start = data.find(self._head[0])
        while start >= 0:
            if data.startswith(self._head, start):
                length = self.reply_length
            elif data.startswith(self._refusal, start):
                length = EXCEPTION_LENGTH
            else:
                length = 0
            reply = data[start : start + length]
            if len(reply) < length:
                return None  # Do not look inside a reply that is still arriving.
            if is_sealed(reply):
                return reply
            start = data.find(self._head[0], start + 1)
        return None

    def decode(self, reply: bytes) -> object:
        if reply[1] & EXCEPTION_FLAG:
            code = reply[2]
            if code in _GATEWAY:
                raise GatewayReport(code)
            raise Refused(code)
        return self.interpret(reply[2:-2])

    def interpret(self, data: bytes) -> object:
        """What the data between function code and CRC says."""
        return None

    def diagnose(self, data: bytes) -> ErrorKind:
        if is_sealed(data):
            return ErrorKind.FRAMING  # A sound frame, but not the one that was asked for.
        whole = len(data) >= self.reply_length or len(data) == EXCEPTION_LENGTH
        return ErrorKind.CHECKSUM if whole else ErrorKind.FRAMING

    def misfit(self, frame: bytes) -> str:
        """How a frame with a good CRC differs from the reply."""
        address, function = self._head[:2]
        if frame[0] != address:
            return f"a sound frame came from address {frame[0]}, not {address}"
        if frame[1] & ~EXCEPTION_FLAG != function:
            return f"a sound frame came with function {frame[1]:02X}H, not {function:02X}H"
        if len(frame) != self.reply_length:
            return f"a sound reply came with {len(frame)} bytes, not {self.reply_length}"
        came, due = (each[2 : len(self._head)].hex(" ").upper() for each in (frame, self._head))
        return f"a sound reply came whose data begins {came}, not {due}"


class Read(ModbusRequest):
    """01H to 04H. Gives a tuple of unsigned words, or of bits."""

    def __init__(self, address: int, table: Table, start: int, count: int) -> None:
        size = (count + 7) // 8 if table.holds_bits else 2 * count
        data = pack_words((start, count))
        super().__init__(address, READ_FUNCTIONS[table], data, bytes((size,)), size + 1)
        self.table, self.start, self.count = table, start, count
        self._bits = table.holds_bits

    def interpret(self, data: bytes) -> tuple[int, ...]:
        if not self._bits:
            return unpack_words(data[1:])
        bits = Bits(unpack_bits(data[1:], self.count))
        bits.whole, bits.room = int.from_bytes(data[1:], "little"), 8 * data[0]
        return bits

    def __str__(self) -> str:
        last = f"-{self.start + self.count - 1}" if self.count > 1 else ""
        return f"read {self.table} {self.start}{last}"


class WriteOne(ModbusRequest):
    """06H, 05H, or a vendor's function framed like them. Gives the word in the reply.

    Instruments that clamp a value answer with what they kept, so only the register must match.
    """

    writes = True
    mirrored = True

    def __init__(self, address: int, register: int, word: int, function: int = 0x06) -> None:
        data = pack_words((register, word))
        super().__init__(address, function, data, data[:2], 4)
        self.register, self.word = register, word

    def interpret(self, data: bytes) -> int:
        return unpack_words(data)[1]

    def __str__(self) -> str:
        return f"write {self.register} = {self.word} ({self.frame[1]:02X}H)"


class WriteMany(ModbusRequest):
    """10H, or 0FH for coils."""

    writes = True

    def __init__(
        self, address: int, start: int, values: Sequence[int], table: Table = Table.HOLDING
    ) -> None:
        function, payload = (
            (0x0F, pack_bits(values)) if table.holds_bits else (0x10, pack_words(values))
        )
        span = pack_words((start, len(values)))
        super().__init__(address, function, span + bytes((len(payload),)) + payload, span, 4)
        self.start, self.values = start, tuple(values)

    def __str__(self) -> str:
        return f"write {self.start} = {list(self.values)} ({self.frame[1]:02X}H)"


class Loopback(ModbusRequest):
    """08H, sub-function 0: the device returns the word. Gives that word."""

    mirrored = True

    def __init__(self, address: int, word: int) -> None:
        super().__init__(address, 0x08, pack_words((0, word)), b"\0\0", 4)

    def interpret(self, data: bytes) -> int:
        return unpack_words(data)[1]

    def __str__(self) -> str:
        return "echo test"
