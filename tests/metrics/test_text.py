"""Our text format, with Prometheus's own client as the oracle."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import ProcessCollector
from prometheus_client.parser import text_string_to_metric_families as parse

from twinwire.devices.stats import Histogram
from twinwire.metrics.process import process
from twinwire.metrics.text import gauge, histogram


@given(st.text(st.sampled_from('a窑 "\\\n{},=#n')), st.floats(allow_nan=False))
def test_any_label_and_number_come_back_as_they_were(label, number):
    (family,) = parse(gauge("value", "A value.", ("unit", "device"), [((label, "d"), number)]))
    assert [each[:3] for each in family.samples] == [
        ("twinwire_value", {"unit": label, "device": "d"}, number)
    ]


def test_a_histogram_is_cumulative():
    seconds = Histogram((0.5, 1.0))
    for each in (0.25, 1.0, 3.0):
        seconds.observe(each)
    assert histogram("wait", "Waits.", (), [((), seconds)]).splitlines()[1:] == [
        "# TYPE twinwire_wait histogram",
        'twinwire_wait_bucket{le="0.5"} 1.0',
        'twinwire_wait_bucket{le="1.0"} 2.0',
        'twinwire_wait_bucket{le="+Inf"} 3.0',
        "twinwire_wait_count 3.0",
        "twinwire_wait_sum 4.25",
    ]


def test_the_process_metrics_are_those_of_the_client():
    def samples(families):
        return {(f.type, s.name): s.value for f in families for s in f.samples}

    theirs = samples(ProcessCollector(namespace="twinwire", registry=None).collect())
    ours = samples(parse("".join(process())))
    assert ours == pytest.approx(theirs, rel=0.05, abs=1)
    started = "gauge", "twinwire_process_start_time_seconds"
    assert ours[started] == pytest.approx(theirs[started], abs=1)
