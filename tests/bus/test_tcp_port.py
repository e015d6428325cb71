"""Gateways on real sockets, in real time."""

import socket
import struct
import threading
import time

import pytest

from tests.support.gateways import POINTS, both_schemes, outages, states
from tests.support.lines import REGISTRY, meters
from tests.support.tools import wait_for
from twinwire.bus import connection
from twinwire.bus.bus import Bus
from twinwire.bus.ports import Closed
from twinwire.bus.session import Session
from twinwire.config import parse
from twinwire.devices.device import Device
from twinwire.driver import NoReply
from twinwire.sim.rig import instruments_for
from twinwire.sim.serving import TcpServer
from twinwire.sim.wire import Wire
from twinwire.system.clock import Clock
from twinwire.testkit import GatewayQuirks


def configured(port, devices, bus=""):
    config = parse(f'[buses.line]\nport = "{port}"\nbaud = 115200\n{bus}\n{devices}', REGISTRY)
    return config.buses["line"], config.devices_on("line")


@pytest.fixture
def serve(stack):
    def start(scheme, devices, bus="", **quirks):
        line, on_it = configured(f"{scheme}://gateway:1", devices)
        wire = Wire(instruments_for(on_it), line.serial)
        server = TcpServer(wire, line.transport, quirks=GatewayQuirks(**quirks))
        stack.callback(server.stop)
        server.start()
        return server, configured(server.port, devices, bus)

    return start


def poll(stack, line, on_it, until):
    events, clock, give_up = [], Clock(), time.monotonic() + 30
    bus = Bus(line, dict.fromkeys(Device(each, clock, events.append) for each in on_it), clock)
    stack.callback(bus.close)
    while not until(events):
        assert time.monotonic() < give_up
        bus.step()
    return events


@both_schemes
@pytest.mark.parametrize(
    "quirks",
    [{"idle_close": 0.15}, {"close_after": 1, "greeting": b"\xff"}, {"cut_every": 2}],
    ids=["idle", "after each reply", "in mid-request"],
)
def test_closed_connections_go_unnoticed(serve, stack, caplog, scheme, quirks):
    interval = 200 if "idle_close" in quirks else 10
    server, config = serve(scheme, meters(1, f'interval = "{interval}ms"'), **quirks)
    events = poll(stack, *config, until=lambda events: len(states(events, "m1")) >= 2)
    assert server.gateway.connections > 1
    assert not outages(events, {"m1"}) and caplog.text == ""


@both_schemes
def test_a_command_gets_through_a_deaf_dongle_that_closes_after_each_reply(serve, scheme):
    bus = 'connect_delay = "100ms"\nretries = 0'
    server, config = serve(scheme, meters(1, points=POINTS), bus, close_after=1, deaf_for=0.005)
    with Session(*config) as session:
        assert session.write(session.identify("m1"), "a", b"5").status == "ok"
    assert server.wire.instruments["m1"].holding[0] == 5


@both_schemes
def test_a_dead_unit_takes_no_other_with_it(serve, stack, scheme):
    devices = meters(2, 'interval = "10ms"')
    server, config = serve(scheme, devices, 'timeout = "150ms"', dead_time=0.4)
    server.wire.dead.add("m1")
    events = poll(stack, *config, until=lambda events: len(states(events, "m2")) >= 3)
    assert outages(events, {"m1"}) and not outages(events, {"m2"})


def test_a_wrong_transaction_id_is_named(serve):
    _, config = serve("modbus+tcp", meters(1), 'timeout = "300ms"\nretries = 0', wrong_id_every=1)
    with Session(*config) as session, pytest.raises(NoReply, match="id 16385, not 1"):
        device = session.identify("m1")
        session.read(device, device.polled())


def test_a_reset_is_a_closing_too(stack):
    listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
    port = connection.open_port(
        configured(f"rtu+tcp://127.0.0.1:{listener.getsockname()[1]}", "")[0]
    )
    stack.callback(port.close)
    with listener.accept()[0] as client:
        client.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
    with pytest.raises(Closed):
        port.read(time.monotonic() + 20)
    with pytest.raises(Closed):
        port.write(b"?")


def test_the_pause_after_connecting_ends_with_the_bus(serve):
    server, (line, _) = serve("modbus+tcp", meters(1), 'connect_delay = "60s"')
    bus = Bus(line, {}, Clock())
    thread = threading.Thread(target=bus.run, daemon=True)
    thread.start()
    wait_for(lambda: server.gateway.connections)
    bus.stop()
    thread.join(20)
    assert not thread.is_alive()
