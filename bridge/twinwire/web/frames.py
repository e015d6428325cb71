"""A bus's recent transactions, decoded for the page and `twinwire monitor --frames`."""

from collections.abc import Container, Mapping
from typing import TypedDict

from twinwire.devices.device import Device
from twinwire.devices.stats import RECENT_FRAMES, BusStats, Exchange
from twinwire.system.clock import timestamp
from twinwire.wire import BusError, ErrorKind, Refused

_MOST_BYTES = 260
"""The longest Modbus frame fits; a babbling line is cut short."""
_MOST_CHARACTERS = 200
_FAULTS = {
    ErrorKind.TIMEOUT: "no reply",
    ErrorKind.CHECKSUM: "wrong checksum",
    ErrorKind.FRAMING: "not the reply",
}


class Frame(TypedDict):
    number: int
    timestamp: str
    """When the request began."""
    device: str
    request: str
    reply: str
    sent: str
    received: str
    ms: float
    writes: bool
    error: str | None


class FramesReport(TypedDict):
    frames: list[Frame]
    last: int
    """What to give as `after` next time."""
    missed: int
    """Frames since `after` that the bus no longer keeps."""


def frames_report(
    stats: BusStats,
    devices: Mapping[str, Device],
    after: int | None = None,
    names: Container[str] | None = None,
    limit: int = RECENT_FRAMES,
    only_errors: bool = False,
) -> FramesReport:
    kept = list(stats.recent)
    last = kept[-1].number if kept else 0
    if after is not None and after > last:  # The bus has started afresh.
        after = 0
    wanted = [
        each
        for each in kept
        if each.number > (after or 0)
        and (names is None or each.device in names)
        and (each.error or not only_errors)
    ]
    newest = wanted[max(0, len(wanted) - limit) :]
    return {
        "frames": [_frame(each, devices.get(each.device)) for each in newest],
        "last": last,
        "missed": max(0, kept[0].number - 1 - after) if kept and after is not None else 0,
    }


def _frame(exchange: Exchange, device: Device | None) -> Frame:
    try:
        request, reply = str(exchange.request), _reply(exchange, device)
    except Exception as error:  # In a plugin's own kind of request.
        request, reply = "unknown", f"cannot be decoded: {error!r}"
    return {
        "number": exchange.number,
        "timestamp": timestamp(exchange.wall - exchange.seconds),
        "device": exchange.device,
        "request": _short(request),
        "reply": _short(reply),
        "sent": _hex(exchange.request.frame),
        "received": _hex(exchange.received),
        "ms": round(1000 * exchange.seconds, 1),
        "writes": exchange.request.writes,
        "error": exchange.error,
    }


def _reply(exchange: Exchange, device: Device | None) -> str:
    found = exchange.request.find(exchange.received)
    if found is None:
        return _FAULTS.get(exchange.error or ErrorKind.FRAMING, "no sound reply")
    try:
        decoded = exchange.request.decode(found)
    except Refused as refusal:
        return device.driver.explain(refusal) if device else str(refusal)
    except BusError as error:
        return str(error)
    if isinstance(decoded, tuple | list):
        return " ".join(map(str, decoded))
    return "acknowledged" if decoded is None else str(decoded)


def _short(text: str) -> str:
    if len(text) <= _MOST_CHARACTERS:
        return text
    whole_words = text[:_MOST_CHARACTERS].rpartition(" ")[0]
    return f"{whole_words} …"


def _hex(data: bytes) -> str:
    return data[:_MOST_BYTES].hex(" ").upper() + (" …" if len(data) > _MOST_BYTES else "")
