"""A serial server or Modbus TCP gateway before a simulated wire. It has no socket and no clock."""

import math
from bisect import insort
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

from twinwire.config import Transport
from twinwire.modbus.frames import EXCEPTION_FLAG, TARGET_SILENT, is_sealed, seal
from twinwire.modbus.tcp import HEADER
from twinwire.sim.wire import Burst, Wire


@dataclass(frozen=True, kw_only=True)
class GatewayQuirks:
    """All are off by default. Times are in seconds; 1 in an `every` means each time."""

    dead_time: float | None = None
    """It serves one request after another, and waits this long for a unit. mbusd takes 2."""
    reports: bool = True
    """After `dead_time` it answers with exception 11. If not, it says nothing."""
    drops_while_busy: bool = False
    """A request that comes while it waits for a unit is lost."""
    idle_close: float | None = None
    """It closes a connection on which no request or reply has passed for this long."""
    close_after: int = 0
    """It closes a connection after this many replies."""
    close_lag: float = 0.002
    """From that last reply to the closing. A request that comes between them is lost."""
    cut_every: int = 0
    """It closes the connection on receiving a request."""
    cut_delivers: bool = True
    """Such a request still reaches the wire."""
    refuses_for: float = 0.0
    """After closing a connection, it takes no other for this long."""
    deaf_for: float = 0.0
    """If it is asked this soon after connecting, it ignores that connection for good."""
    greeting: bytes = b""
    keep_alive: bytes = b""
    keep_alive_period: float = 1.0
    wrong_id_every: int = 0
    """Modbus TCP: a reply carries a transaction id that no request had."""
    wrong_length_every: int = 0
    """Modbus TCP: a reply's length field is off by `length_error`."""
    length_error: int = 1


class _Asked(NamedTuple):
    time: float
    connection: int
    transaction: int
    frame: bytes


class _Output(NamedTuple):
    time: float
    data: bytes
    connection: int | None
    """None if it goes to whoever is connected then, as bytes from a serial line do."""
    is_reply: bool = True


