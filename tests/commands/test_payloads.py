import json
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.lines import settled
from twinwire.commands.payloads import read_payload
from twinwire.driver import Rejected
from twinwire.driver.values import to_json

RIG = settled(
    """writable = true
    points.number.register = 0
    points.flag = { register = 1, bit = 0 }
    points.choice = { register = 2, options = ["a"] }
    points.text = { register = 3, type = "string", length = 2 }"""
)
documents = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(st.characters()),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from(["value", "id", "x"]), inner),
)


@pytest.mark.parametrize(
    ("payload", "meaning"),
    [
        (b" 187.0\r\n", ("187.0", None)),
        (b"\xef\xbb\xbfON", ("ON", None)),
        (b'{"value": 0.1, "id": "a7"}', (Decimal("0.1"), "a7")),
        (b'{"segments": [1]}', ({"segments": [1]}, None)),
    ],
)
def test_a_payload_is_a_bare_value_or_an_envelope(payload, meaning):
    assert read_payload(payload) == meaning


@pytest.mark.parametrize(
    ("payload", "why"),
    [
        (b"\xff\xfe", "not UTF-8"),
        (b"1" * 10_000_000, "the limit is 16384"),
        (b'{"value": ' + b"[" * 9000, "nested more than 8"),
        (b'{"value": NaN}', "NaN is not a number"),
        (b'{"value": 1e999}', "beyond what any register holds"),
        (b'{"value": ' + b"9" * 9000 + b"}", "beyond what any register holds"),
        (b'{"value": 1, "value": 2}', "given twice"),
        (b'{"value": 1, "force": true}', "nothing else"),
        (b'{"value": 1', "not valid JSON"),
    ],
    ids=lambda item: item if isinstance(item, str) else "",
)
def test_a_bad_payload_is_refused_with_its_cause(payload, why):
    with pytest.raises(Rejected, match=why):
        read_payload(payload)


def test_a_rejection_carries_the_id_if_it_could_be_read():
    results = []
    RIG.gate.submit("dut", "number", b'{"id": "a7", "valu": 1}', results.append)
    assert (results[0].status, results[0].id) == ("rejected", "a7")


@given(
    st.sampled_from(list(RIG.device.points)),
    st.binary() | documents.map(json.dumps).map(str.encode),
)
def test_any_payload_gets_one_result_that_is_valid_json(point, payload):
    results = []
    RIG.gate.submit("dut", point, payload, results.append)
    RIG.run(2)
    (result,) = results
    assert "driver failed" not in (result.error or "")
    status = json.loads(to_json(vars(result)).encode())["status"]
    assert status in ("rejected", "ok", "unchanged")
