import logging
from collections.abc import Sequence

from twinwire.driver import (
    Driver,
    Instrument,
    Option,
    Point,
    Read,
    Reading,
    Refused,
    Serial,
    Sighting,
    Span,
    Table,
    Talk,
    options,
)
from twinwire_th.points import points

log = logging.getLogger(__name__)

_BOTH = ("temperature", "humidity")
_FROST = range(0x8002, 0x8259)
"""-0.2 to -60.0 °C. Words nearer to 8000H and FFFFH could be a sensor's code for a fault."""


class Th(Driver):
    name = "th"
    title = "TH / RH11RS temperature and humidity transmitter"
    factory = Serial(9600)
    min_gap = 0.5

    swap = Option(options.boolean, False, "Humidity is in register 0 and temperature in 1.")

    _hinted = False
    _swapped = False
    """Frost has shown in the humidity's register. The thaw must not make the values good again."""

    def declare(self) -> Sequence[Point]:
        return points(self.swap)

    def read(self, points: Sequence[Point]) -> Talk[Reading]:
        """The humidity vouches for the temperature, unless the config hides it."""
        humidity, asked = self.points["humidity"], {point.key for point in points}
        if humidity.hidden or asked.isdisjoint(_BOTH):
            return (yield from super().read(points))
        reading = yield from super().read(points if "humidity" in asked else [*points, humidity])
        impossible = reading["humidity"] is None and "humidity" not in self.reader.refused
        if impossible or self._swapped:
            self._hint()
            reading |= dict.fromkeys(_BOTH)
        return {key: value for key, value in reading.items() if key in asked or key not in _BOTH}

    def fetch(self, span: Span) -> Talk[Sequence[int]]:
        words = yield from super().fetch(span)
        humidity = Span(Table.INPUT, int(not self.swap), 1)
        if span.covers(humidity) and words[span.part(humidity)][0] in _FROST:
            self._swapped = True
        return words

    def _hint(self) -> None:
        if not self._hinted:
            self._hinted = True
            log.warning(
                "th at address %d: the humidity is above 100 %%, so the two registers may be "
                "the other way round, and both values are null; try swap = %s",
                self.address,
                "false" if self.swap else "true",
            )

    def recognise(self) -> Talk[Sighting | None]:
        """It has no model word; but few devices have two input registers and no function 03H."""
        try:
            yield self.knock()
        except Refused as refusal:
            if refusal.code == 1:
                first, second = yield Read(self.address, Table.INPUT, 0, 2)
                if min(first, second) <= 1000:
                    return Sighting("TH / RH11RS", False, {"swap": True} if second > 1000 else {})
        return None

    def simulate(self) -> Instrument:
        from twinwire_th.simulator import Transmitter

        return Transmitter(self.address, self.swap)
