"""Keeps each device's retained discovery true."""

import json
from collections.abc import Callable, Mapping
from contextlib import suppress

from twinwire.config.topics import ONLINE, Topics
from twinwire.devices.device import Device
from twinwire.devices.events import Description, Event
from twinwire.driver.values import to_json
from twinwire.homeassistant.discovery import discovery, removals

_USUAL_BIRTH = "homeassistant/status"
"""Home Assistant's birth topic does not follow its discovery prefix."""


class Announcer:
    """For one thread.

    `send(topic, payload)` publishes a retained message. `subscribe(filters)` subscribes on the
    present connection, if there is one, ahead of whatever is sent after it.
    """

    def __init__(
        self,
        topics: Topics,
        send: Callable[[str, str], None],
        subscribe: Callable[[list[str]], None],
    ) -> None:
        self.largest_packet: int | None = None
        """The bytes of the largest MQTT packet that the broker takes. Call `repeat` on a change."""
        self._topics, self._send, self._subscribe = topics, send, subscribe
        self._births = {topics.home_assistant, _USUAL_BIRTH}
        self._devices: dict[str, Device] = {}
        self._names: dict[str, str] = {}
        """By discovery topic."""
        self._announced: dict[str, object] = {}
        """By device, the components that Home Assistant may have, as `removals` wants them."""

    def assign(self, devices: Mapping[str, Device], now: float) -> None:
        for name in self._devices.keys() - devices.keys():
            self.clear(name)
        self._devices = dict(devices)
        names = {self._topics.discovery(name): name for name in devices}
        self._subscribe([topic for topic in names if topic not in self._names])
        self._names = names
        self.repeat()

    def connected(self, now: float) -> None:
        """There is a new connection. Call `repeat` next."""
        self._subscribe([*sorted(self._births), *self._names])

    def beat(self, now: float) -> None:
        """To be called about once a second."""

    def handle(self, event: Event) -> None:
        if isinstance(event, Description) and event.device in self._devices:
            self._announce(event.device)

    def receive(self, topic: str, payload: bytes, retained: bool) -> bool:
        """Take any message from the broker. True if Home Assistant has just started."""
        if retained and (name := self._names.get(topic)):
            with suppress(ValueError, RecursionError):
                self._announced[name] = json.loads(payload)
                self._announce(name, only_for_removals=True)
        return topic in self._births and payload == ONLINE.encode() and not retained

    def repeat(self) -> None:
        """Send everything again, for a broker or a Home Assistant that may have forgotten."""
        for name in self._devices:
            self._announce(name)

    def clear(self, name: str) -> None:
        """Remove a device that has left the config."""
        self._announced.pop(name, None)
        self._send(self._topics.discovery(name), "")

    def _announce(self, name: str, only_for_removals: bool = False) -> None:
        device = self._devices[name]
        if device.description is None:
            return
        present = discovery(self._topics, device.config, device.description)
        first = removals(self._announced.get(name), present)
        platforms = {key: {"platform": c["platform"]} for key, c in present["components"].items()}
        self._announced[name] = {"components": platforms}
        if first or not only_for_removals:
            for document in filter(None, (first, present)):
                payload = to_json(document) if document["components"] else ""
                self._send(self._topics.discovery(name), payload)
