"""Command messages in, results out."""

from collections.abc import Callable, Mapping
from functools import partial

from twinwire.bus.bus import Bus
from twinwire.commands.admission import admit
from twinwire.commands.command import Result, Status
from twinwire.commands.journal import Entry, Journal
from twinwire.commands.limits import Budget
from twinwire.config.topics import Topics
from twinwire.devices.device import Device
from twinwire.driver import quote
from twinwire.driver.options import suggest
from twinwire.driver.values import to_json
from twinwire.mqtt.connection import Incoming, Kind, Outgoing
from twinwire.mqtt.mailbox import Mailbox
from twinwire.system.clock import Clock

MOST_PER_SECOND = 200
_LONGEST_LEVEL = 256
_RETAINED = (
    "a retained command is never carried out, as it would be repeated at every start; "
    "clear it by publishing an empty retained message, and send commands without retain"
)


class Intake:
    def __init__(
        self,
        topics: Topics,
        mailbox: Mailbox,
        journal: Journal,
        clock: Clock,
        send: Callable[[Outgoing], None],
    ) -> None:
        self.devices: Mapping[str, Device] = {}
        self.buses: Mapping[str, Bus] = {}
        self._topics, self._mailbox, self._journal = topics, mailbox, journal
        self._clock, self._send = clock, send
        self._rate = Budget(MOST_PER_SECOND, 1.0)

    def receive(self, name: str, point: str, message: Incoming) -> None:
        if not message.payload:
            return
        name, point = name[:_LONGEST_LEVEL], point[:_LONGEST_LEVEL]
        now = self._clock.now()
        answer = partial(self._answer, name, message._replace(payload=b""), now)

        def reply(result: Result) -> None:
            self._mailbox.post(partial(answer, result))

        device = self.devices.get(name)
        if device is None:
            error = f"no device {quote(name)}; {suggest(name, self.devices)}"
            answer(Result(point, Status.REJECTED, error=error))
            return
        command = admit(device, point, message.payload, now, reply)
        if command is None:
            return
        if message.retained:
            command.abandon(_RETAINED)
        elif self._rate.wait(now) and not command.is_stop:
            command.abandon(f"more than {MOST_PER_SECOND} commands a second; send fewer")
        else:
            self._rate.spend(now)
            self.buses[device.config.bus].submit(command)

    def _answer(self, name: str, asked: Incoming, received: float, result: Result) -> None:
        now = self._clock.now()
        entry = Entry(self._clock.wall(), name, result, now - received)
        self._journal.record(entry, now, configured=name in self.devices)
        payload = to_json(vars(result))
        topics = [self._topics.device(name, "result")]
        if (wanted := asked.response_topic) and wanted not in topics and self._may_answer(wanted):
            topics.append(wanted)
        for topic in topics:
            self._send(Outgoing(topic, payload, False, Kind.RESULT, asked.correlation))

    def _may_answer(self, topic: str) -> bool:
        """A result must not pass for a state, a command or a discovery message."""
        if topic.startswith(("$", f"{self._topics.discovery_prefix}/")) or {"+", "#"} & set(topic):
            return False
        below = self._topics.levels(topic)
        is_ours = below and (below[0] in self.devices or len(below) == 1)
        return topic.isprintable() and not is_ours and topic.split("/")[-2:-1] != ["set"]
