"""One TCP connection to a serial server or a gateway."""

import socket

from twinwire.bus.ports import Closed, DescriptorPort
from twinwire.config import BusConfig
from twinwire.wire import PortError

CONNECT_TIMEOUT = 3.0


class TcpPort(DescriptorPort):
    _Lost = Closed

    def __init__(self, config: BusConfig) -> None:
        assert config.server
        try:
            self._socket = socket.create_connection(config.server, CONNECT_TIMEOUT)
        except OSError as error:
            raise PortError(
                f"cannot connect to {config.port}: {error.strerror or error}; "
                "check the address, and that the server is on"
            ) from None
        self._socket.setblocking(False)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in (
            ("TCP_KEEPIDLE", 10),
            ("TCP_KEEPINTVL", 3),
            ("TCP_USER_TIMEOUT", 10000),
        ):
            if hasattr(socket, name):
                self._socket.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        super().__init__(config.port, self._socket.fileno())

    def close(self) -> None:
        self._socket.close()
