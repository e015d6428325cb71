"""When the far end tends to close a connection, so that no request is sent just then.

A read that meets the closing is only made again. A write would be left in doubt.
"""

import math

from twinwire.wire import Request

_FIRST_LAG, _LONGEST_LAG = 0.1, 0.5
_IDLE_MARGIN = 0.25


class Closings:
    def __init__(self, now: float) -> None:
        self.replies = self.requests = 0
        """On the present connection."""
        self._replied_at = self._active_at = now
        # Until one connection has given two replies, a write allows for a closing after the first.
        self._closes_after, self._lag, self._seen = 1, _FIRST_LAG, False
        self._idle_limit = math.inf
        self._waited_out = False

    def opened(self, now: float) -> None:
        self.replies = self.requests = 0
        self._active_at = now

    def asked(self, now: float) -> None:
        self.requests += 1
        self._active_at, self._waited_out = now, False

    def replied(self, now: float) -> None:
        self.replies += 1
        self._replied_at = self._active_at = now
        if self.replies > self._closes_after and not self._seen:
            self._closes_after = -1

    def closed(self, now: float) -> None:
        if self.replies and now - self._replied_at < _LONGEST_LAG:
            self._closes_after, self._seen = self.replies, True
            self._lag = min(_FIRST_LAG + 2 * (now - self._active_at), _LONGEST_LAG)
        elif self._active_at == self._replied_at or not self.requests:
            self._idle_limit = now - self._active_at

    def expected_by(self, request: Request, now: float) -> float:
        """The time until which this request should wait for the connection to close."""
        if self.replies == self._closes_after and (self._seen or request.writes):
            return self._replied_at + self._lag
        if request.writes and not self._waited_out:
            due, margin = (
                self._active_at + self._idle_limit,
                min(_IDLE_MARGIN, self._idle_limit / 4),
            )
            if abs(due - now) < margin:
                self._waited_out = True
                return due + margin
        return -math.inf
