"""A connection is not the bus."""

import pytest

from tests.support.gateways import behind, both_schemes, outages, states
from tests.support.lines import writes
from twinwire.testkit import GatewayQuirks

CLOSERS = {
    "idle": {"idle_close": 3},
    "after each reply": {"close_after": 1},
    "a while after each reply": {"close_after": 1, "close_lag": 0.3},
    "after three, then refusing": {"close_after": 3, "refuses_for": 0.8},
    "with a greeting": {"close_after": 1, "greeting": b"\x01\x03 hello"},
}


@both_schemes
@pytest.mark.parametrize("quirks", CLOSERS.values(), ids=CLOSERS)
def test_a_closed_connection_is_dialled_again_and_nobody_notices(scheme, quirks, caplog):
    rig = behind(scheme, 2, 'interval = "60s"', **quirks)
    for value in range(1, 6):
        rig.run(61)
        assert rig.command("a", value).status == "ok"
        assert rig.command("tare", "PRESS").status == "sent"
    assert rig.gateway.connections > 5 and len(writes(rig)) == 10
    assert not outages(rig.events, rig.devices) and caplog.text == ""
    assert len(states(rig.events, "m2")) >= 6
    assert not any(rig.device.stats.errors.values())


@both_schemes
@pytest.mark.parametrize("delivers", [True, False])
@pytest.mark.parametrize("every", [2, 5])
def test_a_read_that_is_cut_off_is_made_again(scheme, delivers, every, caplog):
    rig = behind(scheme, 2, bus="retries = 0", cut_every=every, cut_delivers=delivers)
    rig.run(30)
    assert not outages(rig.events, rig.devices) and caplog.text == ""
    assert min(len(states(rig.events, name)) for name in rig.devices) >= 12


@both_schemes
@pytest.mark.parametrize("delivers", [True, False])
@pytest.mark.parametrize(("point", "value"), [("tare", "PRESS"), ("a", 5)])
def test_a_write_that_is_cut_off_is_not_repeated_and_its_result_is_true(
    scheme, delivers, point, value
):
    rig = behind(scheme, 1, 'interval = "1h"', "retries = 0")
    rig.settle()
    write = rig.port.write

    def cut_writes(frame):
        is_write = frame[7 if scheme == "modbus+tcp" else 1] == 6
        rig.gateway.quirks = GatewayQuirks(cut_every=int(is_write), cut_delivers=delivers)
        write(frame)

    rig.port.write = cut_writes
    result = rig.command(point, value)
    rig.run(10)
    assert len(writes(rig)) == 1 and rig.device.online
    assert result.status == ("unknown" if point == "tare" else "ok" if delivers else "mismatch")


@both_schemes
def test_a_write_does_not_run_into_the_closing_of_an_idle_connection(scheme):
    rig = behind(scheme, 1, 'interval = "1h"', idle_close=3)
    rig.run(4)
    for _ in range(3):
        connections = rig.gateway.connections
        rig.run_until(lambda n=connections: rig.gateway.connections > n)
        rig.run(2.99)
        assert rig.command("tare", "PRESS").status == "sent"
        assert rig.gateway.connections == connections + 2


@both_schemes
def test_it_is_an_outage_only_when_dialling_fails(scheme, caplog):
    rig = behind(scheme)
    rig.settle()
    rig.port.plugged = False
    rig.run(1.5)
    results = rig.submit("a", 5)
    rig.port.plugged = True
    rig.run(2)
    assert results[0].status == "ok" and not outages(rig.events, {"m1"}) and caplog.text == ""
    rig.port.plugged = False
    rig.run(3)
    assert not rig.device.online and not rig.bus.stats.up
    assert rig.command("a", 6).status == "rejected"
    rig.run(30)
    assert caplog.text.count("cannot connect") == 1
    rig.port.plugged = True
    rig.run_until(lambda: rig.device.online, 6)


@both_schemes
@pytest.mark.parametrize(
    ("bus", "idle", "words"),
    [("", 0.001, "at once"), ('connect_delay = "2s"', 1, "before connect_delay has passed")],
)
def test_connections_that_cannot_be_used_are_one_outage(scheme, bus, idle, words, caplog):
    rig = behind(scheme, bus=bus, idle_close=idle)
    rig.run(60)
    assert f"closes each connection {words}" in rig.bus.stats.problem
    assert len(caplog.records) == 1 and rig.gateway.connections < 40
    rig.gateway.quirks = GatewayQuirks()
    rig.run_until(lambda: rig.device.online, 10)


@both_schemes
def test_a_gateway_that_closes_for_a_dead_unit_loses_only_that_unit(scheme):
    rig = behind(scheme, 4)
    rig.wire.dead |= {"m1", "m2", "m3"}
    rig.wire.tap = lambda frame, sent: frame[0] < 4 and rig.gateway.hang_up(sent + 0.01)
    rig.run(60)
    assert [device.online for device in rig.devices.values()] == [False, False, False, True]
    assert not outages(rig.events, {"m4"}) and len(states(rig.events, "m4")) >= 0.8 * 60


@both_schemes
def test_a_server_that_has_gone_deaf_is_dialled_again(scheme, caplog):
    rig = behind(scheme, deaf_for=1)
    rig.run(5)
    rig.gateway.quirks = GatewayQuirks()
    rig.run_until(lambda: rig.device.online, 40)
    assert rig.gateway.connections == 2 and "ERROR" not in caplog.text


@both_schemes
def test_the_pause_after_connecting_is_kept_and_loses_no_command(scheme, caplog):
    rig = behind(scheme, 1, 'interval = "10m"', 'connect_delay = "12s"', deaf_for=11, close_after=1)
    results = [rig.submit("a", 5), rig.submit("tare", "PRESS")]
    rig.run(200)
    assert [each.status for (each,) in results] == ["ok", "sent"]
    assert not outages(rig.events, {"m1"}) and caplog.text == ""


@both_schemes
@pytest.mark.parametrize("stop", [False, True])
def test_the_pause_after_connecting_does_not_hold_up_the_end(scheme, stop):
    rig = behind(scheme, bus='connect_delay = "60s"', deaf_for=1.5)
    rig.instrument.holding[30] = 1
    rig.run(1)
    if stop:
        rig.submit("run", "stop")
    rig.bus.close()
    assert rig.instrument.holding[30] == (0 if stop else 1)
    assert rig.clock.now() <= (16 if stop else 1)
