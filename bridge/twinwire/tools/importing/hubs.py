"""Hubs become buses, and the entities at one address become a device."""

from decimal import Decimal
from pathlib import Path

from twinwire.config.buses import (
    LONGEST_CONNECT_DELAY,
    LONGEST_GAP,
    parity,
    port_fields,
    read_buses,
)
from twinwire.config.problems import ConfigError, Place
from twinwire.driver import quote
from twinwire.driver.options import integer, one_of, positive
from twinwire.tools.importing.entities import PLATFORMS, read_address, read_interval, read_parts
from twinwire.tools.importing.fields import Fields, whole
from twinwire.tools.importing.hub_search import find_hubs, or_left_out
from twinwire.tools.importing.model import (
    Entity,
    Entries,
    Hub,
    Imported,
    Kind,
    Note,
    Unusable,
    UnusableSecret,
)
from twinwire.tools.importing.parsing import too_deep
from twinwire.tools.importing.source import Item, Source

MOST_POINTS = 10_000
MOST_HUBS = 256

_SCHEMES = {"tcp": "modbus+tcp", "rtuovertcp": "rtu+tcp"}
_SHORTEST_TIMEOUT, _LONGEST_TIMEOUT = Decimal("0.001"), Decimal(20)
_REPEATED = "an earlier one has the same {}, so Home Assistant does not load it either"


def read_home_assistant(path: Path) -> Imported:
    """Raises ConfigError if the file is unreadable, past a limit, or has no hub at all."""
    source = Source(path)
    reader = _Reader(path)
    try:
        found = find_hubs(source.top())
        if len(found) > MOST_HUBS:
            raise ConfigError(f"{path}: more than {MOST_HUBS} hubs; is it the right file?")
        hubs = [hub for item in found if (hub := reader.hub(item))]
    except Unusable as error:
        raise ConfigError(str(error)) from None
    except RecursionError:  # Through a long chain of files; each alone is within the limit.
        raise too_deep(path) from None
    if not hubs and not source.notes:
        raise ConfigError(
            f"{path}: has no Modbus hub; give configuration.yaml, or the file with modbus: in it"
        )
    return Imported(hubs, list(dict.fromkeys(source.notes)))


