"""A port onto a simulated wire, in simulated time."""

from bisect import insort

from twinwire.bus.ports import Closed, Port
from twinwire.config import BusConfig
from twinwire.sim.gateway import Gateway
from twinwire.sim.wire import Burst, Wire
from twinwire.system.clock import Bell, ManualClock
from twinwire.wire import PortError


class VirtualPort(Port):
    def __init__(self, wire: Wire, clock: ManualClock) -> None:
        self.sent: list[Burst] = []
        """Every request, with the time at which it began."""
        self.plugged = True
        self._wire, self._clock = wire, clock
        self._coming: list[Burst] = []
        self._understood = True

    def open(self, config: BusConfig) -> Port:
        self._check()
        self._coming.clear()
        ours, theirs = self._wire.serial, config.serial
        self._understood = (ours.baud, ours.parity) == (theirs.baud, theirs.parity)
        return self

    def inject(self, burst: Burst) -> None:
        insort(self._coming, burst, key=lambda each: each.time)

    def write(self, frame: bytes) -> None:
        self._check()
        self.sent.append(Burst(self._clock.now(), frame))
        for burst in self._wire.carry(frame, self._clock.now()) if self._understood else ():
            self.inject(burst)

    def read(self, deadline: float, bell: Bell | None = None) -> bytes:
        self._check()
        coming = self._coming
        self._clock.sleep_until(min(deadline, coming[0].time) if coming else deadline)
        data = b""
        while coming and coming[0].time <= self._clock.now():
            data += coming.pop(0).data
        return data

    def close(self) -> None:
        self._coming.clear()

    def _check(self) -> None:
        if not self.plugged:
            raise PortError("the simulated adapter is unplugged")


class VirtualSocket(VirtualPort):
    """Connections to a gateway. `sent` has the requests as RTU frames, whatever their framing."""

    def __init__(self, gateway: Gateway, clock: ManualClock) -> None:
        super().__init__(gateway.wire, clock)
        self._gateway = gateway

    def open(self, config: BusConfig) -> Port:
        if not (self.plugged and self._gateway.accepts(self._clock.now())):
            raise PortError(f"cannot connect to {config.port}: the simulated gateway refuses")
        self._gateway.connect(self._clock.now())
        return self

    def inject(self, burst: Burst) -> None:
        self._gateway.inject(burst)

    def write(self, frame: bytes) -> None:
        self._check()
        now = self._clock.now()
        self.sent += [Burst(now, each) for each in self._gateway.receive(frame, now)]

    def read(self, deadline: float, bell: Bell | None = None) -> bytes:
        self._check()
        while (data := self._gateway.output(self._clock.now())) == b"":
            if self._clock.now() >= deadline:
                break
            self._clock.sleep_until(min(deadline, self._gateway.next_time()))
        if data is None:
            raise Closed("the simulated gateway has closed the connection")
        return data

    def _check(self) -> None:
        if not self.plugged:
            raise Closed("the simulated gateway is switched off")
