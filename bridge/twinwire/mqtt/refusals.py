"""What the broker will not take: counted, logged once, and shown for as long as it lasts."""

import logging
import math
from typing import NamedTuple

from twinwire.devices.stats import MqttStats
from twinwire.mqtt import messages
from twinwire.mqtt.messages import Kind, Outgoing, Reason
from twinwire.system.logs import printable

log = logging.getLogger(__name__)

RETRY_AFTER = 60.0
FORGET_AFTER = 600.0
"""Longer than any pause between tries, so only what is never sent again is forgotten."""
_MOST_STANDING = 1000
_MOST_LOGGED = 10
_LONGEST_SUBJECT = 200


class _Standing(NamedTuple):
    message: Outgoing
    code: int
    problem: str
    at: float


def describe(message: Outgoing, reason: Reason) -> str:
    way = "check its ACL"
    if reason.code == messages.TOO_LARGE:
        way = "raise its size limit (Mosquitto: max_packet_size, message_size_limit)"
    elif reason.code != messages.NOT_AUTHORIZED:
        way = "check its ACL, its limits and its log"
    subject = printable(message.subject[:_LONGEST_SUBJECT])
    return f"the broker refuses {subject} ({reason.text}); {way}"


class Refusals:
    def __init__(self, stats: MqttStats) -> None:
        self.standing: dict[str, _Standing] = {}
        self._stats = stats
        self._now, self._retry_at = 0.0, math.inf
        self._logged: dict[str, float] = {}
        """When, by subject."""
        self._owes_all_clear = False

    def clear(self) -> None:
        self.standing.clear()
        self._show()

    def refused(self, message: Outgoing, reason: Reason) -> None:
        if message.kind is Kind.OPTIONAL:
            return
        subject, problem = message.subject, describe(message, reason)
        is_needed = message.kind is not Kind.SUBSCRIPTION
        if subject not in self.standing:
            self.name(message, reason)
        self._stats.refused += 1
        if is_needed and (subject in self.standing or len(self.standing) < _MOST_STANDING):
            bare = message._replace(payload="")
            self.standing[subject] = _Standing(bare, reason.code, problem, self._now)
            self._retry_at = min(self._retry_at, self._now + RETRY_AFTER)
            self._show()

    def lifted(self, accepted: Outgoing) -> bool:
        """True if its topic had been refused, so that the rest may be allowed again too."""
        was = self.standing.get(accepted.subject)
        if was is None or (was.code != messages.NOT_AUTHORIZED and accepted.kind is Kind.HISTORY):
            return False  # A refused state is still in the spool, whatever passes after it.
        del self.standing[accepted.subject]
        if self._owes_all_clear and not self.standing:
            self._owes_all_clear = False
            log.info("the broker accepts what it had refused")
        self._show()
        if was.code == messages.NOT_AUTHORIZED:
            self._retry_at = min(self._retry_at, self._now)
        return was.code == messages.NOT_AUTHORIZED

    def due(self, now: float) -> list[Outgoing]:
        """What to try again now, without payloads. Call it about once a second."""
        self._now = now
        if now < self._retry_at:
            return []
        self.standing = {s: e for s, e in self.standing.items() if now - e.at < FORGET_AFTER}
        self._retry_at = now + RETRY_AFTER if self.standing else math.inf
        self._show()
        return [each.message for each in self.standing.values()]

    def name(self, message: Outgoing, reason: Reason) -> None:
        """In the log, unless it has been there lately."""
        if message.kind is Kind.OPTIONAL:
            return
        subject = message.subject
        self._logged = {s: at for s, at in self._logged.items() if self._now - at < FORGET_AFTER}
        if subject not in self._logged and len(self._logged) < _MOST_LOGGED:
            self._logged[subject] = self._now
            level = logging.WARNING if message.kind is Kind.SUBSCRIPTION else logging.ERROR
            log.log(level, "%s", describe(message, reason))
            self._owes_all_clear = True

    def _show(self) -> None:
        first, more = next(iter(self.standing.values()), None), len(self.standing) - 1
        self._stats.refusal = first and first.problem + f" (and {more} more)" * bool(more)