class _Reader:
    """Remembers what must be unique across all hubs."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._names: set[tuple[str, str]] = set()
        self._buses: dict[str, Entries] = {}
        self._points = 0

    def hub(self, item: Item) -> Hub | None:
        subject = "hub"
        try:
            item = item.resolved()
            fields = Fields(item)
            name = fields.name() if fields.has("name") else "modbus_hub"
            subject = f"hub {quote(name)}"
            hub = self._connection(name, fields)
        except Unusable as error:
            item.note(Kind.LEFT_OUT, f"{subject} and all its entities", str(error))
            return None
        for platform in filter(fields.has, PLATFORMS):
            with or_left_out(fields.items[platform], f"{platform} of {subject}"):
                for entity in fields.items[platform].items():
                    self._entity(hub, platform, entity)
        for value, problem in fields.unknown():
            value.note(Kind.LEFT_OUT, f"part of {subject}", problem)
        if not hub.devices:
            item.note(Kind.LEFT_OUT, subject, "it has no entity that can be carried over")
            return None
        if hub.gap and len(hub.devices) > 1:
            hub.bus["gap"] = f"{min(hub.gap, 1000 * LONGEST_GAP)}ms"
            if hub.gap > 1000 * LONGEST_GAP:
                fields.changes.append(
                    f"message_wait_milliseconds is shortened to {LONGEST_GAP} s between devices"
                )
            else:
                hub.gap = 0
        _changes(item, subject, fields)
        return hub

    def _connection(self, name: str, fields: Fields) -> Hub:
        if fields.has("address") and not fields.has("type"):
            raise Unusable("this is an entity, not a hub; import the file that includes this one")
        kind = fields.need("type", one_of(("serial", *_SCHEMES, "udp")))
        if kind == "udp":
            raise Unusable("twinwire has no Modbus over UDP; use TCP if the gateway can")
        bus = _serial(fields) if kind == "serial" else _network(fields, _SCHEMES[kind])
        bus["timeout"] = _timeout(fields)
        gap = fields.get("message_wait_milliseconds", integer(0, 60_000), 30 * (kind == "serial"))
        bus |= _connect_delay(fields, over_tcp="://" in str(bus["port"]))
        # Home Assistant itself has retired these.
        fields.ignore("close_comm_on_error", "retries", "retry_on_empty")
        try:
            port_fields(bus["port"], Path())
        except ValueError as error:
            raise fields.refuse(str(error)) from None
        if name in self._buses:
            raise Unusable(_REPEATED.format("name"))
        at = Place("")
        read_buses(
            {str(n): each for n, each in enumerate([*self._buses.values(), bus])}, at, Path()
        )
        if at.errors or any(bus["port"] == other["port"] for other in self._buses.values()):
            raise Unusable("an earlier hub has the same port; put their entities under one hub")
        self._buses[name] = bus
        return Hub(name, bus, gap)

    def _entity(self, hub: Hub, platform: str, item: Item) -> None:
        subject = domain = PLATFORMS[platform][0]
        try:
            item = item.resolved()
            fields = Fields(item)
            name = fields.name()
            subject = f"{domain} {quote(name)}"
            if (domain, name) in self._names:
                raise Unusable(_REPEATED.format("name"))
            self._names.add((domain, name))
            address = read_address(fields, str(hub.bus["port"]).startswith(_SCHEMES["tcp"]))
            interval = read_interval(fields)
            parts = read_parts(fields, platform)
        except Unusable as error:
            item.note(Kind.LEFT_OUT, subject, str(error), isinstance(error, UnusableSecret))
            return
        self._points += len(parts)
        if self._points > MOST_POINTS:
            raise ConfigError(f"{self._path}: more than {MOST_POINTS:,} points; import it in parts")
        entity = Entity(name, interval, parts, _changes(item, subject, fields))
        hub.devices.setdefault(address, []).append(entity)


def _changes(item: Item, subject: str, fields: Fields) -> list[Note]:
    for name in dict.fromkeys(fields.secrets):
        reason = f"the config holds secrets in plain text ({quote(name)}); keep it private"
        item.note(Kind.CHANGED, subject, reason, shared=True)
    return [item.note(Kind.CHANGED, subject, reason) for reason in dict.fromkeys(fields.changes)]


def _serial(fields: Fields) -> Entries:
    if fields.get("method", one_of(("rtu", "ascii")), "rtu") == "ascii":
        raise Unusable("twinwire has no Modbus ASCII; set the devices to RTU")
    if fields.get("bytesize", integer(5, 8), 8) != 8:
        raise Unusable("Modbus RTU needs bytesize: 8")
    return {
        "port": fields.text("port").replace("socket://", "rtu+tcp://", 1),
        "baud": fields.need("baudrate", integer(300, 4_000_000)),
        "parity": fields.need("parity", parity),
        "stop_bits": fields.need("stopbits", integer(1, 2)),
    }


def _network(fields: Fields, scheme: str) -> Entries:
    host = fields.text("host")
    host = f"[{host.strip('[]')}]" if ":" in host else host
    return {"port": f"{scheme}://{host}:{fields.need('port', integer(1, 0xFFFF))}"}


def _connect_delay(fields: Fields, over_tcp: bool) -> Entries:
    asked = fields.get("delay", whole, 0)
    if asked and not over_tcp:
        fields.changes.append("delay is dropped: twinwire asks until the device answers")
    elif asked > LONGEST_CONNECT_DELAY:
        fields.changes.append(f"delay is shortened to {LONGEST_CONNECT_DELAY} s")
    return {"connect_delay": f"{min(asked, LONGEST_CONNECT_DELAY)}s"} if asked and over_tcp else {}


def _timeout(fields: Fields) -> str:
    asked = fields.get("timeout", positive, Decimal(3))
    seconds = min(max(asked, _SHORTEST_TIMEOUT), _LONGEST_TIMEOUT)
    if seconds != asked:
        fields.changes.append("timeout is brought within twinwire's range of 1 ms to 20 s")
    return f"{seconds.normalize():f}s"
