from decimal import Decimal

import pytest

from tests.support.lines import settled, writes
from twinwire.driver import Table


def holding(keys, *words):
    rig = settled(f"writable = true\n[points.p]\nregister = 0\n{keys}")
    rig.instrument.tables[Table.HOLDING].update(enumerate(words))
    rig.run(2)
    return rig


def written(rig, value):
    result = rig.command("p", value)
    return result.status, [frame[3:-6] for frame in writes(rig)]


@pytest.mark.parametrize(
    ("keys", "word", "value"),
    [
        ("inverted = false", 2, True),
        ("inverted = true", 2, False),
        ("on = 1", 2, None),
        ("on = [4, 5]\noff = 1", 5, True),
        ("on = [4, 5]\noff = 1", 1, False),
        ("on = [4, 5]\noff = 1", 0, None),
        ("on = 4\notherwise = false", 9, False),
        ('on = 0xFF00\ntype = "int16"', 0xFF00, True),
        ('options = ["shut", "open"]', 7, None),
        ('options = ["shut", "open"]\notherwise = "Open"', 7, "open"),
        ('type = "int16"\nscale = 0.1\nfloor = 0', 0xFFEC, 0),
        ("scale = 0.1\nfloor = 0\nceiling = 2.5", 24, Decimal("2.4")),
        ("scale = 0.1\nceiling = 2.5", 26, Decimal("2.5")),
        ("ceiling = 5\ninvalid = 0xFFFF", 0xFFFF, None),
    ],
)
def test_a_register_is_shown_as_declared(keys, word, value):
    assert holding(keys, word).values() == {"p": value}


@pytest.mark.parametrize(
    ("keys", "word", "command", "outcome"),
    [
        ("on = 0xAA\noff = 0x55", 0x55, "ON", ("ok", ["06 00 00 00 AA"])),
        ("on = 0xAA\noff = 0x55", 0x55, "OFF", ("unchanged", [])),
        ("on = 0xAA\noff = 0x55", 3, "OFF", ("ok", ["06 00 00 00 55"])),
        ("on = [4, 5]", 5, "ON", ("ok", ["06 00 00 00 04"])),
        ("on = 4\notherwise = false", 9, "OFF", ("ok", ["06 00 00 00 00"])),
        ('options = ["shut", "open"]\notherwise = "open"', 7, "open", ("ok", ["06 00 00 00 01"])),
        ("floor = 0", 7, 5, ("rejected", [])),
    ],
)
def test_a_command_is_spared_only_if_the_very_code_is_held(keys, word, command, outcome):
    assert written(holding(keys, word), command) == outcome


def test_text_goes_to_a_device_with_as_many_characters_a_register_as_it_had():
    rig = holding('type = "string"\nlength = 3', 0x58, 0x59, 0)
    assert rig.values() == {"p": "XY"}
    assert written(rig, "ABCD") == ("rejected", [])
    assert written(rig, "AB") == ("ok", ["10 00 00 00 03 06 00 41 00 42 00 00"])
