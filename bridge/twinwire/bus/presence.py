"""Whether a device that has nothing to read is there."""

import logging

from twinwire.bus.tasks import Role, Task
from twinwire.devices.device import Device
from twinwire.driver import NoReply, Pause, Read, Refused, Request, Table, Talk
from twinwire.system.clock import Clock

log = logging.getLogger(__name__)

_LONGEST_WAIT = 600.0


class Presence:
    """It is online while it answers a harmless read at all.

    One that has never answered any may just ignore reads, so it counts as online too.
    """

    def __init__(self, device: Device, clock: Clock) -> None:
        self._device, self._clock = device, clock
        self._answered: Request | None = None
        self._silences = 0

    def knock(self) -> Talk[None]:
        device, began = self._device, self._clock.now()
        knocks = self._knocks()
        request = self._answered or knocks[self._silences % len(knocks)]
        try:
            yield request
        except Refused as refusal:
            log.debug("%s: answered with %s", device.name, refusal)
        except NoReply:
            if self._answered:
                raise
            self._silences += 1
            if self._silences == 2 * len(knocks):
                log.warning(
                    "%s: it has no point to read and answers no read, so it is not known whether "
                    "it is there; it counts as online, and commands are sent",
                    device.name,
                )
            if not device.online:
                device.record({}, began)
            return
        self._answered = request
        device.record({}, began)

    def _knocks(self) -> list[Request]:
        """Reading a coil has no effect, which cannot be said of a write-only register."""
        driver = self._device.driver
        coils = [each.address for each in driver.registers() if each.table is Table.COIL]
        return [driver.knock(), *(Read(driver.address, Table.COIL, at, 1) for at in coils[:1])]

    def repeat(self, task: Task) -> Talk[None]:
        while True:
            task.retries = self._answered is not None
            yield from self.knock()
            wait = max(1.0, self._device.config.interval)
            task.role = Role.POLL if self._answered else Role.PROBE
            if not self._answered:
                wait = max(wait, min(2.0 ** min(self._silences, 10), _LONGEST_WAIT))
            yield Pause(wait)
