"""What Home Assistant has been told of one device, and the messages that bring it up to date."""

import json
import logging
import zlib
from decimal import Decimal
from itertools import zip_longest
from typing import NamedTuple

from twinwire.config.topics import Topics
from twinwire.devices.device import Device
from twinwire.devices.events import Description
from twinwire.driver.values import to_json
from twinwire.homeassistant.discovery import discovery, filled_in
from twinwire.homeassistant.entities import Json
from twinwire.homeassistant.messages import UNLOAD, Found, Messages

log = logging.getLogger(__name__)

_PACKET_OVERHEAD = 32
"""What a PUBLISH has beside its topic and payload, with a margin."""
_LEARNED = ("model", "sw_version", "serial_number")


class Update(NamedTuple):
    messages: list[tuple[str, str]]
    changes: bool
    finished: bool = True
    """False while entities move to another topic, which takes a further update."""


class Announcement:
    def __init__(self, topics: Topics, name: str) -> None:
        self._topics, self._name = topics, name
        self.parts: list[dict[str, str]] = []
        """For each of the device's topics, the platform of each key that it holds."""
        self._content = b""
        """The device and its components as compressed JSON; in full they are 100 kB a Yudian."""
        self._left_out: set[str] = set()

    def topic(self, part: int) -> str:
        first = self._topics.discovery(self._name)
        return f"{first.removesuffix('/config')}-part{part + 1}/config" if part else first

    def found(self, part: int, found: Found) -> bool:
        """Take in what the broker retains. True if some of it was not known."""
        is_new = part >= len(self.parts)
        self.parts += [{} for _ in range(len(self.parts), part + 1)]
        platforms = _platforms(found.components)
        if platforms.items() <= self.parts[part].items() and not is_new:
            return False
        self.parts[part] |= platforms
        device, components = self._recall()
        whole = {key: c for key, c in found.components.items() if "unique_id" in c}
        self._remember(found.device | device, components | whole)
        return True

    def update(self, device: Device, largest_packet: int | None, may_move: bool) -> Update:
        document = self._document(device)
        components: Json = document["components"]
        before = self._content
        self._remember(document["device"], components)
        longest_topic = len(self.topic(len(components)).encode())
        room = None if largest_packet is None else largest_packet - longest_topic - _PACKET_OVERHEAD
        forms = Messages(document, room)
        parts = [{key: components[key] for key in keys} for keys in forms.share_out(self.parts)]
        self._report(components.keys() - {key for part in parts for key in part}, largest_packet)
        if not any(parts):
            parts = []
        if not may_move and self._losing(parts):
            return Update([], changes=False, finished=False)
        messages = self._removals(forms, components, parts) if parts else []
        if losing := self._losing(parts):
            # An entity must leave its topic before another topic can have its unique id.
            for n in losing:
                messages.append((self.topic(n), UNLOAD))
                self.parts[n] = {}
            return Update(messages, changes=True, finished=False)
        messages += [(self.topic(n), forms.payload(part)) for n, part in enumerate(parts)]
        if parts or not components:
            messages += [(self.topic(n), "") for n in reversed(range(len(parts), len(self.parts)))]
            self.parts = [_platforms(part) for part in parts]
        return Update(messages, changes=self._content != before or len(messages) > len(parts))

    def _document(self, device: Device) -> Json:
        config, seen = device.config, device.description
        description = seen or Description(self._name, (), complete=False)
        document = discovery(self._topics, config, description, device.points.values())
        if not description.complete:
            was, earlier = self._recall()
            document["components"] = filled_in(document["components"], earlier)
            if seen is None:
                learned = {key: was[key] for key in _LEARNED if isinstance(was.get(key), str)}
                if config.model:
                    learned.pop("model", None)
                document["device"] |= learned
        return document

    def _removals(
        self, forms: Messages, components: Json, parts: list[Json]
    ) -> list[tuple[str, str]]:
        """Home Assistant keeps a component that is merely left out; a bare platform deletes it."""
        messages = []
        for n, held in enumerate(self.parts):
            gone = {
                key: {"platform": platform}
                for key, platform in held.items()
                if platform != components.get(key, {}).get("platform")
            }
            if not gone:
                continue
            # With the rest beside them, what is retained is whole at every moment.
            staying = {k: c for k, c in parts[n].items() if k in held} if n < len(parts) else {}
            payloads = [forms.payload(gone | staying | gone)]
            if not forms.fits(payloads[0]):
                payloads = [forms.payload({key: each}) for key, each in gone.items()]
            messages += [(self.topic(n), payload) for payload in payloads]
            self.parts[n] = {key: platform for key, platform in held.items() if key not in gone}
        return messages

    def _losing(self, parts: list[Json]) -> list[int]:
        """The messages that hold a component which is to be in another."""
        placed = {key for part in parts for key in part}
        return [
            n
            for n, (held, wanted) in enumerate(zip_longest(self.parts, parts, fillvalue=()))
            if any(key in placed and key not in wanted for key in held)
        ]

    def _report(self, left_out: set[str], largest_packet: int | None) -> None:
        if left_out - self._left_out:
            log.error(
                "%s: Home Assistant is not told of %s: the broker takes no packet over %s bytes; "
                "raise its limit (max_packet_size in Mosquitto), or set mqtt.discovery = false",
                self._name,
                ", ".join(sorted(left_out)[:5]) + (" and more" if len(left_out) > 5 else ""),
                largest_packet,
            )
        self._left_out = left_out

    def _remember(self, device: Json, components: Json) -> None:
        self._content = zlib.compress(to_json([device, components]).encode(), 1)

    def _recall(self) -> tuple[Json, Json]:
        if not self._content:
            return {}, {}
        device, components = json.loads(zlib.decompress(self._content), parse_float=Decimal)
        return device, components


def _platforms(components: Json) -> dict[str, str]:
    return {key: component["platform"] for key, component in components.items()}
