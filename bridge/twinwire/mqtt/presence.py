"""The bridge's own status topic, and noticing another bridge that has the same id."""

import json
import logging
import os
import socket
from collections.abc import Callable

from twinwire.config.topics import OFFLINE, ONLINE, Topics
from twinwire.devices.stats import MqttStats
from twinwire.driver import quote
from twinwire.mqtt.messages import Outgoing

log = logging.getLogger(__name__)

INSTANCE = os.urandom(6).hex()
"""Tells this process from any other. With equal client ids, twins would evict each other."""


class Presence:
    def __init__(self, topics: Topics, stats: MqttStats, send: Callable[[Outgoing], None]) -> None:
        self._topics, self._stats, self._send = topics, stats, send
        self.will = Outgoing(topics.status, OFFLINE, retain=True)

    def announce(self) -> None:
        self._stats.twin = None
        self._send(Outgoing(self._topics.status, ONLINE, retain=True))
        self._introduce(answering=False)

    def instance_seen(self, payload: bytes) -> None:
        try:
            other = json.loads(payload[:1024])
            if other["instance"] == INSTANCE:
                return
            twin = f"process {quote(other['pid'])} on host {quote(other['host'])}"
            answering = other["answering"]
        except (ValueError, KeyError, TypeError, RecursionError):
            return
        if twin != self._stats.twin:
            self._stats.twin = twin
            log.error(
                "another bridge, %s, also publishes to %s; give each its own bridge.id",
                twin,
                self._topics.base,
            )
        if not answering:
            self._introduce(answering=True)

    def _introduce(self, answering: bool) -> None:
        card = {"instance": INSTANCE, "host": socket.gethostname(), "pid": os.getpid()}
        self._send(Outgoing(self._topics.instance, json.dumps(card | {"answering": answering})))
