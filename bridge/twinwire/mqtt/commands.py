"""Command messages in, results out."""

from collections.abc import Callable, Container

from twinwire.commands.command import Result
from twinwire.commands.gate import Gate
from twinwire.config.topics import Topics
from twinwire.driver.values import to_json
from twinwire.mqtt.connection import Incoming, Kind, Outgoing
from twinwire.mqtt.mailbox import Answer, Mailbox

_LONGEST_LEVEL = 256
_RETAINED = (
    "a retained command is never carried out, as it would be repeated at every start; "
    "clear it by publishing an empty retained message, and send commands without retain"
)


class CommandTopics:
    def __init__(
        self, topics: Topics, gate: Gate, mailbox: Mailbox, send: Callable[[Outgoing], None]
    ) -> None:
        self.devices: Container[str] = ()
        self._topics, self._gate, self._mailbox, self._send = topics, gate, mailbox, send

    def receive(self, name: str, point: str, message: Incoming) -> None:
        if not message.payload:
            return
        name, point = name[:_LONGEST_LEVEL], point[:_LONGEST_LEVEL]
        route = message.response_topic, message.correlation

        def reply(result: Result) -> None:
            self._mailbox.post(Answer(name, result, *route))

        refusal = _RETAINED if message.retained else None
        self._gate.submit(name, point, message.payload, reply, refusal)

    def answer(self, answer: Answer) -> None:
        payload = to_json(vars(answer.result))
        topics = [self._topics.device(answer.device, "result")]
        if (wanted := answer.response_topic) and wanted not in topics and self._may_answer(wanted):
            topics.append(wanted)
        for topic in topics:
            self._send(Outgoing(topic, payload, False, Kind.RESULT, answer.correlation))

    def _may_answer(self, topic: str) -> bool:
        """A result must not pass for a state, a command or a discovery message."""
        if topic.startswith(("$", f"{self._topics.discovery_prefix}/")) or {"+", "#"} & set(topic):
            return False
        below = self._topics.levels(topic)
        is_ours = below and (below[0] in self.devices or len(below) == 1)
        return topic.isprintable() and not is_ours and topic.split("/")[-2:-1] != ["set"]
