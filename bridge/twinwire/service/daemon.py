"""The life of the process: signals, reloads, and systemd's readiness and watchdog."""

import logging
import os
import signal
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from twinwire import __version__
from twinwire.config import Config, ConfigError
from twinwire.service.bridge import Bridge
from twinwire.system.clock import Bell, Clock

log = logging.getLogger(__name__)

_LONGEST_WAIT_FOR_THE_INTERPRETER = 0.0002
"""Python's own 5 ms would let a scrape or a burst of messages cost a whole transaction."""


def notify(*lines: str) -> None:
    """Tell systemd, if it is listening."""
    if path := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sock:
            sock.settimeout(1)
            sock.sendto("\n".join(lines).encode(), "\0" + path[1:] if path[0] == "@" else path)


class Signals:
    """Takes over SIGTERM, SIGINT and SIGHUP. Make it on the main thread."""

    def __init__(self) -> None:
        self.stop = self.reload = False
        self._bell, self._clock = Bell(), Clock()
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._caught)

    def _caught(self, number: int, frame: object) -> None:
        if number == signal.SIGHUP:
            self.reload = True
        else:
            self.stop = True
        self._bell.ring()

    def wait(self, seconds: float) -> None:
        self._clock.sleep_until(self._clock.now() + seconds, self._bell)
        self._bell.clear()


def sharpen_timers() -> None:
    """Keep a bus from waiting longer than it must. Call it before any thread is started."""
    sys.setswitchinterval(_LONGEST_WAIT_FOR_THE_INTERPRETER)
    with suppress(OSError):  # Linux lets a wait run 50 µs over, which every gap would pay.
        Path("/proc/self/timerslack_ns").write_text("1000")


def serve(load: Callable[[], Config]) -> bool:
    """Run until told to stop. False if a thread failed. Raises ConfigError at the start only."""
    signals = Signals()
    sharpen_timers()
    bridge = Bridge(load())
    log.info("twinwire %s starts", __version__)
    _warn(bridge.config)
    try:
        bridge.start()
        notify("READY=1")
        while not signals.stop:
            if signals.reload:
                signals.reload = False
                _reload(bridge, load)
            view = bridge.overview()
            if view.stuck:
                log.critical("stopping, to be restarted: %s no longer runs", ", ".join(view.stuck))
                return False
            online = sum(device.online for device in view.devices.values())
            broker = "connected" if view.mqtt.connected else "not connected"
            refused = "; the changed config was refused" if view.config_problem else ""
            summary = f"{online} of {len(view.devices)} devices online, broker {broker}{refused}"
            notify("WATCHDOG=1", f"STATUS={summary}")
            bridge.tend()
            signals.wait(2.0)
        return True
    finally:
        notify("STOPPING=1")
        bridge.stop()
        log.info("stopped")


def _warn(config: Config) -> None:
    for warning in config.warnings:
        log.warning("%s", warning)


def _reload(bridge: Bridge, load: Callable[[], Config]) -> None:
    try:
        config = load()
    except ConfigError as error:
        for problem in error.problems:
            log.error("%s", problem)
        log.error("the changed config is refused; the old one keeps running")
        bridge.config_problem = str(error)
        return
    _warn(config)
    bridge.apply(config)
    log.info("the config is reloaded")
