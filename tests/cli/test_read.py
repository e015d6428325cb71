import json
import re
from decimal import Decimal

import pytest

from tests.web.bench import METER, Bench, twinwire
from twinwire.bus.session import Session
from twinwire.cli import read_output

OVEN = '[devices.oven]\nbus = "line"\ndriver = "yudian"\naddress = 1\n'
LINES = "trim\t25.0\t°C\nenergy\t18446744073709551614\nlimit\t9\n"


@pytest.fixture
def bench(tmp_path, stack):
    return Bench(tmp_path, stack)


def parsed(result):
    return json.loads(result.stdout, parse_float=Decimal)


def test_every_point_is_read_and_nothing_written(bench):
    result = bench.run("read", "METER")
    assert (result.exit_code, result.stdout, bench.writes) == (0, LINES, [])
    assert "limit" not in bench.run("read", "meter", "--live").stdout


def test_json_keeps_the_instruments_digits(bench):
    result = bench.run("read", "meter", "energy", "Trim", "--json")
    assert '"values":{"energy":18446744073709551614,"trim":25.0}' in result.stdout
    assert parsed(result)["units"] == {"trim": "°C"}


def test_a_family_is_identified_and_its_mnemonics_are_known(tmp_path, stack):
    bench = Bench(tmp_path, stack, OVEN)
    document = parsed(bench.run("read", "oven", "SV", "--json"))
    assert (document["model"], list(document["values"])) == ("AI-719P", ["setpoint"])
    word = parsed(bench.run("read", "oven", "--register", 0, "--count", 1, "--json"))["words"][0]
    assert document["values"]["setpoint"] == Decimal(word) / 10


def test_a_refused_point_is_null_and_fails_the_read_only_if_it_was_named(bench):
    del bench.meter.holding[5]
    line = "limit\tnull\t\tthe device refuses it with exception 2 (illegal address)\n"
    named, whole = bench.run("read", "meter", "trim", "limit"), bench.run("read", "meter")
    assert (named.exit_code, whole.exit_code) == (1, 0)
    assert named.stdout.endswith(line) and whole.stdout.endswith(line)


def test_a_silent_device_gets_its_hint(bench):
    bench.switch_off("meter")
    result = bench.run("read", "meter")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "meter: no reply within 20 ms; check its power" in result.stderr


def test_raw_registers_come_in_every_type_and_order_with_no_config(bench):
    bench.meter.input.update({10: 0x8000, 11: 0x4366, 12: 0x4869, 13: 0xFFEC})
    result = twinwire(
        *("read", "--port", bench.port, "--baud", 115200, "--timeout", "2s", "--address", 7),
        *("--table", "input", "--register", "0x0A", "--json"),
    )
    views = {(v["register"], v["type"], v["order"]): v["value"] for v in parsed(result)["values"]}
    assert views[10, "float32", "CDAB"] == Decimal("230.5")
    assert views[10, "uint32", "DCBA"] == 0x66430080
    assert views[10, "int64", "ABCD"] == 0x800043664869FFEC - 2**64
    assert (views[13, "int16", "ABCD"], views[12, "string", "ABCD"]) == (-20, "Hi")
    assert len(views) == 4 * 4 * 2 + 3 * 3 * 4 + 1 * 3 * 4


def test_registers_that_the_device_lacks_are_marked_and_the_rest_read(bench):
    result = bench.run("read", "meter", "--register", 4, "--count", 3, "--type", "uint32")
    assert result.stdout.splitlines()[:4] == [
        "4\thex\t\tFFFE",
        "5\thex\t\t0009",
        "6\thex\t\trefused",
        "4\tuint32\tABCD\t4294836233",
    ]
    nothing = bench.run("read", "meter", "--register", 100)
    assert nothing.exit_code == 1 and "exception 2 (illegal address)" in nothing.stderr


def test_coils_are_bits(bench):
    bench.meter.tables["coil"].update({0: 1, 1: 0})
    result = bench.run("read", "meter", "--table", "coil", "--register", 0, "--count", 2)
    assert result.stdout == "0\tbit\t\t1\n1\tbit\t\t0\n"


