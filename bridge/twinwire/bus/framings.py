"""What is particular to RTU over TCP, and to Modbus TCP."""

from collections import deque
from contextlib import suppress
from functools import cached_property

from twinwire.bus.backlog import Sent
from twinwire.bus.line import Miss
from twinwire.bus.network_line import NetworkLine
from twinwire.bus.ports import Port
from twinwire.devices.failures import Misframed, TooLate, WrongFraming
from twinwire.modbus.frames import is_gateway_report, is_sealed, is_whole_read_reply
from twinwire.modbus.tcp import Frame, Framer
from twinwire.wire import NoReply, Request

_SHORTEST_FRAME = 3
_LONGEST_FRAME = 512


class RtuOverTcp(NetworkLine):
    """The bytes of the serial line, among the server's own greetings and keep-alives."""

    _received = _between = b""
    """Since the request was sent, and since the last one ended."""

    @cached_property
    def _chatter(self) -> deque[bytes]:
        """What has come unasked. If it comes again, it is no damaged reply."""
        return deque(maxlen=4)

    def _send(self, request: Request) -> int:
        self._received = self._between = b""
        self._quiet_since = self._clock.now() + len(request.frame) * self._character
        self.port.write(request.frame)
        return 0

    def _listen(self, chunk: bytes, request: Request) -> bytes | None:
        if chunk:
            self._quiet_since = self._clock.now()
            self._received = self._without_owed(self._received + chunk, request)
        return request.find(self._after_echo(request, self._received, final=not chunk))

    def _outcome(self, request: Request, reply: bytes | None) -> tuple[bytes, NoReply | None]:
        data = self._after_echo(request, self._received, final=True)
        if not request.mirrored and (self._received or not self._closed):
            self._learn_echo(request.frame in self._received)
        if data == reply:
            return data, None
        rest = data.replace(reply or b"", b"", 1)
        self._note_trouble(rest)
        if reply:
            self._remember(rest)
        else:
            for chatter in self._chatter:
                rest = rest.replace(chatter, b"")
            if len(set(rest)) > 1 and len(rest) >= _SHORTEST_FRAME:
                return data, None
        self._stats.noise_bytes += len(data) - len(reply or b"")
        return data if reply else b"", None

    def _overhear(self, chunk: bytes) -> None:
        heard, quiet_since = (self._between + chunk)[-_LONGEST_FRAME:], self._quiet_since
        self._between = self._without_owed(heard, None)
        if len(self._between) == len(heard):
            self._note_stray(chunk)
            self._remember(chunk)
        self._quiet_since = max(quiet_since, self._clock.now())

    def _remember(self, chatter: bytes) -> None:
        if chatter and chatter not in self._chatter:
            self._chatter.append(chatter)

    def _without_owed(self, data: bytes, request: Request | None) -> bytes:
        """Take out the replies to earlier requests."""
        for sent in list(self._backlog.owed):
            reply = _late_reply(sent.request, data)
            if reply is None or sent not in self._backlog.owed:
                continue
            is_report = is_gateway_report(reply)
            if request and (request.find(data) or request.frame.startswith(data)):
                # It fits both. The guard allows for a slow device, but not for a gateway's queue.
                if not (sent.arrived if is_report else self._may_have_waited(sent, request)):
                    continue
                if not is_report:
                    self._miss = Miss.UNCLEAR
            if not is_report:
                self._note_stray(reply)
            self._finished(sent, reply)
            data = data.replace(reply, b"", 1)
        return data

    def _may_have_waited(self, sent: Sent, request: Request) -> bool:
        return bool(sent.queued or self._backlog.dead_time) and sent.request.frame != request.frame


def _late_reply(request: Request, data: bytes) -> bytes | None:
    with suppress(Exception):  # It may be a plugin's, and its conversation has moved on.
        return request.find(data.replace(request.frame, b""))
    return None


class ModbusTcp(NetworkLine):
    """Takes and gives RTU frames, so that the rest of the bus need not know."""

    _data = _noise = b""
    _complaint: str | None = None
    _late: Frame | None = None
    """This device's reply to an earlier request."""

    @cached_property
    def _framer(self) -> Framer:
        return Framer()

    def attach(self, port: Port) -> None:
        super().attach(port)
        self._framer.flush()

    def _send(self, request: Request) -> int:
        self._stats.noise_bytes += len(self._framer.flush()[1])
        self._data, self._noise, self._complaint, self._late = b"", b"", None, None
        self.port.write(self._framer.wrap(request.frame))
        return self._framer.transaction

    def _listen(self, chunk: bytes, request: Request) -> bytes | None:
        if chunk:
            frames, noise = self._framer.feed(chunk)
            if self.least_gap:
                self._quiet_since = self._clock.now()
        else:
            unfinished, noise = self._framer.flush()
            frames = [unfinished] if unfinished else []
        self._stats.noise_bytes += len(noise)
        self._noise += noise
        reply = None
        for frame in frames:
            if frame.transaction == self._framer.transaction:
                reply = reply or self._reply_in(frame, request)
                self._hopeless = reply is None
            elif not self._is_owed(frame):
                self._refuse(frame, self._wrong_id(frame))
            elif (rtu := frame.as_rtu)[0] == request.frame[0] and not is_gateway_report(rtu):
                self._late = frame
        return reply

    def _wrong_id(self, frame: Frame) -> str:
        return (
            f"a reply came with transaction id {frame.transaction}, not {self._framer.transaction}"
        )

    def _reply_in(self, frame: Frame, request: Request) -> bytes | None:
        rtu, came = frame.as_rtu, len(frame.body)
        reply = request.find(rtu) if frame.length == came else None
        if reply and rtu.startswith(reply):
            self._data = reply
            return reply
        if frame.length != came:
            self._refuse(
                frame, f"a reply's header gives a length of {frame.length}, but {came} bytes came"
            )
        elif came and frame.body[0] != request.frame[0]:
            self._refuse(frame, f"the reply came from unit {frame.body[0]}, not {request.frame[0]}")
        elif came != request.reply_length - 2 and not is_whole_read_reply(rtu):
            self._refuse(
                frame, f"a reply came with a length of {came}, not {request.reply_length - 2}"
            )
        else:
            self._data = rtu
        return None

    def _refuse(self, frame: Frame, why: str) -> None:
        self._data, self._complaint = frame.as_rtu, why
        self._stats.answered = True

    def _is_owed(self, frame: Frame) -> bool:
        for sent in self._backlog.owed:
            if sent.transaction == frame.transaction:
                self._finished(sent, frame.as_rtu)
                return True
        return False

    def _outcome(self, request: Request, reply: bytes | None) -> tuple[bytes, NoReply | None]:
        if reply:
            return reply, None
        if self._complaint:
            return self._data, Misframed(self._complaint)
        if self._late:
            return b"", TooLate(f"{self._wrong_id(self._late)}: that of an earlier request")
        if is_sealed(self._noise):
            why = "does not speak Modbus TCP; a serial server needs rtu+tcp://"
            return self._noise, WrongFraming(f"{self._config.port} {why}")
        return self._data, None

    def _overhear(self, chunk: bytes) -> None:
        frames, noise = self._framer.feed(chunk)
        self._stats.noise_bytes += len(noise)
        for frame in frames:
            if not self._is_owed(frame):
                self._stats.noise_bytes += len(frame.body)
