"""Notices declared points that share a register, the usual slip with values of several."""

from collections.abc import Iterable

from twinwire.config.problems import Place
from twinwire.driver import Point, Register, quote


def warn_of_overlaps(declared: Iterable[tuple[Point, Place]]) -> None:
    """Two views of one address, and bit fields, are taken to be meant."""
    whole = [
        (point.register, point.key, at)
        for point, at in declared
        if point.register and point.readable and point.register.bit is None
    ]
    outer: tuple[Register, str] | None = None
    for register, key, at in sorted(whole, key=lambda each: each[0].span):
        span = register.span
        if outer and outer[0].span.overlaps(span) and outer[0].address < span.start:
            other, name = outer
            (at / "register").warn(
                f"{span.start} is inside {quote(name)}, a {other.codec.name} at {other}; "
                f"the next value starts at {other.span.end}, so check both against the manual"
            )
        if not outer or outer[0].table is not span.table or outer[0].span.end < span.end:
            outer = register, key
