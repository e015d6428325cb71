"""One transaction on a port: gap, request, echo, reply."""

import logging
import math
from collections.abc import Callable
from typing import NamedTuple

from twinwire.bus.ports import Port
from twinwire.config import BusConfig, Transport
from twinwire.devices.stats import BusStats
from twinwire.system.clock import Bell, Clock
from twinwire.wire import Request

log = logging.getLogger(__name__)

MOST_BYTES = 2048
_LONGEST_BABBLE = 1.0
_TROUBLE_MEMORY = 60.0
_STRAY_MEMORY = 256
_ECHO_MEMORY = 20
"""An echo that was not announced is expected until this many requests in a row had none."""


class Heard(NamedTuple):
    reply: bytes | None
    data: bytes
    """All that came, less the echo."""
    seconds: float
    ended: float


class Line:
    def __init__(self, port: Port, config: BusConfig, clock: Clock, stats: BusStats) -> None:
        self.port = port
        self._config, self._clock, self._stats = config, clock, stats
        framed = config.transport is Transport.MODBUS_TCP
        self.gap = 0.0 if framed else config.serial.gap
        self._character = config.serial.character
        self._can_echo = not framed
        self._quiet_since = clock.now()
        self._gap_owed = True
        self._echo_credit = 0
        self.may_hide_an_echo = self._can_echo and not config.echo
        """No request has been sent yet whose echo could be told from its reply."""
        self._trouble_at = -math.inf
        self.strays = b""
        """The latest bytes that were taken for no reply."""

    def troubled(self, now: float) -> bool:
        return now - self._trouble_at < _TROUBLE_MEMORY

    def idle(self, deadline: float, bell: Bell) -> None:
        """Wait for the deadline or the bell, and notice at once if the port goes."""
        if stray := self.port.read(deadline, bell):
            self._note_stray(stray)

    def settle(self, request: Request) -> None:
        """Drain the input, and wait until the line has been silent for long enough."""
        gap = self.gap if request.needs_gap or self._gap_owed else 0.0
        give_up = self._clock.now() + _LONGEST_BABBLE
        while stray := self.port.read_punctually(self._quiet_since + gap):
            self._note_stray(stray)
            gap = self.gap
            if self._quiet_since > give_up:
                break

    def _note_stray(self, data: bytes) -> None:
        self._stats.noise_bytes += len(data)
        self._quiet_since = self._clock.now()
        self._note_trouble(data)

    def _note_trouble(self, data: bytes) -> None:
        now = self._clock.now()
        self.strays = (self.strays if self.troubled(now) else b"")[-_STRAY_MEMORY:] + data
        self._trouble_at, self._gap_owed = now, True

    def exchange(self, request: Request, timeout: float, meanwhile: Callable[[], None]) -> Heard:
        """Send a request, after `settle`, and take bytes until they hold its reply.

        `meanwhile` is called while the request is on the wire.
        """
        frame, clock = request.frame, self._clock
        began = clock.now()
        self.port.write(frame)
        deadline = clock.now() + (len(frame) + request.reply_length) * self._character + timeout
        meanwhile()
        received, data, reply = b"", b"", None
        self._gap_owed = request.needs_gap
        self._quiet_since = began + len(frame) * self._character
        while reply is None and len(received) < MOST_BYTES:
            chunk = self.port.read(deadline)
            if chunk:
                self._quiet_since = clock.now()
                received += chunk
            elif clock.now() < deadline:
                continue
            data = self._after_echo(request, received, final=not chunk)
            reply = request.find(data)
            if not chunk:
                break
        if not request.mirrored and self._can_echo:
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
        if not self._can_echo or (request.mirrored and not expected):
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
