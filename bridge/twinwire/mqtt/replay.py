"""Sends the spool's states to the broker, and tells the spool which of them were accepted."""

from collections import deque

from twinwire.mqtt import messages
from twinwire.mqtt.connection import Connection
from twinwire.mqtt.messages import Kind, Outgoing, Reason
from twinwire.mqtt.spool import Spool

RATE = 250
"""States a second. A broker takes far more, and then drops what a slow recorder has not read."""
STEP = 0.1
_BURST = RATE * STEP
_ABOUT_ONE_MESSAGE = (messages.UNSPECIFIED, messages.TOO_LARGE, messages.BAD_PAYLOAD)


class Replay:
    def __init__(self, spool: Spool) -> None:
        self._spool = spool
        self._batch: list[Outgoing] = []
        self._waiting: deque[Outgoing] = deque()
        self._unanswered = 0
        self._accepted: set[int] = set()
        """By identity, as two states may be equal."""
        self._refused_topics: set[str] = set()
        """Passed over until the spool starts again from its oldest, which keeps them in order."""
        self._round = spool.round
        self._allowance, self._allowed_at = _BURST, 0.0

    @property
    def busy(self) -> bool:
        return bool(self._batch)

    def advance(self, connection: Connection, now: float) -> None:
        """Use the room that live messages leave."""
        if not self._batch:
            self._take()
        self._allowance = min(_BURST, self._allowance + (now - self._allowed_at) * RATE)
        self._allowed_at = now
        while self._waiting and self._allowance >= 1 and connection.has_room:
            message = self._waiting.popleft()
            if message.topic not in self._refused_topics:
                connection.queue.append(message)
                self._unanswered += 1
                self._allowance -= 1
        if not self._waiting and not self._unanswered:
            self.settle()

    def accepted(self, message: Outgoing) -> None:
        self._unanswered -= 1
        self._accepted.add(id(message))

    def refused(self, message: Outgoing, reason: Reason) -> None:
        self._unanswered -= 1
        if reason.code not in _ABOUT_ONE_MESSAGE:
            self._refused_topics.add(message.topic)

    def settle(self) -> None:
        """End the batch. What the broker has not accepted stays in the spool."""
        if self._batch:
            kept = {n for n, each in enumerate(self._batch) if id(each) not in self._accepted}
            self._spool.delivered(but=kept)
        self._batch, self._waiting, self._accepted, self._unanswered = [], deque(), set(), 0

    def _take(self) -> None:
        self._batch = [Outgoing(*each, kind=Kind.HISTORY) for each in self._spool.take()]
        self._waiting.extend(self._batch)
        if self._batch and self._round != self._spool.round:
            self._round = self._spool.round
            self._refused_topics.clear()
