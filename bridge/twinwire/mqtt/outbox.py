"""Sends messages when there is a connection, and else keeps those that must not be lost."""

from collections import deque

from twinwire.devices.stats import MqttStats
from twinwire.mqtt.connection import Connection
from twinwire.mqtt.messages import Kind, Outgoing, Reason
from twinwire.mqtt.refusals import Refusals
from twinwire.mqtt.replay import Replay
from twinwire.mqtt.spool import Spool
from twinwire.mqtt.suspects import Suspects

MOST_RESULTS = 1000
MOST_QUEUED = 4000


class Outbox:
    def __init__(self, spool: Spool | None, stats: MqttStats) -> None:
        self.connection: Connection | None = None
        self.behind = False
        """A retained message was not sent, so the present ones must be sent again."""
        self.most_queued = MOST_QUEUED
        self.suspects = Suspects()
        self._spool, self._stats = spool, stats
        self._replay = Replay(spool) if spool else None
        self._refusals = Refusals(stats)
        self._results: deque[Outgoing] = deque()

    @property
    def catching_up(self) -> bool:
        """Something waits for room in the connection."""
        return bool(self.behind or self._results or (self._replay and self._replay.busy))

    @property
    def largest_packet(self) -> int | None:
        """As the broker states it, or as it has turned out."""
        stated = self.connection.limits.largest_packet if self.connection else None
        return min(filter(None, (stated, self.suspects.fitting_size)), default=None)

    def send(self, message: Outgoing) -> None:
        if self.connection and len(self.connection.queue) < self.most_queued:
            self.connection.queue.append(message)
        else:
            self.behind = self.behind or message.retain
            self._keep(message)

    def connected(self, connection: Connection) -> None:
        self.connection, connection.suspects = connection, self.suspects
        connection.on_accepted, connection.on_refused = self._accepted, self._refused
        if self._spool:
            self._spool.replay(True)

    def disconnected(self, undelivered: list[Outgoing]) -> None:
        self.connection = None
        self._refusals.clear()
        # Discovery that was too large comes back in parts, and would never be named as refused.
        if (cause := self.suspects.last_barred) and (why := self.suspects.why_barred(cause)):
            self._refusals.name(cause, why)
        if self._spool and self._replay:
            self._replay.settle()
            self._spool.replay(False)
        for message in undelivered:
            self._keep(message)

    def beat(self, now: float) -> None:
        """Try again what was refused, as an ACL may change while the connection stands."""
        for message in self._refusals.due(now):
            self.behind = self.behind or message.retain
            if message.kind is Kind.COMMANDS:
                self.send(message)

    def catch_up(self, connection: Connection, now: float) -> None:
        """Send what was kept, behind live messages."""
        while self._results and connection.has_room:
            connection.queue.append(self._results.popleft())
        if self._replay and (self._stats.spool_depth or self._replay.busy):
            self._replay.advance(connection, now)

    def _accepted(self, message: Outgoing) -> None:
        if message.kind is Kind.HISTORY and self._replay:
            self._replay.accepted(message)
        if self._refusals.standing and self._refusals.lifted(message) and self._spool:
            self._spool.retry()

    def _refused(self, message: Outgoing, reason: Reason) -> None:
        self._refusals.refused(message, reason)
        if message.kind is Kind.HISTORY and self._replay:
            self._replay.refused(message, reason)
        elif message.kind is Kind.STATE:
            self._keep(message)

    def _keep(self, message: Outgoing) -> None:
        if message.kind is Kind.STATE and self._spool:
            self._spool.put((message.topic.removesuffix("state") + "history", message.payload))
        elif message.kind is Kind.RESULT and len(self._results) < MOST_RESULTS:
            self._results.append(message)
        elif message.kind in self._stats.dropped:
            self._stats.dropped[message.kind] += 1
