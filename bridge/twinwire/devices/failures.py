"""The ways of getting no reply that say more about the cause than silence does."""

from twinwire.wire import ErrorKind, NoReply


class _Specific(NoReply):
    kind = ErrorKind.FRAMING

    def __init__(self, message: str) -> None:
        super().__init__(self.kind, message)


class Unmatched(_Specific):
    """Sound replies came, but each could have been another request's."""


class Misframed(_Specific):
    """A Modbus TCP reply came with the wrong transaction id, length or unit."""


class Misfit(_Specific):
    """A whole, undamaged frame came that is not the reply. So the line itself is good."""

    def __init__(self, message: str, from_the_device: bool) -> None:
        super().__init__(message)
        self.from_the_device = from_the_device


class WrongFraming(_Specific):
    """RTU frames came from a port that the config calls Modbus TCP."""


class TooLate(_Specific):
    """The device's reply to one request came while the next was waited for."""

    kind = ErrorKind.TIMEOUT


class HungUp(_Specific):
    """The far end closed the connection between a request and its reply."""

    kind = ErrorKind.TIMEOUT
