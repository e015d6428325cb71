"""The JSON routes behind the page, `twinwire monitor` and `twinwire read`."""

import threading
from collections.abc import Callable, Mapping
from enum import StrEnum
from functools import partial
from http import HTTPStatus
from typing import TypedDict, TypeVar
from weakref import WeakKeyDictionary

from twinwire.devices.device import Device
from twinwire.devices.stats import RECENT_FRAMES
from twinwire.driver import Span, Table, Talk, quote
from twinwire.driver.options import suggest
from twinwire.driver.values import listing, to_json
from twinwire.metrics.overview import BusView, Overview
from twinwire.web import reads
from twinwire.web.devices import DeviceReport, Show, Survey
from twinwire.web.frames import FramesReport, frames_report
from twinwire.web.server import TOOL_HEADER, Call, Response, Route
from twinwire.web.status import StatusReport, status_report
from twinwire.web.traffic import Meter
from twinwire.wire import PortError

T = TypeVar("T")
Choices = TypeVar("Choices", bound=StrEnum)

MOST_DEVICES = 24
LONGEST_READ = 120.0
SEPARATOR = "/"
"""Between the names in one parameter, as no name can hold it."""


class DevicesReport(TypedDict):
    matching: int
    devices: list[DeviceReport]


class _Refusal(Exception):
    def __init__(self, message: str, status: HTTPStatus = HTTPStatus.BAD_REQUEST) -> None:
        super().__init__(message)
        self.status = status


class Api:
    def __init__(self, overview: Callable[[], Overview]) -> None:
        self._overview = overview
        self._meters: WeakKeyDictionary[BusView, Meter] = WeakKeyDictionary()
        # One report at a time: however many browsers ask, the buses compete with one thread.
        self._turn = threading.Lock()

    def routes(self) -> dict[str, Route]:
        return {
            "/api/status": partial(self._in_turn, self._status),
            "/api/devices": partial(self._in_turn, self._devices),
            "/api/frames": partial(self._in_turn, self._frames),
            "/api/read": partial(_answer, self._read),
            "/api/registers": partial(_answer, self._registers),
        }

    def _in_turn(self, report: Callable[[Call], object], call: Call) -> Response:
        with self._turn:
            return _answer(report, call)

    def _surveys(self, view: Overview) -> dict[str, Survey]:
        served: dict[str, list[Device]] = {}
        for device in view.devices.values():
            served.setdefault(device.config.bus, []).append(device)
        surveys = {}
        for name, bus in view.buses.items():
            devices, meter = served.get(name, []), self._meters.setdefault(bus, Meter())
            surveys[name] = Survey(bus, devices, meter.measure(bus, devices))
        return surveys

    def _status(self, call: Call) -> StatusReport:
        view = self._overview()
        return status_report(view, self._surveys(view))

    def _devices(self, call: Call) -> DevicesReport:
        view, names, show = self._overview(), _names(call, "names"), _one_of(call, "show", Show)
        surveys, text = self._surveys(view), call.query.get("find", "").strip().casefold()
        found = [
            (survey, device)
            for device in view.devices.values()
            if (survey := surveys.get(device.config.bus))
            and (not names or device.name in names)
            and (not text or _mentions(device, text))
            and ("failing" not in call.query or survey.hints(device))
        ]
        page = found[_number(call, "offset", 0) :][:MOST_DEVICES]
        return {"matching": len(found), "devices": [s.report(each, show) for s, each in page]}

    def _frames(self, call: Call) -> FramesReport:
        view = self._overview()
        return frames_report(
            _named(call, "bus", view.buses).stats,
            view.devices,
            after=_number(call, "after", 0) if "after" in call.query else None,
            names=_names(call, "names") or None,
            limit=_number(call, "limit", RECENT_FRAMES),
            only_errors="errors" in call.query,
        )

    def _read(self, call: Call) -> reads.Readout:
        bus, device = self._target(call)
        try:
            keys = reads.keys_of(device.config, _names(call, "points"))
        except ValueError as error:
            raise _Refusal(str(error)) from None
        talk = reads.read_points(
            device.config, keys, "live" in call.query, bus.clock, device.driver
        )
        return _ask(bus, device, talk)

    def _registers(self, call: Call) -> Mapping[str, object]:
        bus, device = self._target(call)
        table, start = _one_of(call, "table", Table), _number(call, "register", 0)
        try:
            span = reads.check_span(Span(table, start, _number(call, "count", 1)))
        except ValueError as error:
            raise _Refusal(str(error)) from None
        return {"words": _ask(bus, device, reads.read_words(device.config, span, bus.clock))}

    def _target(self, call: Call) -> tuple[BusView, Device]:
        if not call.from_tool:
            raise _Refusal(
                "this puts requests on the wire, so it is only for programs on the bridge's own "
                f"machine that send the header {TOOL_HEADER}; use `twinwire read` there",
                HTTPStatus.FORBIDDEN,
            )
        view = self._overview()
        device = _named(call, "device", view.devices)
        if device.config.bus not in view.buses:
            raise _Refusal("the bridge is reloading; try again", HTTPStatus.SERVICE_UNAVAILABLE)
        return view.buses[device.config.bus], device


def _answer(report: Callable[[Call], object], call: Call) -> Response:
    try:
        document, status = report(call), HTTPStatus.OK
    except _Refusal as refusal:
        document, status = {"error": str(refusal)}, refusal.status
    return Response(to_json(document).encode() + b"\n", "application/json", status)


def _ask(bus: BusView, device: Device, talk: Talk[T]) -> T:
    future = bus.ask(device, talk)
    try:
        return future.result(LONGEST_READ)
    except reads.Unreadable as error:
        raise _Refusal(str(error), HTTPStatus.BAD_GATEWAY) from None
    except PortError as error:
        raise _Refusal(str(error), HTTPStatus.SERVICE_UNAVAILABLE) from None
    except TimeoutError:
        why = f"the read did not end within {LONGEST_READ:g} s; ask for less"
        raise _Refusal(why, HTTPStatus.GATEWAY_TIMEOUT) from None
    finally:
        future.cancel()


def _mentions(device: Device, text: str) -> bool:
    config = device.config
    words = (config.name, config.title, config.bus, config.driver.name, device.identity.model or "")
    return any(text in word.casefold() for word in words)


def _names(call: Call, key: str) -> dict[str, None]:
    return dict.fromkeys(filter(None, call.query.get(key, "").split(SEPARATOR)))


def _named(call: Call, key: str, known: Mapping[str, T]) -> T:
    name = call.query.get(key, "")
    if name not in known:
        raise _Refusal(f"no {key} {quote(name)}; {suggest(name, known)}", HTTPStatus.NOT_FOUND)
    return known[name]


def _number(call: Call, key: str, default: int) -> int:
    given = call.query.get(key, str(default))
    if not (given.isascii() and given.isdigit() and len(given) < 19):
        raise _Refusal(f"{key} must be a whole number from 0 up, not {quote(given)}")
    return int(given)


def _one_of(call: Call, key: str, choices: type[Choices]) -> Choices:
    """The first is the default."""
    try:
        return choices(call.query.get(key, next(iter(choices))))
    except ValueError:
        raise _Refusal(f"{key} must be one of {listing(choices)}") from None
