import pytest

from twinwire.config.plugins import Registry
from twinwire.driver import Parity
from twinwire.tools.scanning.search import Search, parse_addresses

DRIVERS = Registry.installed().drivers.values()


def test_addresses_are_ranges_and_lists():
    assert parse_addresses("7, 0-2,2") == (0, 1, 2, 7)


@pytest.mark.parametrize("text", ["", "5-1", "1-300", "a", "1,,2", "-1", "1.5"])
def test_bad_addresses_are_shown_the_form(text):
    with pytest.raises(ValueError, match="write 1-32"):
        parse_addresses(text)


def test_settings_start_with_the_factorys_and_keep_to_what_was_said():
    def settings(**given):
        return [str(serial) for serial in Search(**given).settings(DRIVERS)]

    assert settings()[:4] == ["9600 8N1", "38400 8E1", "9600 8E1", "19200 8N1"]
    assert settings(bauds=[38400]) == ["38400 8E1", "38400 8N1", "38400 8O1"]
    assert settings(bauds=[9600], parities=[Parity.NONE], stop_bits=2) == ["9600 8N2"]
