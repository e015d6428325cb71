"""Whether the controller does what a parameter says."""

from twinwire.driver import BusError, Effect, Talk
from twinwire_yudian import codes
from twinwire_yudian.codes import MISSING, single
from twinwire_yudian.parameters import Parameters

_STAYS_IN_MANUAL = "the controller is still in manual, and its output stays as it is"


class Effects:
    """On an AI-858, AMAn is only a parameter, and Srun = 0 is what leaves manual (inferred)."""

    def __init__(self, parameters: Parameters) -> None:
        self._parameters = parameters

    def of_mode(self, manual: bool) -> Talk[Effect]:
        if (yield from self._is_manual()) in (None, manual):
            return Effect()
        if manual:
            return Effect(False, "the controller is not in manual; switch it at the panel")
        return Effect(
            False, f'{_STAYS_IN_MANUAL}; some models leave it only when run_state is set to "run"'
        )

    def of_run(self, written: bool) -> Talk[Effect]:
        """In manual, Srun = 0 may do something although it is 0, so only writing it tells."""
        if not (yield from self._is_manual()):
            return Effect()
        if written and (yield from self._word(codes.AUTO_MANUAL)) == codes.MANUAL:
            return Effect(remark='it runs in manual; set auto_manual to "Auto" for it to control')
        return Effect(False, f"{_STAYS_IN_MANUAL}; switch it at the panel, or stop it")

    def of_setpoint(self, has_program: bool) -> Talk[Effect]:
        """The setpoint is kept in any case, so a failed read does not put that in doubt."""
        try:
            count = (yield from self._word(codes.SEGMENT_COUNT)) if has_program else None
            if count and count not in MISSING:
                stopped = (yield from self._word(codes.RUN_STATE)) == codes.STOP
                follows = "a run will follow" if stopped else "the controller follows"
                return Effect(remark=f"the program rules: {follows} it, and not this setpoint")
        except BusError as error:
            return Effect(remark=f"whether a program rules could not be read: {error}")
        if codes.is_manual(self._parameters.latest.get(codes.STATE)):
            return Effect(remark="the controller is in manual, and does not follow a setpoint")
        return Effect()

    def _is_manual(self) -> Talk[bool | None]:
        """None for firmware that has no code 77."""
        if self._parameters.never_answers(codes.STATE):
            return None
        return codes.is_manual((yield from self._word(codes.STATE)))

    def _word(self, code: int) -> Talk[int | None]:
        return (yield from self._parameters.read([single(code)]))[code]
