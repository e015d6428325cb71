"""Serves a simulated wire in real time, on a pty or a loopback socket."""

import os
import select
import socket
import termios
import threading
import time
import tty
from bisect import insort
from contextlib import suppress
from pathlib import Path

from twinwire.config import Address, Transport
from twinwire.sim.gateway import Gateway, GatewayQuirks
from twinwire.sim.wire import Burst, Wire
from twinwire.system.clock import Bell

_SPEEDS = {
    getattr(termios, name): int(name[1:])
    for name in dir(termios)
    if name[1:].isdigit() and name[0] == "B"
}


LOOPBACK = "127.0.0.1"


def free_port(wanted: int = 0) -> int:
    """The wanted port if it is free on loopback, else any that is."""
    try:
        with socket.create_server((LOOPBACK, wanted)) as probe:
            return int(probe.getsockname()[1])
    except OSError:
        if not wanted:
            raise
        return free_port()


class Server:
    """Delivers each reply when its last byte would have arrived."""

    port: str
    """What a config's `port` must say."""

    def __init__(self, wire: Wire) -> None:
        self.wire = wire
        self.spin = 0.0
        """Seconds to busy-wait before a reply. A sleep overshoots, which a benchmark would see."""
        self.replied_at = 0.0
        self._bell = Bell()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="simulator", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping = True
        self._bell.ring()
        if self._thread.is_alive():
            self._thread.join()

    def _run(self) -> None:
        raise NotImplementedError

    def _readable(self, descriptor: int, deadline: float | None) -> bool:
        timeout = None if deadline is None else max(0.0, deadline - time.monotonic())
        return descriptor in select.select([descriptor, self._bell.fileno()], (), (), timeout)[0]

    def _receive(self, descriptor: int) -> bytes:
        """The rest of a request may follow for as long as it would be on the wire."""
        began, data = time.monotonic(), os.read(descriptor, 4096)
        character = self.wire.serial.character
        while 0 < len(data) <= 4096 and self._readable(descriptor, began + len(data) * character):
            if not (more := os.read(descriptor, 4096)):
                break
            data += more
        return data


class PtyServer(Server):
    """`link`, if given, is made to point at the pty, as udev does for an adapter."""

    def __init__(self, wire: Wire, link: Path | None = None) -> None:
        super().__init__(wire)
        # Holding the far end open keeps the pty alive from one master to the next.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self._link = link
        self.port = os.ttyname(self._far)
        if link:
            link.unlink(missing_ok=True)
            link.symlink_to(self.port)
            self.port = str(link)

    def stop(self) -> None:
        """As if the adapter were unplugged."""
        if not self._stopping:
            super().stop()
            if self._link:
                self._link.unlink(missing_ok=True)
            os.close(self._near)
            os.close(self._far)

    def _run(self) -> None:
        coming: list[Burst] = []
        while not self._stopping:
            if self._readable(self._near, coming[0].time - self.spin if coming else None):
                began = time.monotonic()
                if not (data := self._receive(self._near)):
                    return
                for burst in self._carry(data, began):
                    insort(coming, burst, key=lambda each: each.time)
            elif coming and not self._stopping:
                burst = coming.pop(0)
                while time.monotonic() < burst.time:
                    pass
                self.replied_at = time.monotonic()
                with suppress(BlockingIOError):
                    os.write(self._near, burst.data)

    def _carry(self, data: bytes, began: float) -> list[Burst]:
        """At another baud rate the instruments hear nothing. A pty has no parity to compare."""
        baud, ours = _SPEEDS.get(termios.tcgetattr(self._far)[5]), self.wire.serial.baud
        understood = baud == ours or (baud is None and ours not in _SPEEDS.values())
        return self.wire.carry(data, began) if understood else []


class TcpServer(Server):
    """A serial server or a Modbus TCP gateway, for one client at a time."""

    def __init__(
        self, wire: Wire, transport: Transport, port: int = 0, quirks: GatewayQuirks | None = None
    ) -> None:
        super().__init__(wire)
        self.gateway = Gateway(wire, transport, quirks)
        self._listener = socket.create_server((LOOPBACK, port))
        self.address = Address(*self._listener.getsockname())
        self.port = f"{transport}://{self.address}"

    def stop(self) -> None:
        super().stop()
        self._listener.close()

    def _run(self) -> None:
        while not self._stopping:
            if self._readable(self._listener.fileno(), None):
                with suppress(OSError), self._listener.accept()[0] as client:
                    if self.gateway.accepts(time.monotonic()):
                        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                        client.setblocking(False)
                        self._serve(client.fileno())

    def _serve(self, client: int) -> None:
        """Until either end closes, or `stop`."""
        gateway = self.gateway
        gateway.connect(time.monotonic())
        while not self._stopping and (output := gateway.output(time.monotonic())) is not None:
            if output:
                self.replied_at = time.monotonic()
                with suppress(BlockingIOError):
                    os.write(client, output)
            elif self._readable(client, min(gateway.next_time() - self.spin, time.monotonic() + 1)):
                began = time.monotonic()
                if not (data := self._receive(client)):
                    return
                gateway.receive(data, began)
