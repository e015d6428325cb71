"""Waiting for an instrument that says "not now"."""

from collections.abc import Container
from contextlib import closing
from typing import TypeVar, cast

from twinwire.wire import Pause, Refused, Request, Talk

T = TypeVar("T")

BUSY_PAUSES = (0.05, 0.1, 0.25, 0.5, 1.0, 1.0)


def waiting_out(talk: Talk[T], passing: Container[int]) -> Talk[T]:
    """The same conversation, with each read that meets one of these exceptions made again.

    The pauses are for the whole of it. It is not for a stop, which must not wait for a read.
    """
    pauses = iter(BUSY_PAUSES)
    with closing(talk):
        try:
            step = next(talk)
            while True:
                try:
                    reply = yield step
                except Exception as error:
                    reads = isinstance(step, Request) and not step.writes
                    waits = reads and isinstance(error, Refused) and error.code in passing
                    if waits and (pause := next(pauses, None)):
                        yield Pause(pause)
                    else:
                        step = talk.throw(error)
                else:
                    step = talk.send(reply)
        except StopIteration as end:
            return cast(T, end.value)
