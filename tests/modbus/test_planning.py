from hypothesis import given
from hypothesis import strategies as st

from twinwire.driver import Span, Table
from twinwire.modbus.planning import Limits, merge, split_point

H = Table.HOLDING
spans = st.builds(Span, st.sampled_from([H, Table.INPUT]), st.integers(0, 300), st.integers(1, 4))


@given(st.lists(spans, min_size=1), st.integers(4, 125), st.integers(0, 20))
def test_every_value_lies_whole_in_a_read_within_the_limit(values, limit, gap):
    reads = merge(values, Limits(limit, gap))
    assert all(any(read.covers(value) for read in reads) for value in values)
    assert all(read.count <= limit for read in reads)


def test_171_registers_are_split_between_values():
    values = [Span(H, 0, 1), *(Span(H, n, 2) for n in range(1, 171, 2))]
    assert merge(values, Limits(124, 0)) == [Span(H, 0, 123), Span(H, 123, 48)]


def test_a_hole_is_read_across_only_up_to_the_limit():
    values = [Span(H, 0, 1), Span(H, 9, 1), Span(H, 19, 1)]
    assert merge(values, Limits(125, 8)) == [Span(H, 0, 10), Span(H, 19, 1)]


def test_no_read_crosses_a_cut():
    values = [Span(H, 48, 1), Span(H, 50, 1)]
    assert merge(values, Limits(125, 8), {(H, 50)}) == values


def test_a_refused_read_is_cut_at_its_hole_or_else_in_the_middle():
    assert split_point([Span(H, n, 1) for n in (100, 102, 103, 104)]) == 102
    assert split_point([Span(H, n, 1) for n in range(4)]) == 2
    assert split_point([Span(H, 1, 2), Span(H, 1, 1)]) is None
