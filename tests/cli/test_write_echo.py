"""An adapter's echo of a write looks just like its acknowledgement."""

import pytest

from tests.web.bench import Bench

FAN = '[devices.fan]\nbus = "line"\naddress = 1\nwritable = ["run"]\n'
DRIVE = FAN + 'driver = "ec6000"\n'
COIL = FAN + 'driver = "modbus"\npoints.run = { table = "coil", register = 0, readable = false }\n'


@pytest.mark.parametrize(
    ("device", "value", "frame"),
    [(DRIVE, "stop", "01 06 20 00 00 00 82 0A"), (COIL, "OFF", "01 05 00 00 00 00 CD CA")],
    ids=["drive", "coil"],
)
@pytest.mark.parametrize(("dead", "status", "code"), [(True, "unknown", 1), (False, "sent", 0)])
def test_only_the_devices_own_reply_counts(
    tmp_path, stack, device, value, frame, dead, status, code
):
    bench = Bench(tmp_path, stack, device)
    bench.wire.echo = True
    if dead:
        bench.wire.dead.add("fan")
        bench.edit('timeout = "2s"', 'timeout = "150ms"\nretries = 0')
    result = bench.run("write", "fan", "run", value)
    assert result.exit_code == code and f": {status}" in result.stdout
    assert set(bench.writes) == {bytes.fromhex(frame)}
