"""The life of a bus's port: opened, dialled again quietly, lost, and tried until it works."""

import logging
import math
from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING

from twinwire.bus.line import Line
from twinwire.bus.ports import Port
from twinwire.config import BusConfig, Transport
from twinwire.devices.stats import BusStats
from twinwire.system.clock import Bell, Clock
from twinwire.wire import PortError

if TYPE_CHECKING:
    from twinwire.bus.network_line import NetworkLine

log = logging.getLogger(__name__)

REOPEN_DELAYS = (0.25, 0.5, 1.0, 2.0, 5.0)
REDIAL_DELAYS = (0.02, 0.05, 0.1, 0.25)
GRACE = 2.0
"""Dialling again may fail for this long. Small servers listen again only after a moment."""
_TRIAL = 0.1
"""A server that has no room for a client accepts it, and closes the connection within this."""


def open_port(config: BusConfig) -> Port:
    if config.server:
        from twinwire.bus.tcp_port import TcpPort

        return TcpPort(config)
    from twinwire.bus.serial_port import SerialPort

    return SerialPort(config)


class Connection:
    """`stats.up` holds from the first opening until an outage, however often it dials meanwhile."""

    def __init__(
        self,
        config: BusConfig,
        clock: Clock,
        stats: BusStats,
        opener: Callable[[BusConfig], Port],
        must_hurry: Callable[[], bool],
    ) -> None:
        self.line: Line | None = None
        """While requests can be sent."""
        self.outages = 0
        """Since a device last answered."""
        self._config, self._clock, self._stats = config, clock, stats
        self._opener, self._must_hurry = opener, must_hurry
        self._opened: Line | None = None
        self._network: NetworkLine | None = None
        self._next_at = self._opened_at = -math.inf
        """When to open the port; or once it is open, when to begin using it."""
        self._failed_dials, self._failing_since = 0, math.inf
        self._on_trial = False
        self._logged: str | None = None

    def open(self) -> None:
        """Raises PortError."""
        config, clock = self._config, self._clock
        port = self._opener(config)
        self._opened = self._over_the_network(port) if config.server else None
        self._opened = self._opened or Line(port, config, clock, self._stats)
        self._opened_at = clock.now()
        self._next_at = self._opened_at + max(config.connect_delay, _TRIAL * self._on_trial)
        self._stats.up = self._stats.problem is None
        self.advance(self._opened_at)

    def _over_the_network(self, port: Port) -> Line:
        from twinwire.bus.framings import ModbusTcp, RtuOverTcp

        if self._network:
            self._network.attach(port)
        else:
            kind = ModbusTcp if self._config.transport is Transport.MODBUS_TCP else RtuOverTcp
            self._network = kind(port, self._config, self._clock, self._stats, self._must_hurry)
        return self._network

    def advance(self, now: float) -> None:
        """Take the next step towards having a `line`, if it is due. Raises PortError."""
        if now < self._next_at:
            return
        if self._opened:
            self.line, self._on_trial = self._opened, False
            self._failed_dials, self._failing_since = 0, math.inf
            self._stats.up, self._stats.problem = True, None
            return
        is_redial = self._stats.up
        try:
            self.open()
        except PortError as error:
            self._dial_failed(error, now)
        else:
            if not is_redial and self._logged is None:
                log.info("bus %s: opened %s", self._config.name, self._config.port)

    def wait(self, until: float, bell: Bell) -> None:
        """While there is no `line`. Raises PortError."""
        if self._opened:
            self._opened.idle(min(until, self._next_at), bell)
        else:
            self._clock.sleep_until(min(until, self._next_at), bell)

    def ready_by(self, deadline: float) -> None:
        """Cut the pause after connecting short: a stop that may go unheard is better than none."""
        self._next_at = min(self._next_at, deadline)

    def try_once_more(self) -> None:
        """For a stop that cannot wait for the next attempt."""
        with suppress(PortError):
            if not self._opened:
                self.open()
            self._stats.up, self._stats.problem = True, None

    def redial(self, why: PortError) -> None:
        """The far end has closed the connection. Raises PortError if that is an outage."""
        assert self._network
        config, closings, now = self._config, self._network.closings, self._clock.now()
        log.debug("bus %s: %s; dialling again", config.name, why)
        unused = self.line is None or (not closings.requests and now - self._opened_at < _TRIAL)
        self._close_port()
        self._next_at, self._on_trial = (
            now,
            unused or bool(closings.requests and not closings.replies),
        )
        if unused:
            cause = (
                "before connect_delay has passed; shorten that, or lengthen its idle timeout"
                if _TRIAL < now - self._opened_at < config.connect_delay
                else "at once; it may take only one client, or only certain addresses"
            )
            self._dial_failed(PortError(f"{config.port} closes each connection {cause}"), now)

    def _dial_failed(self, error: PortError, began: float) -> None:
        now, self._failing_since = self._clock.now(), min(self._failing_since, began)
        if not self._stats.up or now - self._failing_since >= GRACE:
            raise error
        self._next_at = now + REDIAL_DELAYS[min(self._failed_dials, len(REDIAL_DELAYS) - 1)]
        self._failed_dials += 1

    def lose(self, error: PortError, logs: bool) -> None:
        self.close()
        self._network, self._stats.problem = None, str(error)
        if logs and str(error) != self._logged:
            self._logged = str(error)
            log.error("bus %s: %s (trying again until it works)", self._config.name, error)
        delay = REOPEN_DELAYS[min(self.outages, len(REOPEN_DELAYS) - 1)]
        self._next_at, self.outages = self._clock.now() + delay, self.outages + 1

    def works_again(self) -> None:
        if self._logged:
            log.info("bus %s: %s works again", self._config.name, self._config.port)
        self.outages, self._logged = 0, None

    def close(self) -> None:
        self._close_port()
        self._stats.up = False

    def _close_port(self) -> None:
        if self._opened:
            self._opened.port.close()
        self.line = self._opened = None
