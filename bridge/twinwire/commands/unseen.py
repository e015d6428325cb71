"""Writes that were not read back, and that a slow instrument may still carry out."""

from twinwire.commands.command import Command, Kind, Outcome, Status
from twinwire.driver import Value

LATEST_EFFECT = 60.0


class UnseenWrites:
    """While one is pending, the value that an instrument shows is not the one that it will keep."""

    def __init__(self) -> None:
        self._pending: dict[str, tuple[Value, float]] = {}

    def note(self, command: Command, outcome: Outcome, now: float) -> None:
        """Of a command that has written, at its end."""
        if outcome.status is Status.FAILED or command.kind is Kind.DOCUMENT:
            return
        if outcome.status is Status.SENT or outcome.value == command.value:
            self._pending.pop(command.point.key, None)
        else:
            self._pending[command.point.key] = command.value, now

    def could_undo(self, command: Command, now: float) -> bool:
        if pending := self._pending.get(command.point.key):
            value, written = pending
            return value != command.value and now - written < LATEST_EFFECT
        return False
