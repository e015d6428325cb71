"""The wire to the machine, with what can go wrong on it. It shows the oracle every frame."""

from dataclasses import dataclass

from tests.commands.model.frames import decode, is_refusal
from tests.commands.model.history import Exchange, Fate
from twinwire.driver import Holding, ModbusInstrument, Serial
from twinwire.modbus.frames import seal
from twinwire.sim.virtual import VirtualPort
from twinwire.sim.wire import Burst, Wire

NEIGHBOUR = 9
FAULTS = ("lost reply", "lost request", "garbled reply", "busy", "refusal")
_EXCEPTIONS = {"busy": 6, "refusal": 3}


@dataclass
class Fault:
    kind: str
    hits: str
    """The "writes", the "reads" or "all"."""
    count: float

    def takes(self, frame):
        hit = self.count > 0 and self.hits in ("all", "writes" if frame.writes else "reads")
        # An instrument that refuses a read says that it has no such register, which is no fault.
        return hit and (frame.writes or self.kind != "refusal")


class Line(VirtualPort):
    def __init__(self, machine, clock, oracle, tally):
        neighbour = ModbusInstrument(NEIGHBOUR, [Holding(0)])
        neighbour.turnaround = 0.15  # It fills the bus at little cost to the test.
        self.wire = Wire({"machine": machine.instrument, "neighbour": neighbour}, Serial(9600))
        super().__init__(self.wire, clock)
        self.wire.tap, self.wire.fault = self._before, self._after
        self.faults = []
        self.powered = True
        self.on_frame = None
        """Called with each request for the machine, while its reply is awaited."""
        self._machine, self._oracle, self._tally = machine, oracle, tally
        self._frame = self._fault = None

    @property
    def swapped(self):
        return self.wire.instruments["machine"] is not self._machine.instrument

    def open(self, config):
        super().open(config)
        self._oracle.port_opened()
        return self

    def close(self):
        super().close()
        self._oracle.port_closed()

    def write(self, frame):
        super().write(frame)
        self.sent.clear()
        self._tally.frames += 1
        self._tally.writes += bool(self._frame and self._frame.writes)
        if self._frame and self.on_frame:
            self.on_frame(self._frame)

    def _before(self, data, time):
        self._frame, self._fault = decode(data), None
        for fault in self.faults if self._frame and self.powered else ():
            if fault.takes(self._frame):
                fault.count -= 1
                speaks = self._machine.speaks_modbus or fault.kind not in _EXCEPTIONS
                self._fault = fault.kind if speaks else "lost request"
                self._tally.faults[self._fault] += 1
                break
        unheard = self._fault in ("lost request", *_EXCEPTIONS) or not self.powered
        self.wire.dead = {"machine"} if unheard or not self._frame else set()

    def _after(self, data, reply):
        if self._frame is None:
            return [reply] if reply else []
        fate = Fate.ANSWERED
        if self._fault in _EXCEPTIONS:
            refusal = seal(bytes((data[0], data[1] | 0x80, _EXCEPTIONS[self._fault])))
            reply = Burst(self._clock.now() + 0.02, refusal)
            fate = Fate.BUSY if self._fault == "busy" else Fate.REFUSED
        elif reply is None:
            fate = Fate.UNHEARD
        elif is_refusal(data, reply.data):
            fate = Fate.UNHEARD if self._fault else Fate.REFUSED
        elif self._fault:
            fate = Fate.UNANSWERED
        if self._fault == "lost reply":
            reply = None
        elif self._fault == "garbled reply" and reply:
            reply = Burst(reply.time, reply.data[:-1] + bytes((reply.data[-1] ^ 0x10,)))
        self._oracle.exchange(Exchange(self._frame, fate, reply and reply.data), self.swapped)
        self._oracle.history.look(self.swapped)
        return [reply] if reply else []
