import struct
from decimal import Decimal

import pytest


@pytest.mark.parametrize(
    ("keys", "words", "value"),
    [
        ("", [0xFFEC], -20),
        ("data_type: uint16, scale: 0.1, offset: -40", [0xFFEC], Decimal("6511.6")),
        ("scale: 1e-3", [1500], Decimal("1.5")),
        ("swap: byte", [0x3412], 0x1234),
        ("data_type: int32, swap: word", [0xCFC7, 0xFFFF], -12345),
        ("data_type: uint32, swap: byte, count: 2", [0x0201, 0x0403], 0x01020304),
        ("data_type: uint64, swap: word", [4, 3, 2, 1], 0x0001000200030004),
        ("data_type: float32, swap: word_byte", [0x9A99, 0xC941], Decimal("25.2")),
        ("data_type: float16", [0x3E00], Decimal("1.5")),
        ("data_type: string, count: 2, swap: byte, scale: 2", [0x4241, 0x4443], "ABCD"),
        ("nan_value: 0x8000", [0x8000], None),
        ("nan_value: 7FFF", [0x8001], None),
        ("nan_value: 0xFFFF", [0xFFFF], None),
        ("nan_value: 0x10000", [0], 0),
        ("data_type: float32, nan_value: 1000", [0xC47A, 0], None),
        ("data_type: uint16, min_value: 0", [9], 9),
        ("min_value: 0", [0xFFEC], 0),
        ("min_value: 0", [20], 20),
        ("data_type: uint16, scale: -1, offset: 5, min_value: 0", [9], 0),
        ("data_type: float32, max_value: 9", [0x41C9, 0x999A], 9),
        ("min_value: 0, nan_value: 0x8000", [0x8000], None),
        ("data_type: custom, structure: '>2xf', count: 3", [7, 0x41C9, 0x999A], Decimal("25.2")),
        ("data_type: custom, structure: '<I', count: 2", [0x0403, 0x0201], 0x01020304),
        ("data_type: custom, structure: '>bx', count: 1", [0xFE05], -2),
        ("data_type: custom, structure: '<xB', count: 1", [0x05FE], 254),
    ],
)
def test_a_sensor_gives_the_value_of_its_registers(entity, keys, words, value):
    assert entity("sensors", keys).rig(holding=enumerate(words, 10)).values() == {"x": value}


@pytest.mark.parametrize("structure", [">3H", "<hI", ">bBf", "!B3xh", ">4sH", "<2b2xe"])
def test_each_value_of_a_structure_is_a_point(entity, structure):
    data = b"AB  \x00\xc1" if "s" in structure else b"\xfe\x02\x41\x20\x00\x00"
    outcome = entity("sensors", f"data_type: custom, structure: '{structure}', count: 3, scale: 2")
    values = outcome.rig(holding=enumerate(struct.unpack(">3H", data), 10)).values()
    unpacked = struct.unpack(structure, data)
    assert list(values) == ["x", "x_1", "x_2"][: len(unpacked)]
    assert list(values.values()) == ["AB" if type(v) is bytes else 2 * v for v in unpacked]


@pytest.mark.parametrize(
    ("keys", "classes"),
    [
        ("device_class: energy, unit_of_measurement: kWh", ("energy", None)),
        ("device_class: volume, unit_of_measurement: L", ("volume", None)),
        ("device_class: power, unit_of_measurement: W", ("power", None)),
        ("device_class: energy, unit_of_measurement: Wh, state_class: total", ("energy", "total")),
        (
            "device_class: volume, unit_of_measurement: L, state_class: measurement",
            ("volume_storage", "measurement"),
        ),
        (
            "device_class: gas, unit_of_measurement: m³, state_class: measurement",
            (None, "measurement"),
        ),
    ],
)
def test_a_sensor_is_announced_with_the_state_class_that_it_had(entity, keys, classes):
    sensor = entity("sensors", keys).components()["x"]
    assert (sensor.get("device_class"), sensor.get("state_class")) == classes


