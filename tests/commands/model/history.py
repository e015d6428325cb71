"""All that the oracle knows: what was sent, what the wire carried and what the machine held.

Simulated time stands still between transactions, so the order of events is told by ticks.
"""

from collections import defaultdict, deque
from dataclasses import dataclass, field
from enum import Enum, StrEnum
from typing import NamedTuple

from tests.commands.model.controls import Control
from tests.commands.model.frames import Frame
from twinwire.commands.command import Result

STOP_TRIES = 3
WARNING_AFTER = 10.0


class Kind(StrEnum):
    STOP = "stop"
    START = "start"
    VALUE = "value"
    BUTTON = "button"
    PROGRAM = "program"
    CONFIRMATION = "confirmation"


class Fate(StrEnum):
    ANSWERED = "answered"
    BUSY = "answered with busy"
    REFUSED = "refused"
    UNHEARD = "not heard"
    UNANSWERED = "heard, but no sound reply came"


class Mishap(Enum):
    FAILURE = "a request to the machine failed"
    PANEL = "the machine was changed by another hand"
    STRANGER = "a stranger answered"
    CLOSING = "the port was closed"
    STOP = "a stop was sent"
    BARRING = "write access was taken away, or the bus was told to close"


class State(NamedTuple):
    tick: int
    words: dict
    swapped: bool


@dataclass(eq=False)
class Exchange:
    frame: Frame
    fate: Fate
    reply: bytes | None
    tick: int = 0


@dataclass(eq=False)
class Sent:
    control: Control
    kind: Kind
    value: object
    retained: bool
    allowed: bool
    """The config had the point writable when it was sent."""
    tick: int = 0
    time: float = 0.0
    turn: int = 0
    """The tick from which it could be carried out."""
    result: Result | None = None
    answered_at: float = 0.0
    writes: list[Exchange] = field(default_factory=list)
    """Those that may be its own. A word of bits can do for several commands at once."""
    own: list[Exchange] = field(default_factory=list)
    """Those that nothing else explains."""
    tries: list[Exchange] = field(default_factory=list)
    """Of a stop: the writes for its machine's stops since the port was last opened."""

    @property
    def stops(self):
        return self.kind is Kind.STOP and self.allowed and not self.retained

    @property
    def has_tries_left(self):
        fates = [each.fate for each in self.tries if each.fate not in (Fate.BUSY, Fate.REFUSED)]
        return Fate.ANSWERED not in fates and len(fates) < STOP_TRIES

    @property
    def was_warned(self):
        """Its `unknown` may only say that it is late."""
        late = self.answered_at - self.time >= WARNING_AFTER
        return self.stops and late and self.result.status == "unknown"

    def __str__(self):
        retained = " (retained)" if self.retained else ""
        return f"#{self.tick} {self.control.key} = {self.value}{retained}"


class History:
    def __init__(self, machine, clock):
        self.machine, self.clock = machine, clock
        self.tick = 0
        self.story = []
        self.states = [State(0, machine.words(), False)]
        self.writable = set()
        self.plugged_at, self.opened_at = 0.0, None
        """None while that is not so."""
        self.failed_at = 0.0
        self._mishaps = defaultdict(int)
        self.forget_the_process()

    def forget_the_process(self):
        self.queue = []
        """The commands without a result, but for stops, in the order sent."""
        self.stops = []
        """Those that the bridge may still write."""
        self.past = deque(maxlen=40)
        self.exchanges = deque(maxlen=200)
        self.published = {}
        """When each point first had a value in a message."""
        self.shutting_down = False
        self.opened_at = None

    def tell(self, *words):
        """Gives the event its tick. The story is put into words only for a finding."""
        self.tick += 1
        self.story.append((self.clock.now(), words))
        return self.tick

    def note(self, mishap):
        self.tick += 1
        self._mishaps[mishap] = self.tick

    def since(self, tick, *mishaps):
        return any(self._mishaps[each] > tick for each in mishaps)

    def look(self, swapped):
        words, last = self.machine.words(), self.states[-1]
        if swapped:  # If it came after the confirming read, the bridge reads its scale.
            words |= dict(self.machine.strangers_scale)
        if (words, swapped) != (last.words, last.swapped):
            self.tick += 1
            self.states.append(State(self.tick, words, swapped))

    def states_since(self, tick):
        """All that the machine has been since then, the latest first."""
        for state in reversed(self.states):
            yield state
            if state.tick <= tick:
                return

    def first_twin(self, stop):
        """The oldest stop of the same machine, whose write this one may share."""
        return next(each for each in (*self.stops, stop) if each.control is stop.control)

    def fits(self, command, frame):
        """Whether the frame writes this value, in any scale that the machine had in its turn."""
        control = command.control
        return frame.cell in control.cells and any(
            control.is_written_by(frame, command.value, state.words)
            for state in self.states_since(command.turn)
        )

    def recount(self, last=60):
        lines = (f"{time:9.3f}  {' '.join(map(str, words))}" for time, words in self.story[-last:])
        return "\n".join(lines)
