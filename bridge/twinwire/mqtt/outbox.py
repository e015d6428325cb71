"""Sends messages when there is a connection, and else keeps those that must not be lost."""

from collections import deque

from twinwire.devices.stats import MqttStats
from twinwire.mqtt.connection import Connection, Kind, Outgoing
from twinwire.mqtt.spool import Message, Spool

MOST_RESULTS = 1000


class Outbox:
    def __init__(self, spool: Spool | None, stats: MqttStats) -> None:
        self.connection: Connection | None = None
        self.behind = False
        """A retained message was not sent, so the present ones must be sent again."""
        self._spool, self._stats = spool, stats
        self._results: deque[Outgoing] = deque()
        self._history: deque[Message] = deque()
        self._batch_out = False

    def send(self, message: Outgoing) -> None:
        if self.connection and not self.connection.congested:
            self.connection.publish(message)
        else:
            self.behind = self.behind or message.retain
            self._keep(message)

    def connected(self, connection: Connection) -> None:
        self.connection = connection
        if self._spool:
            self._spool.replay(True)

    def disconnected(self, undelivered: list[Outgoing]) -> None:
        self.connection, self._batch_out = None, False
        self._history.clear()
        if self._spool:
            self._spool.replay(False)
        for message in undelivered:
            self._keep(message)

    def catch_up(self) -> None:
        """Send what was kept, in the room that live messages leave."""
        connection = self.connection
        if connection is None:
            return
        while self._results and connection.has_room:
            connection.publish(self._results.popleft())
        if self._spool and (self._stats.spool_depth or self._batch_out):
            if self._batch_out and not self._history and not connection.history_unacknowledged:
                self._spool.delivered()
                self._batch_out = False
            if not self._batch_out:
                self._history.extend(self._spool.take())
                self._batch_out = bool(self._history)
            while self._history and connection.has_room:
                connection.publish(Outgoing(*self._history.popleft(), kind=Kind.HISTORY))

    def _keep(self, message: Outgoing) -> None:
        if message.kind is Kind.STATE and self._spool:
            self._spool.put((message.topic.removesuffix("state") + "history", message.payload))
        elif message.kind is Kind.RESULT and len(self._results) < MOST_RESULTS:
            self._results.append(message)
        elif message.kind in self._stats.dropped:
            self._stats.dropped[message.kind] += 1
