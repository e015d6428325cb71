"""A whole scan: one serial setting after another."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from twinwire.bus.connection import open_port
from twinwire.bus.ports import Port
from twinwire.config import BusConfig, Transport
from twinwire.driver import Driver, Read, Serial, Table
from twinwire.system.clock import Clock
from twinwire.tools.scanning.findings import Finding, Match, Report
from twinwire.tools.scanning.first_requests import Door, doors_at
from twinwire.tools.scanning.probe import Probe
from twinwire.tools.scanning.recognition import recognise, unnamed
from twinwire.tools.scanning.search import Search
from twinwire.tools.scanning.sweep import PATIENCE, Answer, Sweep
from twinwire.wire import PortError

INTERRUPTED = "interrupted"

_UNLIKELY_UNIT = 251
_NOISE = (
    "bytes came that were no device's reply: another master, noise, or a very slow device; "
    "stop other masters, check the termination, or try --timeout 2s"
)


class Scan:
    """`progress` is told what is being done, and which share of it is."""

    def __init__(
        self,
        bus: BusConfig,
        drivers: Sequence[type[Driver]],
        search: Search,
        progress: Callable[[str, float], None] = lambda doing, share: None,
        clock: Clock | None = None,
        opener: Callable[[BusConfig], Port] = open_port,
    ) -> None:
        self._bus, self._drivers, self._search, self._progress = bus, drivers, search, progress
        self._clock, self._opener = clock or Clock(), opener
        self._report = Report()
        self._has_opened = False

    def run(self) -> Report:
        """Raises PortError if the port cannot be had. Later, whatever stops it keeps the report."""
        report = self._report
        try:
            self._try_settings()
        except KeyboardInterrupt:
            report.stopped = INTERRUPTED
        except PortError as error:
            if not self._has_opened:
                raise
            report.stopped = str(error)
        return report

    def _try_settings(self) -> None:
        search = self._search
        settings = search.settings(self._drivers)
        if self._bus.server:  # Its serial side is set in the server.
            self._sweep(settings[0])
            return
        named = search.bauds or search.exhaustive
        likely = settings if named else search.factory(self._drivers)
        for serial in likely:
            if search.exhaustive or search.parities or not self._has_found(serial.baud):
                self._sweep(serial)
        others = [serial for serial in settings if serial not in likely]
        # Most instruments still have their first address, which is quick to try everywhere.
        for glancing in (True, False) if len(search.addresses) > 1 else (False,):
            for serial in others:
                if self._is_worth_trying(serial) and (not glancing or self._glance(serial)):
                    self._sweep(serial)

    def _has_found(self, baud: int) -> bool:
        return any(finding.serial.baud == baud for finding in self._report.devices)

    def _is_worth_trying(self, serial: Serial) -> bool:
        """Garbled replies give the baud rate away, but may come of the wrong parity."""
        report = self._report
        bauds = {finding.serial.baud for finding in report.findings} or {serial.baud}
        return not report.devices and serial not in report.tried and serial.baud in bauds

    def _glance(self, serial: Serial) -> bool:
        address = next(each for each in self._search.addresses if each)
        with self._probe(serial) as probe:
            if probe is None:
                return False
            sweep, doing = Sweep(probe, self._search.timeout, PATIENCE), f"address {address}"
            doors = self._doors(serial, [address])
            sweep.knock(doors, lambda share, _: self._progress(f"{serial}: {doing}", share))
            return bool(sweep.answers())

    def _sweep(self, serial: Serial) -> None:
        where = "scanning" if self._bus.server else str(serial)
        with self._probe(serial) as probe:
            if probe is None:
                return
            sweep = Sweep(probe, self._search.timeout)
            try:
                answers = self._distinct(probe, self._answers(sweep, serial, where))
            except (KeyboardInterrupt, PortError):
                for answer in sweep.heard():
                    self._keep(unnamed(probe, answer))
                raise
            if sweep.noisy:
                self._report.note(_NOISE)
            self._name(probe, answers, where)
            if self._report.stopped:
                raise KeyboardInterrupt
            self._report.tried.append(serial)

    def _answers(self, sweep: Sweep, serial: Serial, where: str) -> list[Answer]:
        """A first Ctrl-C ends only the knocking: those that have answered are worth a name."""
        try:
            sweep.knock(
                self._doors(serial, self._search.addresses),
                lambda share, count: self._progress(f"{where}: {count} answering", share),
            )
            return sweep.answers()
        except KeyboardInterrupt:
            self._report.stopped = INTERRUPTED
            self._progress("finishing; Ctrl-C again stops at once", 0)
            return sweep.answers()

    def _name(self, probe: Probe, answers: list[Answer], where: str) -> None:
        for answer in answers:
            self._keep(unnamed(probe, answer))
        named = [answer for answer in answers if not answer.clash]
        for done, answer in enumerate(named):
            self._progress(f"{where}: identifying {answer.door.address}", done / len(named))
            self._keep(recognise(probe, answer, self._search.timeout, self._complain))

    def _keep(self, finding: Finding) -> None:
        """It replaces what was known of the device, at whichever parity."""
        findings = self._report.findings
        older = next((each for each in findings if _place(each) == _place(finding)), None)
        if older is None:
            findings.append(finding)
        elif finding.match is not Match.CLASH:
            findings[findings.index(older)] = finding

    def _distinct(self, probe: Probe, answers: list[Answer]) -> list[Answer]:
        everywhere = len(answers) == len(self._search.addresses) > 1
        if everywhere and self._bus.transport is Transport.MODBUS_TCP:
            knock = Read(_UNLIKELY_UNIT, Table.HOLDING, 0, 1)
            if probe.knock(knock, self._search.timeout or PATIENCE).answered:
                self._report.note("every address answers, so this is one device that takes any")
                return answers[:1]
        return answers

    def _doors(self, serial: Serial, addresses: Sequence[int]) -> list[Door]:
        """Less those found at another parity: many devices do not check it."""
        known = set(map(_place, self._report.devices))
        return [
            door
            for address in addresses
            for door in doors_at(address, self._drivers, self._bus.transport, self._complain)
            if (serial.baud, address, door.protocol) not in known
        ]

    @contextmanager
    def _probe(self, serial: Serial) -> Iterator[Probe | None]:
        """None if the adapter cannot do this setting."""
        probe = Probe(replace(self._bus, serial=serial), self._clock, self._opener)
        with ExitStack() as stack:
            try:
                stack.enter_context(probe.opened())
            except PortError as error:
                if not self._has_opened or not self._still_opens():
                    raise
                self._report.note(str(error))
                yield None
                return
            self._has_opened = True
            try:
                yield probe
            finally:
                self._report.echo = self._report.echo or probe.echo
                self._report.gateway_said = probe.gateway_said

    def _still_opens(self) -> bool:
        try:
            self._opener(self._bus).close()
        except PortError:
            return False
        return True

    def _complain(self, family: type[Driver], error: Exception) -> None:
        failed = f"the {family.name} driver failed, so its instruments may have been missed"
        if not any(note.startswith(failed) for note in self._report.notes):
            self._report.note(f"{failed}: {error!r}")


def _place(finding: Finding) -> tuple[int, int, str]:
    return finding.serial.baud, finding.address, finding.protocol
