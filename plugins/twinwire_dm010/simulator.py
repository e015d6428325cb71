"""A simulated DM010: its register map, commands and write protection.

Filters, zero tracking and creep compensation are stored, but do not shape the signal.
"""

from collections.abc import Sequence
from zlib import crc32

from twinwire.driver import INT32, Holding, ModbusInstrument, Refused, Table
from twinwire_dm010.cell import FULL_SCALE, MID_CODE, Curve
from twinwire_dm010.protection import ALL_OPEN, OPEN, PROTECTABLE, key_of, permission_bit
from twinwire_dm010.registers import BLOCK, DIVISION_REACH, DIVISIONS, MIRROR, NOT_NOW, RATES
from twinwire_dm010.weigher import Settings, Weigher

_BROADCAST, _ANYONE = 0, 247
_SLOW_REPLY = 0.12
_GRAVITY = 9_806_650
_PAIRS = frozenset(
    (
        *(0, 2, 4, 8, 10, 12, 14, 16, 28, 30, 212, 214, 220, 222, 224),
        *(302, 304, 310, 312, 314, 320, 322, 340),
        *range(402, 428, 2),
        *range(501, 533, 2),
    )
)
"""Where a value of two words begins."""
_RANGES = {
    100: (0, 0),
    101: (1, 246),
    102: (0, 7),
    103: (0, 3),
    104: (0, 120),
    200: (0, 4),
    201: (0, 0),
    202: (1, 32),
    203: (1, 99),
    204: (0, 100),
    205: (0, 100),
    207: (0, 9),
    208: (0, 3),
    209: (0, 3),
    214: (250_000, 4_000_000),
    220: (9_300_000, 10_300_000),
    300: (0, len(DIVISIONS) - 1),
    304: (9_300_000, 10_300_000),
}
_PLAIN_SETTINGS = {201: 0, 202: 8, 207: 1, 208: 1, 209: 0}


