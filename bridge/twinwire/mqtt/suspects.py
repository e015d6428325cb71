"""Finds a message over which the broker drops the connection, and keeps it back. No I/O.

    first loss    whatever was in flight is a suspect, and is sent alone from then on
    second loss   the suspect in flight is sent on trial: alone, to a broker just seen to be well
    third loss    it is barred

Any answer to a suspect clears it. An ordinary outage thus bars nothing, however often it recurs.
"""

import math
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeVar

from twinwire.mqtt.messages import NOT_AUTHORIZED, UNSPECIFIED, Kind, Outgoing, Reason

LARGE = 1000
"""The size of a smaller message is not taken for the cause."""
_LIKELY_TO_FIT = 4096
_TOPICS_THAT_SHOW_A_LIMIT = 3
_MOST_REMEMBERED = 1024

_FATAL = Reason(UNSPECIFIED, "it drops the connection over it; reload twinwire to try again")

K = TypeVar("K")
V = TypeVar("V")


class Care(IntEnum):
    NONE = 0
    ALONE = 1
    TRIAL = 2


@dataclass
class _Bar:
    """What is kept back on one topic."""

    payloads: set[int] = field(default_factory=set)
    from_size: float = math.inf
    reason: Reason = _FATAL


def _size(message: Outgoing) -> int:
    return len(message.topic) + len(message.payload)


def _remember(table: dict[K, V], key: K, value: V) -> V:
    table[key] = value
    if len(table) > _MOST_REMEMBERED:
        del table[next(iter(table))]
    return value


class Suspects:
    """It outlives the connections."""

    def __init__(self) -> None:
        self.any = False
        """While false, no message needs a second look."""
        self.fitting_size: int | None = None
        """A size that should pass, once a message has seemed too large."""
        self.last_barred: Outgoing | None = None
        """The cause of the last loss, if that was proven."""
        self._topics: dict[str, Care] = {}
        self._payloads: dict[int, Care] = {}
        """By hash. A state comes back from the spool under another topic."""
        self._fatal: dict[str, set[int]] = {}
        """By topic, the payloads that were alone in flight at a loss, since its last answer."""
        self._bars: dict[str, _Bar] = {}
        self._largest_answered = 0
        self._size_is_fatal = False
        self._size_limit = math.inf
        self._lost_to_suspect = False
        self._hang_ups = 0
        """Refusals in a row after which the broker ended the connection."""

    def why_barred(self, message: Outgoing) -> Reason | None:
        size, bar = _size(message), self._bars.get(message.subject)
        if bar and (size >= bar.from_size or hash(message.payload) in bar.payloads):
            return bar.reason
        return _FATAL if size >= self._size_limit else None

    def care(self, message: Outgoing) -> Care:
        if self._size_is_fatal and _size(message) > max(
            self._largest_answered, self.fitting_size or 0
        ):
            return Care.TRIAL
        return max(
            self._topics.get(message.subject, Care.NONE),
            self._payloads.get(hash(message.payload), Care.NONE),
            Care.ALONE if message.kind is Kind.OPTIONAL else Care.NONE,
        )

    def accepted(self, message: Outgoing) -> None:
        if self.any:
            self._clear(message)

    def too_large(self, message: Outgoing) -> None:
        guess = max(LARGE, min(_size(message) // 2, _LIKELY_TO_FIT))
        self.fitting_size = min(guess, self.fitting_size or guess)

    def outlived_refusal(self, message: Outgoing) -> None:
        self._hang_ups = 0
        self._clear(message)

    def _clear(self, message: Outgoing) -> None:
        self._largest_answered = max(self._largest_answered, _size(message))
        self._topics.pop(message.subject, None)
        self._fatal.pop(message.subject, None)
        self._payloads.pop(hash(message.payload), None)
        self.any = bool(self._topics or self._payloads or self._bars or self._size_is_fatal)

    def lost(
        self, in_flight: list[Outgoing], care: Care, refusal: tuple[Outgoing, Reason] | None
    ) -> None:
        """The last message was sent with this care. A refusal was the broker's last word."""
        self.last_barred, self._lost_to_suspect = None, bool(in_flight and care)
        self.any = self.any or bool(in_flight or refusal)
        if refusal:
            self._hung_up(*refusal)
        elif not in_flight:
            self.pardon()  # No message was the cause, so the broker may have been restarted.
        if not self._lost_to_suspect:
            self._largest_answered = 0  # The broker may come back with a lower limit.
            for message in in_flight:
                self._suspect(message, Care.ALONE)
            return
        [message] = in_flight
        fatal = _remember(self._fatal, message.subject, self._fatal.get(message.subject, set()))
        fatal.add(hash(message.payload))
        self._suspect(message, Care.TRIAL)
        if care is Care.TRIAL or message.kind is Kind.OPTIONAL:
            self._bar(message, len(fatal))

    def broker_away(self) -> None:
        """It may return with other settings, unless it was a suspect that brought it down."""
        if not self._lost_to_suspect:
            self.pardon()

    def pardon(self) -> None:
        """Give all that is barred one more trial."""
        for subject, bar in self._bars.items():
            _remember(self._topics, subject, Care.TRIAL)
            for payload in bar.payloads - {hash("")}:
                _remember(self._payloads, payload, Care.TRIAL)
        self._bars, self._size_limit, self._hang_ups = {}, math.inf, 0

    def _hung_up(self, message: Outgoing, reason: Reason) -> None:
        """Mosquitto 2.0 does so after each refusal, if its max_queued_messages is 0."""
        self._hang_ups += 1
        if self._hang_ups > 1:
            bar = self._bar_on(message)
            bar.reason = Reason(reason.code, f"{reason.text}, and {_FATAL.text}")
            bar.from_size = 0 if reason.code == NOT_AUTHORIZED else _size(message)

    def _bar_on(self, message: Outgoing) -> _Bar:
        self.last_barred = message
        return _remember(self._bars, message.subject, self._bars.get(message.subject, _Bar()))

    def _suspect(self, message: Outgoing, care: Care) -> None:
        subject, payload = message.subject, hash(message.payload)
        _remember(self._topics, subject, max(care, self._topics.get(subject, care)))
        if message.payload:
            _remember(self._payloads, payload, max(care, self._payloads.get(payload, care)))

    def _bar(self, message: Outgoing, fatal_payloads: int) -> None:
        """Bar the message, and those like it as far as the evidence goes."""
        bar, size = self._bar_on(message), _size(message)
        bar.payloads.add(hash(message.payload))
        if size > max(LARGE, self._largest_answered):
            bar.from_size = max(self._largest_answered + 1, size * 3 // 4)
            self._size_is_fatal = True
            self.too_large(message)
            sizes = [each.from_size for each in self._bars.values()]
            sizes = [each for each in sizes if self._largest_answered < each < math.inf]
            if len(sizes) >= _TOPICS_THAT_SHOW_A_LIMIT:
                self._size_limit = max(LARGE, min(sizes))
        elif fatal_payloads >= (3 if message.kind is Kind.HISTORY else 2):
            bar.from_size = 0