class Gateway:
    """For one client at a time. `quirks` may be replaced while it runs."""

    def __init__(
        self, wire: Wire, transport: Transport, quirks: GatewayQuirks | None = None
    ) -> None:
        self.wire, self.quirks = wire, quirks or GatewayQuirks()
        self.connections = 0
        """How many it has accepted."""
        self._framed = transport is Transport.MODBUS_TCP
        self._asked: deque[_Asked] = deque()
        self._coming: list[_Output] = []
        self._on_the_line: list[Burst] = []
        self._requests = self._framed_replies = self._replies = 0
        self._free_at = self._accepts_at = self._closes_at = -math.inf
        self._connected_at = self._active_at = self._kept_alive_at = 0.0
        self._connected = self._deaf = False

    def accepts(self, now: float) -> bool:
        return now >= self._accepts_at

    def connect(self, now: float) -> None:
        self._connected = False
        self.output(now)  # What came while nobody was connected is lost.
        self.connections += 1
        self._connected, self._deaf, self._replies, self._closes_at = True, False, 0, math.inf
        self._connected_at = self._active_at = self._kept_alive_at = now
        self.inject(Burst(now, self.quirks.greeting))

    def hang_up(self, when: float) -> None:
        """Close the present connection at that time."""
        self._closes_at = min(self._closes_at, when)

    def inject(self, burst: Burst) -> None:
        """Send these bytes as they are."""
        self._send(_Output(*burst, None, is_reply=False))

    def receive(self, data: bytes, now: float) -> list[bytes]:
        """Take whole requests from the client. Gives them as RTU frames."""
        frames = []
        while data:
            transaction, frame, rest = 0, data, b""
            if self._framed:
                transaction, protocol, length = HEADER.unpack_from(data.ljust(HEADER.size))
                end = HEADER.size + length
                if protocol or length < 2 or len(data) < end:
                    self.hang_up(now)
                    break
                frame, rest = seal(data[HEADER.size : end]), data[end:]
            self._take(_Asked(now, self.connections, transaction, frame))
            frames.append(frame)
            data = rest
        return frames

    def _take(self, asked: _Asked) -> None:
        quirks, now = self.quirks, asked.time
        self._deaf = self._deaf or now < self._connected_at + quirks.deaf_for
        if self._deaf or now >= self._closing_time() or 0 < quirks.close_after <= self._replies:
            return
        self._active_at = now
        self._requests += 1
        if _is_due(self._requests, quirks.cut_every):
            self.hang_up(now + quirks.close_lag)
            if not quirks.cut_delivers:
                return
        if not (quirks.drops_while_busy and now < self._free_at):
            self._asked.append(asked)
            self._serve(now)

    def next_time(self) -> float:
        """When to call `output` again."""
        times = [self._coming[0].time if self._coming else math.inf]
        if self._asked:
            times.append(self._free_at)
        if self._connected:
            times.append(self._closing_time())
            if self.quirks.keep_alive:
                times.append(self._kept_alive_at + self.quirks.keep_alive_period)
        return min(times)

    def output(self, now: float) -> bytes | None:
        """What the client has been sent since the last call. None once the connection is closed."""
        self._serve(now)
        quirks, data = self.quirks, b""
        while self._coming and self._coming[0].time <= now:
            time, chunk, connection, is_reply = self._coming.pop(0)
            if self._connected and connection in (None, self.connections):
                if time > self._closing_time():
                    continue
                data += chunk
                if is_reply:
                    self._active_at, self._replies = time, self._replies + 1
                    if 0 < quirks.close_after <= self._replies:
                        self.hang_up(time + quirks.close_lag)
        if data:
            return data
        if self._connected and now >= self._closing_time():
            self._connected, self._accepts_at = False, now + quirks.refuses_for
        if not self._connected:
            return None
        if quirks.keep_alive and now >= self._kept_alive_at + quirks.keep_alive_period:
            self._kept_alive_at = now
            return quirks.keep_alive
        return b""

    def _closing_time(self) -> float:
        return min(self._closes_at, self._active_at + (self.quirks.idle_close or math.inf))

    def _send(self, output: _Output) -> None:
        insort(self._coming, output, key=lambda each: each.time)

    def _serve(self, now: float) -> None:
        while self._asked and self._free_at <= now:
            asked, dead_time = self._asked.popleft(), self.quirks.dead_time
            frame, began = asked.frame, max(asked.time, self._free_at)
            bursts = self.wire.carry(frame, began)
            if dead_time is None and not self._framed:
                for burst in bursts:
                    self._send(_Output(*burst, None))
            elif dead_time is None:
                if reply := _first_reply(frame, bursts):
                    self._answer(asked, reply)
            else:
                self._wait_for_the_unit(asked, began, began + dead_time, bursts)

    def _wait_for_the_unit(
        self, asked: _Asked, began: float, give_up: float, bursts: list[Burst]
    ) -> None:
        """Like a real one, it cannot tell a late reply to an earlier request from the right one."""
        frame = asked.frame
        line = sorted(each for each in (*self._on_the_line, *bursts) if each.time > began)
        reply = _first_reply(frame, [each for each in line if each.time <= give_up])
        self._free_at = reply.time if reply else give_up
        self._on_the_line = [each for each in line if each.time > self._free_at]
        if reply:
            self._answer(asked, reply)
        elif self.quirks.reports:
            report = seal(bytes((frame[0], frame[1] | EXCEPTION_FLAG, TARGET_SILENT)))
            self._answer(asked, Burst(give_up, report))

    def _answer(self, asked: _Asked, reply: Burst) -> None:
        if not self._framed:
            self._send(_Output(*reply, None))
            return
        quirks, body, transaction = self.quirks, reply.data[:-2], asked.transaction
        self._framed_replies += 1
        if _is_due(self._framed_replies, quirks.wrong_id_every):
            transaction ^= 0x4000
        length = len(body)
        if _is_due(self._framed_replies, quirks.wrong_length_every):
            length = max(0, length + quirks.length_error)
        data = HEADER.pack(transaction, 0, length) + body
        self._send(_Output(reply.time, data, asked.connection))


def _is_due(number: int, every: int) -> bool:
    return every > 0 and number % every == 0


def _first_reply(request: bytes, bursts: list[Burst]) -> Burst | None:
    """The first frame from the right unit with a good CRC, whole or in pieces."""
    for first in range(len(bursts)):
        data = b""
        for time, piece in bursts[first:]:
            data += piece
            if is_sealed(data) and data[0] == request[0]:
                return Burst(time, data)
    return None