class Module(ModbusInstrument):
    functions = frozenset({0x03, 0x04, 0x06, 0x10})

    def __init__(self, address: int, rate: int = 10) -> None:
        super().__init__(address)
        self.weigher = Weigher(Settings(rate))
        self.reply_time = 0.005
        self.protected = False
        self.open_blocks: set[int] = set()
        self.memory_faults = 0
        self.pin = 55500
        self.held: int | None = None
        self.backup: Curve | None = None
        self.stored = {100: 0, 101: address, 102: 5, 103: 2, 104: 0, 304: _GRAVITY}
        self.stored |= _PLAIN_SETTINGS
        self._changes = {200: 0, 300: 0}
        self._delay = 0.0
        self._seen = 0
        self.unique_id = (0xD010, 0x5EED, 0, address)

    def advance(self, seconds: float) -> None:
        self.weigher.advance(seconds)

    def power_cycle(self) -> None:
        self.weigher.power_up()
        self.open_blocks.clear()
        self.held = None

    def answer(self, frame: bytes) -> bytes | None:
        own, self.turnaround = self.address, self.reply_time + self._delay
        if frame[0] not in (_BROADCAST, _ANYONE):
            return super().answer(frame)
        self.address = frame[0]
        try:
            reply = super().answer(frame)
        finally:
            self.address = own if self.address == frame[0] else self.address
        return reply if frame[0] == _ANYONE else None

    def read(self, table: Table, start: int, count: int) -> Sequence[int]:
        if table is Table.INPUT and start % MIRROR + count > 38:
            raise Refused(2)
        first, mirrored = _locate(start, count)
        block = first - first % BLOCK
        words = [0] * BLOCK
        for address, value in self._values(block).items():
            at = address - block
            if address in _PAIRS:
                pair = Holding(0, INT32).encode(value)
                words[at : at + 2] = pair[::-1] if mirrored else pair
            else:
                words[at] = value & 0xFFFF
        if first <= 7 < first + count:
            self._seen = self.weigher.taken
        return words[first - block : first - block + count]

    def _values(self, block: int) -> dict[int, int]:
        scale, settings = self.weigher, self.weigher.settings
        stored = {at: value for at, value in self.stored.items() if 0 <= at - block < BLOCK}
        capacity = scale.calibrated_digits(scale.calibrated_capacity)
        match block:
            case 0:
                return self._measurements()
            case 100:
                return stored
            case 200:
                return stored | {
                    200: RATES.index(settings.rate),
                    203: settings.threshold,
                    204: settings.power_up_zero_range,
                    205: settings.manual_zero_range,
                    211: settings.division,
                    212: scale.digits(settings.capacity),
                    214: round(settings.correction * 1e6),
                }
            case 300:
                return stored | {300: scale.calibrated_division, 302: capacity}
            case 400:
                curve = scale.curve
                values = {400: scale.calibrated_division, 402: capacity, 404: curve.zero}
                for index, (rise, weight) in enumerate(curve.points):
                    values[406 + 2 * index] = curve.zero + rise
                    values[416 + 2 * index] = scale.calibrated_digits(weight)
                return values | {426: self.stored[304]}
            case 500:
                return {500: scale.taken} | {501 + 2 * i: s for i, s in enumerate(scale.samples)}
        raise Refused(2)

    def _measurements(self) -> dict[int, int]:
        scale = self.weigher
        weights = (scale.gross, scale.tare, scale.gross - scale.tare)
        opened = sum(map(permission_bit, self.open_blocks))
        return {
            **{2 * index: scale.shown(weight) for index, weight in enumerate(weights)},
            6: scale.decimals,
            7: scale.status | (self.held is not None) << 8 | (scale.taken != self._seen) << 11,
            **{8 + 2 * index: scale.counts(weight) for index, weight in enumerate(weights)},
            14: scale.code,
            16: self.held or 0,
            18: round((scale.code - MID_CODE) / MID_CODE * FULL_SCALE),
            26: crc32(repr(scale.settings).encode()),
            27: crc32(repr(scale.curve).encode()),
            28: self._changes[200],
            30: self._changes[300],
            32: self.memory_faults,
            33: opened if self.protected else ALL_OPEN | 0b11110,
            **dict(enumerate(self.unique_id, 34)),
        }

    def write(self, table: Table, start: int, values: Sequence[int]) -> None:
        address, mirrored = _locate(start, len(values))
        block, words = address - address % BLOCK, list(values)
        if address in PROTECTABLE and address == key_of(address):
            (self.open_blocks.add if words[0] == OPEN else self.open_blocks.discard)(block)
            return
        if self.protected and address in PROTECTABLE and block not in self.open_blocks:
            raise Refused(NOT_NOW)
        while words:
            size = 2 if address in _PAIRS else 1
            part, words = words[:size], words[size:]
            if len(part) < size:
                raise Refused(2)
            pair = Holding(0, INT32).decode(part[::-1] if mirrored else part) if size == 2 else None
            value = part[0] if pair is None else int(pair)
            low, high = _RANGES.get(address, (value, value))
            if not low <= value <= high:
                raise Refused(3)
            handlers = {0: self._command, 100: self._set, 200: self._set, 300: self._calibrate}
            if block not in handlers:
                raise Refused(2)
            handlers[block](address, value)
            address += size
        if block:  # These go to the EEPROM.
            self.turnaround = _SLOW_REPLY + self._delay
        if block in self._changes:
            self._changes[block] += 1

    def _command(self, address: int, code: int) -> None:
        scale = self.weigher
        sources = {11111: 0, 11122: 4, 11133: 8, 11144: 12, 11155: 14}
        match address, code:
            case 40, 11100:
                self.held = None
            case 40, _ if code in sources:
                self.held = self._measurements()[sources[code]]
            case 41, 22200:
                scale.tare = 0.0
            case 41, 22211 | 22222:
                scale.take_tare(forced=code == 22222)
            case 42, 33300:
                scale.offset = 0.0
            case 42, 33311 | 33322:
                scale.zero(forced=code == 33322)
            case 43, 44400:
                self.address, self._delay = self.stored[101], self.stored[104] / 1000
            case 43, 44411:
                raise Refused(NOT_NOW)
            case 44, 55500 | 55511 | 55522:
                self.pin = code
            case _:
                raise Refused(3 if 40 <= address <= 44 else 2)

    def _set(self, address: int, value: int) -> None:
        scale, settings = self.weigher, self.weigher.settings
        weight = value / 10**scale.decimals
        near = abs(value - scale.calibrated_division) <= DIVISION_REACH
        match address:
            case 200:
                settings.rate = RATES[value]
            case 203:
                settings.threshold = value
            case 204:
                settings.power_up_zero_range = value
            case 205:
                settings.manual_zero_range = value
            case 211 if near and value < len(DIVISIONS):
                settings.division = value
            case 212 if 0 < weight <= scale.calibrated_capacity:
                settings.capacity = weight
            case 214:
                settings.correction = value / 1e6
            case 220:
                settings.correction = self.stored[304] / value
            case 222 if scale.gross > 0 and 0.25 <= settings.correction * weight / scale.gross <= 4:
                settings.correction *= weight / scale.gross
            case 224 if value == 4444444:
                scale.settings = Settings(
                    division=scale.calibrated_division, capacity=scale.calibrated_capacity
                )
                self.stored |= _PLAIN_SETTINGS
            case _ if address in self.stored:
                self.stored[address] = value
            case _:
                raise Refused(3 if address in (211, 212, 222, 224) else 2)

    def _calibrate(self, address: int, value: int) -> None:
        scale = self.weigher
        weight = value / 10**scale.calibrated_decimals
        match address, value:
            case 300, _:
                scale.calibrated_division = scale.settings.division = value
            case 302, _ if value > 0:
                scale.calibrated_capacity = scale.settings.capacity = weight
            case 304, _:
                self.stored[304] = value
            case 310, 5555555:
                scale.calibrate_zero()
            case 312 | 314, _:
                scale.calibrate_span(weight, first=address == 312)
            case 320, 1111111:
                self.backup = scale.curve
            case 322, 2222222:
                if self.backup is None:
                    raise Refused(NOT_NOW)
                scale.adopt(self.backup)
            case 340, 13142012:
                self.protected = True
                self.open_blocks.clear()
            case _:
                raise Refused(3 if address in _PAIRS else 2)


def _locate(start: int, count: int) -> tuple[int, bool]:
    """The address in the plain map, and whether the low word comes first."""
    if not count:
        raise Refused(3)
    if start >= 2 * MIRROR or start % BLOCK + count > BLOCK:
        raise Refused(2)
    return start % MIRROR, start >= MIRROR
