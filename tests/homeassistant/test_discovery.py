from decimal import Decimal

import pytest

from tests.support.lines import settled
from twinwire.config.topics import Topics
from twinwire.homeassistant.discovery import discovery
from twinwire_modbus.driver import Modbus
from twinwire_yudian.driver import Yudian


def components(device, driver=Modbus):
    subject = settled(device, driver=driver).device
    topics = Topics("b", "twinwire/b", "homeassistant")
    return discovery(topics, subject.config, subject.description)["components"]


@pytest.mark.parametrize(
    ("point", "closed", "opened"),
    [
        ("scale = 0.1", "sensor", "number"),
        ('options = ["a", "b"]', "sensor", "select"),
        ("bit = 0", "binary_sensor", "switch"),
        ("press = 1", None, "button"),
        ('type = "string", length = 2', "sensor", "text"),
        ("readable = false", None, "number"),
    ],
)
def test_a_point_is_a_control_only_when_the_config_opens_it(point, closed, opened):
    declared = f"points.p = {{ register = 0, {point} }}"
    shown = components(declared).get("p", {})
    assert (shown.get("platform"), "command_topic" in shown) == (closed, False)
    shown = components(f"writable = true\n{declared}")["p"]
    assert (shown["platform"], shown["command_topic"]) == (opened, "twinwire/b/dut/set/p")


def test_a_class_is_announced_only_with_a_unit_that_fits_it():
    shown = components(
        """points.a = { register = 0, unit = "°C", device_class = "temperature" }
        points.b = { register = 1, unit = "C", device_class = "temperature" }
        points.c = { register = 2, unit = "kWh", device_class = "energy" }"""
    )
    assert [c.get("device_class") for c in shown.values()] == ["temperature", None, "energy"]
    assert shown["c"]["state_class"] == "total_increasing"


def test_a_controller_is_a_climate_with_the_narrower_of_its_own_and_the_users_limits():
    shown = components("writable = true\npoints.setpoint = { min = 50, max = 900 }", Yudian)
    climate = shown["climate-control"]
    assert (climate["min_temp"], climate["max_temp"]) == (50, 600)
    assert (climate["temp_step"], climate["temperature_unit"]) == (Decimal("0.1"), "C")
    assert len({component["unique_id"] for component in shown.values()}) == len(shown)


def test_a_controller_of_pressure_is_no_climate():
    assert "climate-control" not in components('unit = "bar"', Yudian)
