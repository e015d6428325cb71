"""What a request on the wire asks for, read from its bytes without the product's help."""

from typing import NamedTuple

ADDRESS = 1
"""Of the machine under test."""


class Cell(NamedTuple):
    table: str
    address: int

    def __str__(self):
        return f"{self.table} {self.address}"


def holding(address):
    return Cell("register", address)


def coil(address):
    return Cell("coil", address)


class Frame(NamedTuple):
    cell: Cell
    word: int | None = None
    """None for a read."""
    count: int = 1

    @property
    def writes(self):
        return self.word is not None

    def __str__(self):
        return f"write {self.cell} = {self.word}" if self.writes else f"read {self.cell}"


def decode(data):
    """None if the request is for another device."""
    if data[0] == 0x80 + ADDRESS:
        writes = data[2] != 0x52
        return Frame(holding(data[3]), int.from_bytes(data[4:6], "little") if writes else None)
    if data[0] != ADDRESS:
        return None
    function, start, word = data[1], int.from_bytes(data[2:4]), int.from_bytes(data[4:6])
    match function:
        case 0x01:
            return Frame(coil(start), None, word)
        case 0x03 | 0x04 | 0x08:
            return Frame(holding(start), None, word)
        case 0x05:
            return Frame(coil(start), int(word == 0xFF00))
        case 0x06:
            return Frame(holding(start), word)
        case 0x10 if word == 1:
            return Frame(holding(start), int.from_bytes(data[7:9]))
    raise AssertionError(f"no command of the model leads to the frame {data.hex(' ')}")


def is_refusal(request, reply):
    return request[0] == ADDRESS and reply[1] > 0x80


def word_read(frame, reply, cell):
    """The word of `cell` in the reply to a Modbus read; None if it was not asked for."""
    offset = cell.address - frame.cell.address
    if frame.writes or frame.cell.table != cell.table or not 0 <= offset < frame.count:
        return None
    return int.from_bytes(reply[3 + 2 * offset : 5 + 2 * offset])
