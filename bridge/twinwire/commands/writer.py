"""Carries out a command on the instrument: check, write, read back."""

import logging
import math

from twinwire.commands.command import Command, Status
from twinwire.commands.limits import Budget
from twinwire.devices.device import Device
from twinwire.driver import (
    ABSENT,
    Access,
    BusError,
    Incomplete,
    NoReply,
    Pause,
    Point,
    Reading,
    Refused,
    Rejected,
    Talk,
    Value,
    quote,
)
from twinwire.driver.values import to_json
from twinwire.system.clock import Clock

log = logging.getLogger(__name__)

RECENT = 2.0
"""A value polled this lately, and unlike the one asked for, spares the read before the write."""
SETTLING = (0.1, 0.3, 0.6)
"""Pauses before reading again, for instruments that apply a write a moment later."""


class Writer:
    """The writes of one device."""

    def __init__(self, device: Device, clock: Clock, retries: int) -> None:
        self._device, self._driver = device, device.driver
        self._clock, self._retries = clock, retries
        self._budget = Budget(device.config.max_writes_per_minute, 60)

    def perform(self, command: Command) -> Talk[None]:
        """Ends with the command finished, whatever happens."""
        try:
            yield from self._perform(command)
        except Rejected as error:
            command.abandon(str(error))
        except BusError as error:
            stage = "not confirmed" if command.sent else "nothing was written"
            command.abandon(f"{stage}: a read failed: {self._explain(error)}")
        except Exception as error:
            log.exception("%s: the %s driver failed", self._device.name, self._driver.name)
            command.abandon(f"the {self._driver.name} driver failed: {error!r}")

    def _perform(self, command: Command) -> Talk[None]:
        device = self._device
        if not device.online and not command.is_stop:
            raise Rejected("the device is offline")
        if not device.online or device.rescaled:
            try:
                device.identified((yield from self._driver.identify()))
            except NoReply:
                # It may hear and yet not be heard, so a stop goes by what it was last known to be.
                if not (command.is_stop and device.stats.last_success):
                    raise
        if device.identity.read_only:
            raise Rejected(device.identity.read_only)
        point = device.points.get(command.point.key)
        if point is None or device.values.get(point.key) is ABSENT:
            raise Rejected("this instrument has no such point")
        if point.access in (Access.READ, Access.LOCAL):
            raise Rejected("this model does not allow writing this point")

        fresh = yield from self._read_before(point, command)
        resolved = point.resolve(fresh)
        value = resolved.parse(command.requested)
        self._driver.check(resolved, value, fresh)
        old = fresh.get(point.key, device.values.get(point.key))
        if old is ABSENT:
            raise Rejected("this instrument has no such point")
        if point.key in fresh and old == value and not point.always_write:
            return command.finish(Status.UNCHANGED, old)
        if not command.is_stop:
            self._spend_budget()
        try:
            yield from self._write(command, point, resolved, value)
        finally:
            if command.sent:
                outcome = command.result.status if command.result else Status.UNKNOWN
                was = "unknown" if old is None else to_json(old)
                log.info(
                    "%s: wrote %s: %s -> %s (%s)",
                    device.name,
                    point.key,
                    was,
                    to_json(value),
                    outcome,
                )
                if point.defines_scale:
                    device.rescale()
        return None

    def _read_before(self, point: Point, command: Command) -> Talk[Reading]:
        """What the checks need, and the point itself unless the write is known to be a change."""
        device = self._device
        wanted = [device.points[key] for key in point.write_needs]
        known = device.values.get(point.key)
        age = self._clock.now() - device.read_at.get(point.key, -math.inf)
        is_change = known is not None and known != command.value and age < RECENT
        # A stop does not hang on a read that it can do without.
        urgent = command.is_stop and known != command.value
        if point.readable and not urgent and (wanted or not is_change):
            wanted.append(point)
        return (yield from self._read(wanted)) if wanted else {}

    def _spend_budget(self) -> None:
        now = self._clock.now()
        if wait := self._budget.wait(now):
            raise Rejected(
                f"the device has had its {self._budget.count} writes in a minute; "
                f"wait {math.ceil(wait)} s, or raise max_writes_per_minute"
            )
        self._budget.spend(now)

    def _write(self, command: Command, point: Point, resolved: Point, value: Value) -> Talk[None]:
        retries = self._retries if point.repeatable else 0
        while True:
            try:
                yield from self._driver.write(resolved, value)
            except Refused as refusal:
                return command.finish(Status.FAILED, error=self._explain(refusal))
            except Incomplete as error:
                return (yield from self._confirm(command, point, value, str(error), ()))
            except NoReply as error:
                if not command.sent:
                    raise
                trouble = f"the write was not acknowledged: {error}"
            else:
                return (yield from self._confirm(command, point, value, None, SETTLING))
            if not retries or command.overtaken:
                return (yield from self._confirm(command, point, value, trouble, ()))
            retries -= 1
            if point.readable and not command.is_stop:
                fresh = yield from self._read([point])
                if fresh[point.key] == value:
                    return command.finish(Status.OK, value)
                if command.overtaken or point.resolve(self._device.values | fresh) != resolved:
                    return (yield from self._confirm(command, point, value, trouble, ()))

    def _confirm(
        self,
        command: Command,
        point: Point,
        value: Value,
        trouble: str | None,
        pauses: tuple[float, ...],
    ) -> Talk[None]:
        if not point.readable:
            return command.finish(Status.UNKNOWN if trouble else Status.SENT, error=trouble)
        for pause in (*pauses, None):
            try:
                held = (yield from self._read([point]))[point.key]
            except BusError as error:
                unread = f"it could not be read back: {self._explain(error)}"
                return command.finish(Status.UNKNOWN, error=f"{trouble or 'written'}; {unread}")
            if held == value and held is not ABSENT:
                return command.finish(Status.OK, held)
            if pause is None or command.overtaken:
                break
            yield Pause(pause)
        kept = None if held is ABSENT else held
        why = trouble or self._driver.explain_mismatch(point) or ""
        holds = f"the instrument holds {quote(kept)}"
        return command.finish(Status.MISMATCH, kept, f"{holds}; {why}".removesuffix("; "))

    def _read(self, points: list[Point]) -> Talk[Reading]:
        began = self._clock.now()
        reading = yield from self._driver.read(points)
        self._device.record(reading, began)
        return reading

    def _explain(self, error: BusError) -> str:
        if isinstance(error, Refused):
            return f"the instrument refused with {self._driver.explain(error)}"
        return str(error)
