"""Some relay boards answer any read of their coils or inputs with all of them, from 0.

A reply that could mean either is put to a test: such a board gives the very same reply to a
read from 0, and any other device does not.
"""

from collections.abc import Container, Sequence

from twinwire.driver.shapes import Fetch, Shapes
from twinwire.modbus.frames import Bits, Table
from twinwire.modbus.planning import Span
from twinwire.wire import NoReply, Refused, Talk

_ROUNDS = 3


class BitStart:
    """For one device, until it is next identified."""

    def __init__(self, shapes: Shapes, passing: Container[int]) -> None:
        self._shapes, self._passing = shapes, passing
        self._tested: set[Table] = set()

    def in_doubt(self, read: Span, bits: Bits) -> bool:
        """Whether replies to this read must go through `true_bits`."""
        sound = read.table in self._tested and read.table not in self._shapes.from_0
        return not sound and 0 < read.start < read.end <= bits.room

    def true_bits(self, read: Span, bits: Bits, fetch: Fetch) -> Talk[Sequence[int]]:
        from_0, silences = Span(read.table, 0, read.end), 0
        for _ in range(_ROUNDS):
            if bits.starting_at(read.start) == bits or read.table in self._tested:
                break
            try:
                other = yield from fetch(from_0)
            except Refused as refusal:
                if refusal.code in self._passing:
                    raise
                self._tested.add(read.table)
                break
            except NoReply:
                other, silences = None, silences + 1
            before, again = bits, (yield from fetch(read))
            assert isinstance(again, Bits)
            bits = again
            if isinstance(other, Bits) and bits.whole == before.whole:
                self._conclude(read.table, bits.room, ignores_start=other.whole == bits.whole)
                break
        else:
            if silences < _ROUNDS:  # The bits keep changing, which proves nothing.
                return (yield from fetch(from_0))[read.start :]
            self._tested.add(read.table)
        return bits.starting_at(read.start) if read.table in self._shapes.from_0 else bits

    def _conclude(self, table: Table, room: int, ignores_start: bool) -> None:
        shapes = self._shapes
        self._tested.add(table)
        shapes.from_0.discard(table)
        if ignores_start:  # Reads from 0 stay right if a sound board takes its place.
            shapes.from_0.add(table)
            for value in filter(Span(table, 0, room).covers, shapes.declared):
                shapes.widen([value], Span(table, 0, value.end))
