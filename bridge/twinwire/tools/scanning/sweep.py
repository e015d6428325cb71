"""Finds the addresses that answer at one setting.

Waiting at each silent address as long as a slow device may need would take minutes. So the sweep
waits briefly and records the line; afterwards each reply on the tape goes to the request that it
fits, however late it came, and whoever was heard is asked again with patience.
"""

from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from twinwire.config import Transport
from twinwire.driver import NoReply, Request
from twinwire.tools.scanning.first_requests import Door
from twinwire.tools.scanning.probe import SHORTEST_FRAME, Knocked, Probe

WAIT = 0.07
SECOND_WAIT = 0.02
LATEST = 1.0
"""A reply is looked for on the tape until this long after its request."""
PATIENCE = 0.2

_GATEWAY_WAIT = 0.25
"""Modbus TCP drops a late reply, so no tape helps there."""
_GATEWAY_SILENCE = 2.5
_TWIN_WAIT = 0.08
_BREATHER = 0.6
_MOST_BYTES = 1024
_MOST_SUSPECTS = 8
_MOST_VAIN_HUNTS = 2


@dataclass(frozen=True)
class Answer:
    door: Door
    latency: float
    clash: bool = False


class Sweep:
    def __init__(self, probe: Probe, timeout: float | None, latest: float = LATEST) -> None:
        self._probe, self._timeout, self._latest = probe, timeout, latest
        self._gateway = probe.config.transport is Transport.MODBUS_TCP
        self._reports_silence = self._gateway
        self._log: list[tuple[Door, Knocked]] = []
        self.noisy = False
        """Bytes came that no device can be held to."""

    def knock(self, doors: Sequence[Door], progress: Callable[[float, int], None]) -> None:
        """`progress` is told the share that is done, and how many have answered."""
        self.noisy = len(self._probe.listen(WAIT)) >= SHORTEST_FRAME
        first = _GATEWAY_WAIT if self._gateway else WAIT
        steps = [(door, door.knocks[0], first) for door in doors]
        for index in range(1, max((len(door.knocks) for door in doors), default=0)):
            steps += [(d, d.knocks[index], SECOND_WAIT) for d in doors if index < len(d.knocks)]
        total, done = sum(wait for _, _, wait in steps), 0.0
        answered: set[Door] = set()
        for door, request, wait in steps:
            if door not in answered:
                knocked = self._knock(request, wait)
                self._log.append((door, knocked))
                answered |= {door} if knocked.answered else set()
            done += wait
            progress(done / total, len(answered))

    def _knock(self, request: Request, wait: float) -> Knocked:
        # A gateway that reports silence takes its own time over it, and serves nothing meanwhile.
        usual = _GATEWAY_SILENCE if self._reports_silence else wait
        knocked = self._probe.knock(request, self._timeout or usual)
        if not knocked.received and not any(k.received and not k.answered for _, k in self._log):
            self._reports_silence = False
        return knocked

    def heard(self) -> list[Answer]:
        """Those that answered at once. It needs no line, so it serves when there is none."""
        return [Answer(door, knocked.latency) for door, knocked in self._log if knocked.answered]

    def answers(self) -> list[Answer]:
        """Of the doors knocked at so far, in the order of their addresses."""
        probe = self._probe
        silent = [knocked.sent for _, knocked in self._log if not knocked.answered]
        if silent and not self._gateway:
            probe.listen(silent[-1] + self._latest - probe.clock.now())
        leads, puzzles = self._read_tape()
        answers: dict[Door, Answer] = {}
        for door, request, latency in leads:
            if door not in answers and (answer := self._confirm(door, request, latency)):
                answers[door] = answer
        addresses = {door.address for door, _ in self._log}
        if len({self._log[index][0].address for index in puzzles}) > max(3, len(addresses) // 2):
            self.noisy = True
        vain = 0
        for index, when in puzzles.items() if not self.noisy else ():
            if vain < _MOST_VAIN_HUNTS and not self._hunt(index, when, answers):
                vain += 1
                # A device that is there may just have had one reply damaged.
                self.noisy = self.noisy or self._log[index][0] not in answers
        return sorted(answers.values(), key=lambda answer: answer.door.address)

    def _read_tape(self) -> tuple[list[tuple[Door, Request, float]], dict[int, float]]:
        """Who may have replied; and by knock, when bytes followed it that are nobody's reply."""
        data, times = bytes(self._probe.tape.data), self._probe.tape.times
        explained: set[int] = set()
        leads = []
        for door, knocked in self._log:
            request, start = knocked.request, knocked.position
            limit = knocked.sent + max(self._latest, self._timeout or 0) + PATIENCE
            end = min(bisect_right(times, limit), start + _MOST_BYTES)
            if (echo := data.find(request.frame, start, end)) >= 0:
                start = echo + len(request.frame)
                explained.update(range(echo, start))
            replies = self._replies(request, data, start, end)
            found = next((reply for reply in replies if reply.start not in explained), None)
            explained.update(found or ())
            if knocked.answered:
                leads.append((door, request, knocked.latency))
            elif found and _is_answer(request, reply := data[found.start : found.stop]):
                seconds = times[found[-1]] - knocked.sent
                leads.append((door, request, self._probe.latency(request, reply, seconds)))
        puzzles = {}
        ends = [knocked.position for _, knocked in self._log[1:]] + [len(data)]
        for index, ((_, knocked), end) in enumerate(zip(self._log, ends, strict=False)):
            stray = [at for at in range(knocked.position, end) if at not in explained]
            if len(stray) >= SHORTEST_FRAME:
                puzzles[index] = times[stray[-1]]
        return sorted(leads, key=lambda lead: lead[2]), puzzles

    def _replies(self, request: Request, data: bytes, start: int, end: int) -> Iterator[range]:
        """Looks as the bytes came: a reply without a header may be ambiguous among later ones."""
        times = self._probe.tape.times
        stop = start
        while stop < end:
            begin = max(start, stop - request.reply_length)
            stop = min(end, bisect_right(times, times[stop]))
            while (reply := _find(request, data[begin:stop])) and reply in data[begin:stop]:
                start = begin = data.find(reply, begin) + len(reply)
                yield range(start - len(reply), start)

    def _hunt(self, index: int, when: float, answers: dict[Door, Answer]) -> bool:
        """Stray bytes are a collision, or a late reply that ran into a later request."""
        for door, knocked in reversed(self._log[max(0, index + 1 - _MOST_SUSPECTS) : index + 1]):
            age = when - knocked.sent
            answer = answers.get(door) or self._confirm(door, knocked.request, age / 2, False)
            if answer:
                answers[door] = answer
                if answer.clash or (not knocked.answered and answer.latency > age / 2):
                    return True
        return False

    def _confirm(
        self, door: Door, request: Request, latency: float, expected: bool = True
    ) -> Answer | None:
        probe, timeout = self._probe, patience(latency, self._timeout)
        first = last = probe.knock(request, timeout)
        if not first.answered and (expected or first.garbled):
            probe.listen(_BREATHER)  # Some sensors ignore a request that follows another closely.
            last = probe.knock(request, timeout)
        if not last.answered:
            clash = first.garbled and last.garbled and not self.noisy
            return Answer(door, 0.0, clash=True) if clash else None
        reply = _find(request, last.received) or b""
        after = last.received.partition(reply)[2] if reply else b""
        twin = _find(request, after + probe.listen(_TWIN_WAIT))
        return Answer(door, last.latency, clash=twin is not None)


def patience(latency: float, least: float | None = None) -> float:
    """How long to wait for a device that has taken this long before."""
    return max(PATIENCE + 2 * latency, least or 0)


def _find(request: Request, data: bytes) -> bytes | None:
    with suppress(Exception):  # It may be a plugin's.
        return request.find(data)
    return None


def _is_answer(request: Request, reply: bytes) -> bool:
    """A gateway also replies to say that the device did not."""
    try:
        request.decode(reply)
    except Exception as error:
        return not isinstance(error, NoReply)
    return True