def test_a_terminal_gets_tables_in_which_text_stays_text(bench, monkeypatch):
    monkeypatch.setattr(read_output, "_is_terminal", lambda: True)
    bench.edit('"°C"', '"[/red]"')
    assert re.search(
        r"point +value +unit *\ntrim +25.0 +\[/red\]", bench.run("read", "meter").stdout
    )
    raw = bench.run("read", "meter", "--register", 0).stdout
    assert re.search(r"\n0 +00FA +0000_0000_1111_1010\n", raw)
    assert re.search(r"\n0-1 +ABCD +16449535 +16449535 +2.3050708E-38\n", raw)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("metre", 'did you mean "meter"'),
        ("meter trin", 'did you mean "trim"'),
        ("meter trim --register 0", "not both"),
        ("meter --count 2", "--count goes with --register"),
        ("meter --baud 300", "--baud is for a read with no DEVICE"),
        ("meter --register 40001", "as twinwire counts from 0"),
        ("meter --register 65535 --count 2", "0 to 65535"),
        ("meter --register 0 --count 126", "--count"),
        ("--register 0", "give a DEVICE"),
        ("--register 0 --address 1 --port x", "--config goes with a DEVICE"),
    ],
)
def test_a_bad_call_is_explained_before_any_request(bench, arguments, words):
    result = bench.run("read", *arguments.split())
    assert (result.exit_code, bench.requests) == (2, []) and words in result.stderr


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [("1 --parity X", 2, "--parity"), ("0", 2, "broadcast"), ("1", 1, "does not exist")],
)
def test_a_bad_line_is_explained(tmp_path, arguments, code, words):
    result = twinwire(
        "read", "--port", tmp_path / "x", "--register", 0, "--address", *arguments.split()
    )
    assert result.exit_code == code and words in result.stderr


@pytest.mark.parametrize("tcp", [False, True])
def test_it_reads_afresh_through_the_bridge_that_has_the_bus(tmp_path, stack, monkeypatch, tcp):
    bench = Bench(tmp_path, stack, METER.replace('"50ms"', '"1h"'), tcp)
    bench.meter.holding[0] = 1
    bench.serve()
    bench.meter.holding[0] = 250
    bench.edit('listen = "127.0.0.1', 'listen = "0.0.0.0')
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{bench.http_port}")
    result = bench.run("read", "meter")
    assert result.stdout == LINES and "through the bridge at http://127.0.0.1:" in result.stderr
    assert parsed(bench.run("read", "meter", "--register", 5, "--json"))["words"] == [
        9,
        *[None] * 3,
    ]
    refused = bench.run("read", "meter", "--register", 100)
    assert refused.exit_code == 1 and "meter: it answers, but refuses" in refused.stderr


def test_a_server_is_read_directly_when_no_bridge_runs(tmp_path, stack):
    assert Bench(tmp_path, stack, tcp=True).run("read", "meter").stdout == LINES


@pytest.mark.parametrize("tcp", [False, True])
def test_it_does_not_read_through_another_bridge(tmp_path, stack, tcp):
    bench = Bench(tmp_path, stack, tcp=tcp)
    bench.serve(id="other")
    result = bench.run("read", "meter")
    assert (result.exit_code, result.stdout) == (1, "")
    assert 'in use by the bridge "other"' in result.stderr


def test_it_does_not_read_another_instrument_of_the_same_name(bench):
    bench.serve()
    bench.edit("address = 7", "address = 8")
    result = bench.run("read", "meter")
    assert result.exit_code == 1 and "reload the bridge" in result.stderr


def test_a_port_that_something_else_holds_is_explained(bench):
    with Session(bench.config.buses["line"], []):
        result = bench.run("read", "meter")
    assert result.exit_code == 1
    assert "is in use by" in result.stderr
    assert f"no bridge answers at http://127.0.0.1:{bench.http_port}/" in result.stderr
