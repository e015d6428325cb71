"""How each program is started on the same work, and how it is commanded."""

import os
import platform
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.line import REGISTERS, Line
from tests.support.brokers import Mosquitto
from tests.support.plant import Process
from tests.support.tools import ROOT, TWINWIRE, find, wait_for
from twinwire.sim.serving import free_port

THEIR_BIN = ROOT / ".venv-bench/bin"
DEVICES = 16


def config(baud, devices=DEVICES, buses=1, interval="0s", driver="modbus"):
    points = "".join(f"points.r{n}.register = {n}\n" for n in range(REGISTERS))
    if driver == "modbus":
        points += "writable = true\nmax_writes_per_minute = 6000\n"
    else:
        points = ""
    text = ""
    for bus in range(buses):
        text += f'[buses.line{bus}]\nport = "tty{bus}"\nbaud = {baud}\ntimeout = "100ms"\n'
        for address in range(1, devices // buses + 1):
            text += (
                f'[devices.{"m" * (bus + 1)}{address}]\nbus = "line{bus}"\ndriver = "{driver}"\n'
                f'address = {address}\ninterval = "{interval}"\n{points}'
            )
    return text


class Twinwire:
    name, states = "twinwire", "twinwire/bench/+/state"

    def program(self, folder, baud, broker_port):
        return [sys.executable, TWINWIRE, "run", "-c", folder / "bench.toml"]

    def command(self, address, word):
        return f"twinwire/bench/m{address}/set/r0", str(word)


class Modpoll:
    name, states = "modpoll", "modpoll/+/data"

    def program(self, folder, baud, broker_port):
        refs = "".join(f"ref,r{n},{n},uint16,rw\n" for n in range(REGISTERS))
        poll = f"poll,holding_register,0,{REGISTERS},BE_BE\n"
        devices = (f"device,m{n},{n}\n{poll}{refs}" for n in range(1, DEVICES + 1))
        (folder / "modpoll.csv").write_text("".join(devices))
        return [
            *(THEIR_BIN / "modpoll", "--daemon", "--config", folder / "modpoll.csv"),
            *("--rate", "0", "--interval", "0", "--timeout", "0.1", "--loglevel", "ERROR"),
            *("--serial", folder / "tty0", "--serial-baud", str(baud)),
            *("--mqtt-host", "127.0.0.1", "--mqtt-port", str(broker_port)),
            *("--mqtt-version", "5.0"),  # With 3.1.1 it fails to connect through paho 2.
        ]


class BareLoop:
    name, states = "bare loop", "bare/+/state"

    def program(self, folder, baud, broker_port):
        script = Path(__file__).with_name("bare_loop.py")
        return [sys.executable, script, folder / "tty0", str(baud), str(broker_port)]


def emulator():
    """qemu-user for this machine's own instructions, under which Python is several times slower."""
    return find(f"qemu-{platform.machine()}-static") or find(f"qemu-{platform.machine()}")


@contextmanager
def cores_kept_awake():
    """A virtual machine may take milliseconds to get back a core that it has let go idle."""
    spin = (
        "import os\nos.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))\n"
        f"while os.getppid() == {os.getpid()}: sum(range(10000))"
    )
    with ExitStack() as stack:
        for _ in os.sched_getaffinity(0):
            stack.callback(subprocess.Popen([sys.executable, "-c", spin]).kill)
        yield


class Crashed(Exception):
    """The program has ended by itself. The message is its log."""


@dataclass
class Window:
    seconds: float
    requests: list
    published: int
    cpu: float
    memory: float
    """The peak resident set, in MiB."""
    stolen: float
    """The share of the cores that the host of a virtual machine kept for others."""


def _stolen_seconds():
    ticks = int(Path("/proc/stat").read_text().split()[8])
    return ticks / os.sysconf("SC_CLK_TCK") / os.cpu_count()


def usage(pid):
    """Seconds of CPU of all threads, and the fields of the process's status."""
    process = Path(f"/proc/{pid}")
    cpu = sum(int(task.read_text().split()[0]) for task in process.glob("task/*/schedstat")) / 1e9
    return cpu, dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())


@dataclass
class Stage:
    line: Line
    process: Process
    broker: Mosquitto
    heard: Path
    http_port: int

    def await_requests(self):
        wait_for(self.line.take, lambda: f"a first request:\n{self.process.log}", 120)

    def pause(self):
        self.process.popen.send_signal(signal.SIGSTOP)

    def resume(self):
        self.process.popen.send_signal(signal.SIGCONT)

    def watch(self, seconds, meanwhile=time.sleep):
        self.line.take()
        began, (cpu, _), published = time.monotonic(), usage(self.process.popen.pid), self._heard()
        stolen = _stolen_seconds()
        meanwhile(seconds)
        stolen = _stolen_seconds() - stolen
        if self.process.popen.poll() is not None:
            raise Crashed(self.process.log)
        seconds, (later, status) = time.monotonic() - began, usage(self.process.popen.pid)
        published = self._heard() - published
        memory = int(status["VmHWM"].split()[0]) / 1024
        requests = [each for each in self.line.take() if began <= each.time <= began + seconds]
        if not requests:
            raise SystemExit(f"no request reached the line:\n{self.process.log}")
        return Window(seconds, requests, published, later - cpu, memory, stolen / seconds)

    def _heard(self):
        return self.heard.stat().st_size // 2


@contextmanager
def staged(contender, text, baud, slow=False, before=lambda broker: None):
    """`before` is called with the broker, before the program starts."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        broker = Mosquitto(find("mosquitto"), folder)
        stack.callback(broker.stop)
        broker.start()
        before(broker)
        http_port = free_port()
        (folder / "bench.toml").write_text(
            f'[bridge]\nid = "bench"\nstate_dir = "."\n[http]\nlisten = "127.0.0.1:{http_port}"\n'
            f'[mqtt]\nhost = "127.0.0.1"\nport = {broker.port}\n{text}'
        )
        line = Line(folder / "bench.toml")
        stack.callback(line.close)
        listen = [
            "mosquitto_sub",
            "-h",
            "127.0.0.1",
            "-p",
            str(broker.port),
            "-t",
            contender.states,
        ]
        stack.callback(Process([*listen, "-F", "."], folder / "heard").kill)
        program = [emulator()] * slow + contender.program(folder, baud, broker.port)
        process = Process(program, folder / "log", stdin=subprocess.DEVNULL)
        stack.callback(process.kill)
        yield Stage(line, process, broker, folder / "heard", http_port)
