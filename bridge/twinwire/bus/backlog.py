"""What a gateway may still be working on, and how long that takes it.

Most gateways serve one request after another. One that waits for a dead unit longer than we do
answers the next request late, which is no fault of the device that was asked.
"""

import math
from typing import NamedTuple

from twinwire.wire import Request

PATIENCE = 5.0
"""What a gateway is given for a dead unit until it has shown how long it takes."""
_MOST_VAIN_WAITS = 4
"""In a row. Then the whole line is likely to be dead, and each device should soon say so."""
_LONGEST = 15.0
_MEMORY = 30.0
_MOST_OWED = 16
_PROMPT = 0.1
"""A reply no later than this, beyond twice its device's usual time, has not been held up."""
_HICCUP = 0.5
_FADING = 0.85
"""One quick case proves little: a gateway may give up at once on a damaged reply."""


class Sent(NamedTuple):
    request: Request
    transaction: int
    """Always 0 on RTU over TCP."""
    time: float
    queued: bool = False
    """It was sent while the gateway might have been waiting for another device."""
    arrived: bool = True
    """False if its connection was closed, so that the gateway may never have had it."""


class Backlog:
    def __init__(self) -> None:
        self.owed: list[Sent] = []
        """The requests that were given up on since the gateway last answered, oldest first."""
        self.dead_time = 0.0
        """What it has been seen to spend on a unit that does not answer."""
        self.reports = False
        """It ends that time with exception 10 or 11."""
        self.moved_at = -math.inf
        """When it last finished a request."""
        self._free_at = -math.inf
        self._turnarounds: dict[int, float] = {}
        self._patience, self._vain_waits = PATIENCE, 0

    def own_wait(self, timeout: float) -> float:
        """Nothing else is served before the report, so giving up sooner gains nothing."""
        return max(timeout, _with_margin(self.dead_time)) if self.reports else timeout

    def free_at(self, request: Request, patient: bool) -> float:
        """When the gateway should get to this request. `patient` allows for the unknown too."""
        if not self.owed:
            return -math.inf
        other = self.last_of_another(request)
        if other and patient and self._vain_waits < _MOST_VAIN_WAITS:
            return max(self._free_at, other.time + self._patience)
        return self._free_at

    def last_of_another(self, request: Request) -> Sent | None:
        """The latest request that is owed by some other device than this one's."""
        others = (each for each in reversed(self.owed) if each.request.frame[0] != request.frame[0])
        return next(others, None)

    def give_up(self, sent: Sent, now: float, after_patience: bool) -> None:
        began = max(sent.time, self.moved_at, self._free_at if self.owed else -math.inf)
        self._free_at = min(began, now) + _with_margin(self.dead_time)
        self._vain_waits += after_patience
        self.owed = [each for each in self.owed[-_MOST_OWED:] if now - each.time < _MEMORY]
        self.owed.append(sent)

    def finished(self, sent: Sent, now: float, is_report: bool, on_the_wire: float) -> float:
        """A reply to this request has come, in time or not. Gives when its turn began."""
        began = max(sent.time, self.moved_at)
        address, passed_over = sent.request.frame[0], []
        if self.owed:
            index = self.owed.index(sent) if sent in self.owed else len(self.owed)
            passed_over = [each for each in self.owed[:index] if each.arrived]
            del self.owed[: index + 1]
        extra = max(0.0, now - began - on_the_wire)
        if is_report:
            self.reports = True
            self._has_spent(now - began)
        elif not passed_over:
            self._turnarounds[address] = extra
        elif not self.reports:
            usual = self._turnarounds.get(address, _PROMPT)
            delay = extra - usual if extra > 2 * usual + _PROMPT else 0.0
            self._learn_from_silence(passed_over, sent, now, delay)
            began += delay
        self._free_at = now + _with_margin(self.dead_time)
        self.moved_at, self._vain_waits = now, 0
        return began

    def _learn_from_silence(
        self, passed_over: list[Sent], answered: Sent, now: float, delay: float
    ) -> None:
        """It has let these requests go without a word, and `delay`ed the reply to the next."""
        first, last = passed_over[0], passed_over[-1]
        at_most = now - max(first.time, self.moved_at)
        if delay:
            # A short delay long after the request may as well be a hiccup of the network.
            self._has_spent(min(now - max(last.time, self.moved_at), 3 * delay + _HICCUP))
        elif _could_be_confused(first, answered):
            return
        elif any(o.queued and o.request.frame == answered.request.frame for o in passed_over[1:]):
            self._has_spent(min(self._patience, at_most))  # It drops what comes while it is busy.
        else:
            self.dead_time = min(self.dead_time, max(at_most, _FADING * self.dead_time))
        self._patience = min(self._patience, max(at_most, self._patience / 2))

    def _has_spent(self, seconds: float) -> None:
        self.dead_time = min(max(seconds, _FADING * self.dead_time), _LONGEST)


def _could_be_confused(one: Sent, other: Sent) -> bool:
    """Then what passed for the reply to the later one may have been a late one to the first."""
    same_device = one.request.frame[0] == other.request.frame[0]
    return same_device and one.transaction == other.transaction


def _with_margin(seconds: float) -> float:
    return 1.25 * seconds + _PROMPT if seconds else 0.0
