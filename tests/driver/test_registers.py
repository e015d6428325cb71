from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pymodbus.client import ModbusSerialClient

from twinwire.driver import FLOAT32, FLOAT64, INT16, UINT32, Holding, Order, String
from twinwire.driver.codecs import NUMBER_TYPES

INTEGERS = [name for name in NUMBER_TYPES if "int" in name]


@pytest.mark.parametrize(
    ("order", "words"),
    [
        (Order.ABCD, (0x0A0B, 0x0C0D)),
        (Order.CDAB, (0x0C0D, 0x0A0B)),
        (Order.BADC, (0x0B0A, 0x0D0C)),
        (Order.DCBA, (0x0D0C, 0x0B0A)),
    ],
)
def test_each_order_puts_the_bytes_where_its_name_says(order, words):
    register = Holding(0, UINT32, order=order)
    assert register.decode(words) == 0x0A0B0C0D
    assert register.encode(0x0A0B0C0D) == words


@given(st.sampled_from(INTEGERS), st.sampled_from([Order.ABCD, Order.CDAB]), st.data())
def test_integers_are_those_of_pymodbus(name, order, data):
    register = Holding(0, NUMBER_TYPES[name], order=order)
    number = data.draw(st.integers(*register.range))
    theirs = ModbusSerialClient.convert_to_registers(
        number, ModbusSerialClient.DATATYPE[name.upper()], "big" if order == "ABCD" else "little"
    )
    assert list(register.encode(number)) == theirs
    assert register.decode(theirs) == number


@given(st.sampled_from(list(NUMBER_TYPES.values())), st.sampled_from(Order), st.data())
def test_any_words_survive_decode_then_encode(codec, order, data):
    words = data.draw(st.tuples(*[st.integers(0, 0xFFFF)] * codec.words))
    register = Holding(0, codec, order=order)
    raw = register.decode(words)
    assert raw is None or register.encode(raw) == words


def test_a_float_has_the_digits_that_were_put_in():
    assert str(Holding(0, FLOAT32).decode((0x41C9, 0x999A))) == "25.2"
    assert Holding(0, FLOAT64).decode((0x3FB9, 0x9999, 0x9999, 0x999A)) == Decimal("0.1")
    assert Holding(0, FLOAT32).decode((0x7F7F, 0xFFFF)) == Decimal("3.4028235e38")


@pytest.mark.parametrize("words", [(0x7FC0, 0), (0x7F80, 0), (0xFF80, 0), (0xFFFF, 0xFFFF)])
def test_nan_and_infinity_are_no_value(words):
    assert Holding(0, FLOAT32).decode(words) is None


def test_a_bit_field_is_read_and_written_without_its_neighbours():
    assert Holding(0, bit=4, width=4).decode((0xABCD,)) == 0xC
    assert Holding(0, INT16, bit=0, width=8).decode((0x60F6,)) == -10
    assert Holding(0, INT16, bit=15).decode((0x8000,)) == 1
    assert Holding(0, bit=4, width=4).encode(1, (0xABCD,)) == (0xAB1D,)
    assert Holding(0, UINT32, order=Order.CDAB, bit=16).encode(1, (7, 8)) == (7, 9)


def test_a_string_loses_its_padding_and_is_null_if_it_is_no_text():
    register = Holding(0, String(3))
    assert register.decode((0x4142, 0x4320, 0x0058)) == "ABC"
    assert register.encode("ABC") == (0x4142, 0x4300, 0)
    assert register.decode((0xFFFF,) * 3) is None


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ((0x4142, 0x43FF, 0xFFFF), "ABC"),
        ((0x4142, 0x20FF, 0xFFFF), "AB"),
        ((0x0041, 0x0042, 0x0043), "ABC"),
        ((0x0041, 0x0042, 0xFFFF), "AB"),
        ((0x0041, 0x0020, 0x00FF), "A"),
        ((0x0041, 0x0000, 0x5858), "A"),
        ((0x4100, 0x4200, 0x0000), "AB"),
        ((0x4100, 0x5858, 0x5800), "A"),
        ((0x0000, 0x0041, 0x0042), ""),
        ((0x41FF, 0x4243, 0x0000), None),
        ((0x0001, 0x0002, 0x0003), None),
    ],
)
@pytest.mark.parametrize("order", Order)
def test_text_is_found_whatever_its_padding_and_however_many_a_register(words, text, order):
    assert Holding(0, String(3), order=order).decode(order.arrange(words)) == text


@pytest.mark.parametrize("order", Order)
@pytest.mark.parametrize(
    ("held", "written"),
    [
        ((0x0058, 0x0059, 0x005A), (0x0041, 0x0042, 0)),
        ((0x5800, 0x5900, 0xFFFF), (0x4100, 0x4200, 0)),
        ((0x5859, 0x5A00, 0x0000), (0x4142, 0, 0)),
        ((0x0000, 0x0000, 0x0000), (0x4142, 0, 0)),
    ],
)
def test_text_is_written_in_the_form_that_is_held_even_after_a_short_one(held, written, order):
    register, words = Holding(0, String(3), order=order), order.arrange(held)
    for text in ("Q", "", "AB"):
        words = register.encode(text, words)
        assert register.decode(words) == text
    assert words == order.arrange(written)
