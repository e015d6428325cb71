"""The Prometheus metrics, built from plain counters at each scrape to spare the bus threads."""

import platform
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily
from prometheus_client.metrics_core import Metric
from prometheus_client.registry import Collector

from twinwire import __version__
from twinwire.commands.command import Status
from twinwire.devices.device import Device
from twinwire.devices.events import Channel
from twinwire.devices.stats import Histogram
from twinwire.driver import Number
from twinwire.overview import Overview

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Rows = Iterable[tuple[Sequence[str], float]]


def _gauge(name: str, doc: str, labels: Sequence[str], rows: Rows) -> Metric:
    family = GaugeMetricFamily(f"twinwire_{name}", doc, labels=labels)
    for values, number in rows:
        family.add_metric(values, number)
    return family


def _counter(name: str, doc: str, labels: Sequence[str], rows: Rows) -> Metric:
    family = CounterMetricFamily(f"twinwire_{name}", doc, labels=labels)
    for values, number in rows:
        family.add_metric(values, number)
    return family


def _histogram(
    name: str, doc: str, labels: Sequence[str], rows: Iterable[tuple[Sequence[str], Histogram]]
) -> Metric:
    family = HistogramMetricFamily(f"twinwire_{name}", doc, labels=labels)
    for values, histogram in rows:
        bounds = [*map(str, histogram.bounds), "+Inf"]
        buckets = list(zip(bounds, accumulate(histogram.counts.copy()), strict=True))
        family.add_metric(values, buckets, histogram.sum)
    return family


def _devices(view: Overview) -> Iterator[Metric]:
    labels = ("bus", "device")
    devices = [((device.config.bus, device.name), device) for device in view.devices.values()]
    yield _counter(
        "requests_total",
        "Requests sent, retries included.",
        labels,
        ((names, device.stats.requests) for names, device in devices),
    )
    yield _counter(
        "errors_total",
        "Requests that failed.",
        (*labels, "kind"),
        (((*names, kind), n) for names, d in devices for kind, n in d.stats.errors.items()),
    )
    yield _histogram(
        "request_duration_seconds",
        "From the first byte of a request to the last of its reply.",
        labels,
        ((names, device.stats.latency) for names, device in devices),
    )
    yield _gauge(
        "device_up",
        "1 while the device is online.",
        labels,
        ((names, device.online) for names, device in devices),
    )
    yield _gauge(
        "last_success_timestamp_seconds",
        "When the device was last read; 0 if never.",
        labels,
        ((names, device.stats.last_success) for names, device in devices),
    )
    yield _gauge(
        "value",
        "The present value of a live or enabled point; absent while it is null.",
        ("device", "point", "unit"),
        (row for _, device in devices for row in _values(device)),
    )


def _values(device: Device) -> Rows:
    points = device.points
    for snapshot in device.snapshots.values():
        for key, value in snapshot.values.items():
            point = points.get(key)
            if not point or Channel.of(point) is not snapshot.channel:
                continue
            if isinstance(value, int | Decimal) and (point.enabled or not point.setting):
                unit = point.unit if isinstance(point, Number) else None
                yield (device.name, key, unit or ""), float(value)


def _buses(view: Overview) -> Iterator[Metric]:
    buses = [((name,), bus.stats) for name, bus in view.buses.items()]
    for make, name, doc, field in (
        (_gauge, "bus_up", "1 while the port is open.", "up"),
        (_counter, "bus_busy_seconds_total", "Time in transactions and gaps.", "busy_seconds"),
        (_gauge, "bus_demand_ratio", "The share of the bus that the intervals ask for.", "demand"),
        (_counter, "bus_noise_bytes_total", "Bytes that were part of no reply.", "noise_bytes"),
    ):
        yield make(name, doc, ("bus",), ((names, getattr(stats, field)) for names, stats in buses))


def _bridge(view: Overview) -> Iterator[Metric]:
    mqtt, journal = view.mqtt, view.journal
    yield _counter(
        "commands_total",
        "Commands, by result.",
        ("device", "status"),
        (((name, s), journal.counts[name, s]) for name in view.devices for s in Status),
    )
    yield _histogram(
        "command_duration_seconds", "From a command to its result.", (), [((), journal.durations)]
    )
    yield _counter(
        "messages_dropped_total",
        "Messages that could be neither sent nor kept.",
        ("kind",),
        (((kind,), count) for kind, count in mqtt.dropped.items()),
    )
    for make, name, doc, number in (
        (_gauge, "mqtt_connected", "1 while the broker is connected.", mqtt.connected),
        (_gauge, "mqtt_refusing", "1 while the broker refuses a topic.", bool(mqtt.refusal)),
        (_counter, "mqtt_refused_total", "Messages and subscriptions refused.", mqtt.refused),
        (_gauge, "id_clash", "1 while another bridge uses the same topics.", bool(mqtt.twin)),
        (_gauge, "spool_messages", "States that wait to be replayed.", mqtt.spool_depth),
        (_counter, "spool_dropped_total", "States that the spool gave up.", mqtt.spool_dropped),
        (_counter, "spool_errors_total", "Failures of the spool's file.", mqtt.spool_errors),
        (_gauge, "config_refused", "1 if the last reload was refused.", bool(view.config_problem)),
    ):
        yield make(name, doc, (), [((), number)])
    build = (__version__, platform.python_version(), view.config.id)
    yield _gauge("build_info", "Always 1.", ("version", "python", "bridge"), [(build, 1)])


class Metrics(Collector):
    def __init__(self, overview: Callable[[], Overview]) -> None:
        self._overview = overview
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(namespace="twinwire", registry=self._registry)

    def collect(self) -> Iterator[Metric]:
        view = self._overview()
        for part in (_devices, _buses, _bridge):
            yield from part(view)

    def render(self) -> bytes:
        return generate_latest(self._registry)
