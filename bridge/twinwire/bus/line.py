"""One transaction on a port: gap, request, echo, reply."""

import logging
import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

from twinwire.bus.ports import Port
from twinwire.bus.tasks import Task
from twinwire.config import BusConfig, Transport
from twinwire.devices.stats import BusStats
from twinwire.system.clock import Bell, Clock
from twinwire.wire import NoReply, Request

log = logging.getLogger(__name__)

MOST_BYTES = 2048
LONGEST_BABBLE = 1.0
_TROUBLE_MEMORY = 60.0
_STRAY_MEMORY = 256
_ECHO_MEMORY = 20
"""An echo that was not announced is expected until this many requests in a row had none."""


class Miss(Enum):
    """Why no reply came. Only the first is certain to be the device's doing."""

    FAILED = "failed"
    HELD_UP = "the gateway was busy with another device"
    CUT = "the connection was closed"
    CUT_LATE = "it was closed when the reply was already overdue"
    UNCLEAR = "the only reply that came may have been an earlier request's"
    GAVE_WAY = "a stop could not wait"


class Heard(NamedTuple):
    reply: bytes | None
    data: bytes
    """All that came, less the echo."""
    seconds: float
    ended: float
    fault: NoReply | None = None
    """What is wrong, if `data` does not show it."""
    miss: Miss = Miss.FAILED


class Line:
    def __init__(self, port: Port, config: BusConfig, clock: Clock, stats: BusStats) -> None:
        self.port = port
        self._config, self._clock, self._stats = config, clock, stats
        self.remote = config.server is not None
        self.framed = framed = config.transport is Transport.MODBUS_TCP
        """Replies carry their request's transaction id."""
        self.hides_strays = False
        """A gateway passes on only what it takes for the reply."""
        self.gap = max(config.gap, 0.0 if framed else config.serial.gap)
        self.least_gap = config.gap
        """Between the frames of a protocol that needs none."""
        self._character = config.serial.character
        self._quiet_since = self._free_at = clock.now()
        self._gap_owed = True
        self._echo_credit = 0
        self.may_hide_an_echo = not (framed or config.echo)
        """No request has been sent yet whose echo could be told from its reply."""
        self._trouble_at = self.troubled_until = -math.inf
        self.strays = b""
        """The latest bytes that were taken for no reply."""

    def idle(self, deadline: float, bell: Bell) -> None:
        """Wait for the deadline or the bell, and notice at once if the port goes."""
        if stray := self.port.read(deadline, bell):
            self._note_stray(stray)

    def settle(self, request: Request) -> None:
        """Drain the input, and wait until the line has been silent for long enough."""
        gap = self.gap if request.needs_gap or self._gap_owed else self.least_gap
        give_up = math.inf
        while stray := self.port.read_ahead_of(self._quiet_since + gap):
            self._note_stray(stray)
            gap, give_up = self.gap, min(give_up, self._quiet_since + LONGEST_BABBLE)
            if self._quiet_since > give_up:
                return
        self._free_at = self._quiet_since + gap

    def _note_stray(self, data: bytes) -> None:
        self._stats.noise_bytes += len(data)
        self._quiet_since = self._clock.now()
        self._note_trouble(data)

    def _note_trouble(self, data: bytes) -> None:
        now = self._clock.now()
        self.strays = (self.strays if now < self.troubled_until else b"")[-_STRAY_MEMORY:] + data
        self.troubled_until = math.inf if self.hides_strays else now + _TROUBLE_MEMORY
        self._trouble_at, self._gap_owed = now, True

    def exchange(self, task: Task, request: Request, meanwhile: Callable[[], None]) -> Heard:
        """Send a request, after `settle`, and take bytes until they hold its reply.

        `meanwhile` is called while the request is on the wire.
        """
        frame, clock = request.frame, self._clock
        began = max(clock.now(), self._free_at)
        self.port.write_at(began, frame)
        on_the_wire = (len(frame) + request.reply_length) * self._character
        deadline = clock.now() + on_the_wire + task.link.timeout
        meanwhile()
        received, data, reply = b"", b"", None
        self._gap_owed = request.needs_gap
        self._quiet_since = began + len(frame) * self._character
        plain = not (self._config.echo or self._echo_credit or self.may_hide_an_echo)
        while reply is None and len(received) < MOST_BYTES:
            chunk = self.port.read(deadline)
            if chunk:
                self._quiet_since = ended = clock.now()
                received += chunk
                # The usual case: the reply alone, and nothing in it that could be an echo.
                if (
                    plain
                    and len(received) == request.reply_length
                    and (request.mirrored or not (frame in received or received in frame))
                    and request.find(received) == received
                ):
                    return Heard(received, received, ended - began, ended)
            elif clock.now() < deadline:
                continue
            data = self._after_echo(request, received, final=not chunk)
            reply = request.find(data)
            if not chunk:
                break
        if not request.mirrored:
            self._learn_echo(frame in received)
        if data != reply:
            self._note_trouble(data.replace(reply or b"", b"", 1))
            self._stats.noise_bytes += len(data) - len(reply) if reply else 0
        ended = self._quiet_since if reply else clock.now()
        return Heard(reply, data, ended - began, ended)

    def linger(self, seconds: float) -> bool:
        """Let whatever is still to come arrive, and drop it. True if anything did."""
        deadline, before = self._clock.now() + seconds, self._stats.noise_bytes
        while self._clock.now() < deadline:
            if stray := self.port.read(deadline):
                self._note_stray(stray)
        return self._stats.noise_bytes > before

    def _after_echo(self, request: Request, received: bytes, final: bool) -> bytes:
        expected = self._config.echo or self._echo_credit > 0
        if request.mirrored and not expected:
            return received
        _, echo, rest = received.partition(request.frame)
        if echo:
            return rest
        # The start of an echo can be a sound reply by chance, so see how it goes on.
        maybe_echo = request.frame.startswith(received) and (expected or not final)
        return b"" if maybe_echo else received

    def _learn_echo(self, echoed: bool) -> None:
        self.may_hide_an_echo = False
        self._echo_credit = _ECHO_MEMORY if echoed else max(0, self._echo_credit - 1)
        unexpected = self._echo_credit > 0 and not self._config.echo
        if unexpected and not self._stats.unexpected_echo:
            log.warning(
                "bus %s: requests come back as sent, most likely as the adapter's echo; "
                "set echo = true for this bus",
                self._config.name,
            )
        self._stats.unexpected_echo = unexpected
