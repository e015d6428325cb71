from hypothesis import given
from hypothesis import strategies as st

from twinwire.driver import Read, Table
from twinwire.modbus.tcp import Frame, Framer

REPLY = bytes.fromhex("0001 0000 0005 0103021111")


def asked(count=1):
    framer = Framer()
    sent = [framer.wrap(Read(1, Table.HOLDING, 0, 1).frame) for _ in range(count)]
    return framer, sent[-1]


def test_the_specifications_header():
    assert asked()[1] == bytes.fromhex("0001 0000 0006 010300000001")


@given(st.lists(st.sampled_from([0, 5, 0xFF]), max_size=12).map(bytes), st.integers(0, 23))
def test_a_reply_is_found_behind_noise_and_in_pieces(noise, cut):
    framer, data = asked()[0], noise + REPLY
    (early, skipped), (late, more) = framer.feed(data[:cut]), framer.feed(data[cut:])
    assert early + late == [Frame(1, 5, REPLY[6:])] and skipped + more == noise


def test_registers_that_look_like_a_reply_are_not_taken_for_one():
    inner = bytes.fromhex("0002 0000 0005 0103022222 00")
    frames, noise = asked(2)[0].feed(bytes.fromhex("0001 0000 000f 01030c") + inner)
    assert [frame.transaction for frame in frames] == [1] and noise == b""