def test_virtual_sensors_follow_at_the_width_of_their_type(entity):
    outcome = entity("sensors", "input_type: input, data_type: uint32, swap: word, slave_count: 2")
    rig = outcome.rig(input=enumerate([1, 0, 2, 0, 0, 1], 10))
    assert rig.values() == {"x": 1, "x_1": 2, "x_2": 65536}
    assert [frame[:-6] for frame in rig.frames] == ["01 04 00 0A 00 06"]


@pytest.mark.parametrize(
    ("keys", "table", "contents"),
    [
        ("", "coil", [0, 1]),
        ("input_type: discrete_input,", "discrete", [0, 1]),
        ("input_type: holding,", "holding", [0xFFFE, 3]),
        ("input_type: input,", "input", [2, 1]),
    ],
)
def test_a_binary_sensor_is_the_lowest_bit(entity, keys, table, contents):
    outcome = entity("binary_sensors", f"{keys} virtual_count: 1")
    assert outcome.rig(**{table: enumerate(contents, 10)}).values() == {"x": False, "x_1": True}


@pytest.mark.parametrize("address", [30000, 30001, 39999, 40001, 49999, 50000])
def test_an_address_is_literal_even_where_it_looks_like_a_manuals(entity, address):
    rig = entity("sensors", f"address: {address}").rig()
    assert rig.frames[0].replace(" ", "")[:8] == f"0103{address:04X}"


def test_registers_between_two_sensors_are_not_read(entity):
    rig = entity("sensors", "}, {name: Y, address: 12").rig()
    assert {frame[:-6] for frame in rig.frames} == {"01 03 00 0A 00 01", "01 03 00 0C 00 01"}


@pytest.mark.parametrize("platform", ["sensors", "binary_sensors"])
def test_a_sensor_stays_read_only_even_if_its_device_is_opened(entity, platform):
    outcome = entity(platform)
    outcome.report["config"] = outcome.report["config"].replace("max_gap", "writable=true\nmax_gap")
    assert outcome.written("x", 1) == []


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ("min_value: 5, max_value: 1", "is above ceiling"),
        ("scal: 0.1", 'unknown key "scal"; did you mean "scale"?'),
        ("reverse_order: true", 'unknown key "reverse_order"'),
        ("scale: '0,1'", "has a comma"),
        ("scale: 0", "must not be 0"),
        ("scale: .nan", "is not a number"),
        ("scale: 1e30", "between 1e-15 and 1e15"),
        ("count: 2", "count does not fit"),
        ("data_type: float", '"float" is not one of'),
        ("structure: '>f'", "needs data_type: custom"),
        ("data_type: custom, structure: '>2?', count: 1", "a sensor for each value"),
        ("data_type: custom, structure: '>2x', count: 1", "holds no value"),
        ("data_type: custom, structure: '>2h', count: 2, slave_count: 1", "does not go with"),
        ("data_type: custom, structure: 'f', count: 2", "led by > or <"),
        ("data_type: custom, structure: '>f', count: 1", "size is not that of count"),
        ("data_type: custom, structure: '>xhx', count: 2", "middle of a register"),
        ("address: 65535, data_type: int32", "beyond register 65535"),
        ("address: null", "address: has no value"),
        ("virtual_count: 125", "from 0 to 124"),
        ("slave: 0", "from 1 to 255"),
        ("slave: 1, device_address: 2", "keep one"),
    ],
)
def test_what_could_give_another_value_is_left_out(entity, keys, reason):
    outcome = entity("sensors", keys)
    assert (outcome.code, outcome.report["config"]) == (2, None)
    assert reason in outcome.reasons("left_out")


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ("scale: 0.01, precision: 1", "all their digits"),
        ("zero_suppress: 2", "zero_suppress is dropped"),
        ("device_class: voltage, unit_of_measurement: volts", "voltage needs one of the units"),
        ("state_class: measurement_angle", "state_class is dropped"),
        ("scan_interval: 0", "once an hour"),
    ],
)
def test_a_difference_is_listed_and_stands_as_a_comment(entity, keys, reason):
    outcome = entity("sensors", keys)
    assert outcome.names == ["X"]
    assert reason in outcome.reasons("changed")
    assert reason in outcome.report["config"]


def test_what_carries_over_exactly_is_not_listed(entity):
    assert entity("sensors", "scale: 0.1, precision: 1, unique_id: a").report["notes"] == []
