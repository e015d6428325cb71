"""Prometheus's text format. The client library would load OpenSSL, and take 5 MB for this."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import accumulate
from typing import TypeAlias

from twinwire.devices.stats import Histogram

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"

Rows: TypeAlias = Iterable[tuple[Sequence[str], float]]
"""The values of the labels, and the number."""

_ESCAPES = str.maketrans({"\\": r"\\", '"': r"\"", "\n": r"\n"})


def gauge(name: str, doc: str, labels: Sequence[str], rows: Rows) -> str:
    return _family(name, doc, "gauge", (_sample(name, labels, *row) for row in rows))


def counter(name: str, doc: str, labels: Sequence[str], rows: Rows) -> str:
    return _family(name, doc, "counter", (_sample(name, labels, *row) for row in rows))


def histogram(
    name: str, doc: str, labels: Sequence[str], rows: Iterable[tuple[Sequence[str], Histogram]]
) -> str:
    def samples() -> Iterator[str]:
        for values, each in rows:
            counts = list(accumulate(each.counts.copy()))
            for bound, count in zip((*map(str, each.bounds), "+Inf"), counts, strict=True):
                yield _sample(f"{name}_bucket", (*labels, "le"), (*values, bound), count)
            yield _sample(f"{name}_count", labels, values, counts[-1])
            yield _sample(f"{name}_sum", labels, values, each.sum)

    return _family(name, doc, "histogram", samples())


def _family(name: str, doc: str, kind: str, samples: Iterable[str]) -> str:
    return f"# HELP twinwire_{name} {doc}\n# TYPE twinwire_{name} {kind}\n{''.join(samples)}"


def _sample(name: str, labels: Sequence[str], values: Sequence[str], number: float) -> str:
    pairs = sorted(zip(labels, values, strict=True))
    inside = ",".join([f'{label}="{value.translate(_ESCAPES)}"' for label, value in pairs])
    digits = repr(float(number)).replace("inf", "Inf")
    return f"twinwire_{name}{{{inside}}} {digits}\n" if inside else f"twinwire_{name} {digits}\n"
