"""A device, as Home Assistant's device-based discovery wants it described."""

from decimal import Decimal
from typing import Any, TypeAlias

from twinwire import __version__
from twinwire.config import DeviceConfig
from twinwire.config.topics import Topics, slug
from twinwire.devices.events import Channel, Description
from twinwire.driver import Access, Button, Choice, Climate, Flag, Number, Point, Text
from twinwire.driver.values import to_json
from twinwire.homeassistant.classes import METERED, class_problem

Json: TypeAlias = dict[str, Any]

_FINEST_STEP = Decimal("0.001")
_UNBOUNDED = Decimal(10**12)
_AS_JSON = '{{ {"value": value} | to_json }}'
_CLIMATE_KEY = "climate-control"
"""No slug has a hyphen, so no point can take this key."""


def discovery(topics: Topics, config: DeviceConfig, description: Description) -> Json:
    builder = _Components(topics, config)
    components = {
        slug(point.key): component
        for point in description.points
        if (component := builder.of_point(point))
    }
    for point in description.points:
        if isinstance(point, Flag) and point.state_from and slug(point.key) in components:
            components[slug(point.key)] |= builder.state_of(point.state_from, description)
    if description.climate and (climate := builder.of_climate(description.climate, description)):
        components[_CLIMATE_KEY] = climate
    device_id, identity = topics.discovery_id(config.name), description.identity
    for key, component in components.items():
        component["unique_id"] = f"{device_id}-{key}"
    model = config.model or identity.model or config.driver.title
    device = {
        "identifiers": [device_id],
        "name": config.title,
        "manufacturer": config.manufacturer,
        "model": f"{model} (experimental driver)" if config.driver.experimental else model,
        "sw_version": identity.firmware,
        "serial_number": identity.serial_number,
    }
    return {
        "device": _without_none(device),
        "origin": {"name": "twinwire", "sw_version": __version__},
        "availability": [
            {"topic": topics.status},
            {"topic": topics.device(config.name, "availability")},
        ],
        "availability_mode": "all",
        "components": components,
    }


def removals(published: object, present: Json) -> Json | None:
    """What to publish first, so that the components which are gone are deleted.

    Home Assistant keeps a component that is merely left out.
    """
    old = published.get("components") if isinstance(published, dict) else None
    gone = {
        key: {"platform": component["platform"]}
        for key, component in (old.items() if isinstance(old, dict) else ())
        if isinstance(component, dict) and "platform" in component
        if component["platform"] != present["components"].get(key, {}).get("platform")
    }
    return present | {"components": present["components"] | gone} if gone else None


def _without_none(fields: Json) -> Json:
    return {key: value for key, value in fields.items() if value is not None}


def _literal(value: object) -> str:
    """Anybody's text as a template's literal. Jinja reads JSON's strings, numbers and booleans."""
    return to_json(value)


def _value(point: Point) -> str:
    return f"value_json.get({_literal(point.key)})"


def _template(expression: str) -> str:
    return "{{ " + expression + " }}"


class _Components:
    def __init__(self, topics: Topics, config: DeviceConfig) -> None:
        self._topics, self._config = topics, config

    def _writable(self, point: Point) -> bool:
        return point.key in self._config.writable and point.access is not Access.READ

    def _state_topic(self, point: Point) -> str:
        return self._topics.device(self._config.name, Channel.of(point))

    def _command_topic(self, point: Point) -> str | None:
        return self._topics.command(self._config.name, point.key) if self._writable(point) else None

    def of_point(self, point: Point) -> Json | None:
        writable = self._writable(point)
        specific = _control(point) if writable else _sensor(point) if point.readable else None
        if specific is None:
            return None
        # Whoever names an expert point as writable wants to see it.
        overridden = "enabled" in self._config.setup.overrides.get(point.key, {})
        declared = any(extra.key == point.key for extra in self._config.setup.extra)
        named = writable and point.access is Access.EXPERT and not (overridden or declared)
        category = None
        if point.setting or point.diagnostic:
            category = "config" if writable and not point.diagnostic else "diagnostic"
        common = {
            "name": point.title,
            "state_topic": self._state_topic(point) if point.readable else None,
            "value_template": _template(_value(point)) if point.readable else None,
            "command_topic": self._command_topic(point),
            "device_class": None if class_problem(point) else point.device_class,
            "entity_category": category,
            "enabled_by_default": None if point.enabled or named else False,
        }
        return _without_none(common | specific)

    def state_of(self, key: str, description: Description) -> Json:
        """What makes a switch that cannot be read show another flag."""
        flag = next((point for point in description.points if point.key == key), None)
        if flag is None:
            return {}
        state = {"state_topic": self._state_topic(flag), "value_template": _template(_value(flag))}
        return state | {"state_on": "True", "state_off": "False"}

    def of_climate(self, climate: Climate, description: Description) -> Json | None:
        points = {point.key: point for point in description.points}
        current, target = points.get(climate.current), points.get(climate.target)
        if not current or not isinstance(target, Number) or target.unit not in ("°C", "°F"):
            return None
        switch, output = points.get(climate.switch or ""), points.get(climate.output or "")
        mode = "cool" if climate.cools else "heat"
        low, high = target.limits
        step = target.resolution or Decimal("0.1")
        component: Json = {
            "platform": "climate",
            "current_temperature_topic": self._state_topic(current),
            "current_temperature_template": _template(_value(current)),
            "temperature_state_topic": self._state_topic(target),
            "temperature_state_template": _template(_value(target)),
            "temperature_command_topic": self._command_topic(target),
            "temperature_unit": target.unit[1],
            "min_temp": low,
            "max_temp": high,
            "temp_step": step,
            "precision": 1.0 if step >= 1 else 0.1,
            "modes": [mode],
            "mode_state_topic": self._state_topic(switch or current),
            "mode_state_template": _template(_literal(mode)),
        }
        stopped = "false"
        if switch:
            off = f"{_value(switch)} == {_literal(climate.off)}"
            unknown = f"None if {_value(switch)} is none"
            component["modes"] = ["off", mode]
            component["mode_state_template"] = _template(
                f'{unknown} else "off" if {off} else "{mode}"'
            )
            if self._writable(switch):
                component["mode_command_topic"] = self._command_topic(switch)
                component["mode_command_template"] = _template(
                    f'{_literal(climate.off)} if value == "off" else {_literal(climate.on)}'
                )
            if output and output.setting == switch.setting:
                stopped = off
        if output:
            component["action_topic"] = self._state_topic(output)
            component["action_template"] = _template(
                f'None if {_value(output)} is none else "off" if {stopped} '
                f'else "{mode}ing" if {_value(output)} > 0 else "idle"'
            )
        return _without_none(component) | {"name": None}


def _sensor(point: Point) -> Json | None:
    if isinstance(point, Number):
        state_class = None if point.setting or point.diagnostic else point.state_class
        if state_class == "measurement" and point.device_class in METERED:
            state_class = "total_increasing"
        step = None if point.decimals else point.resolution
        return {
            "platform": "sensor",
            "unit_of_measurement": point.unit,
            "state_class": state_class,
            "suggested_display_precision": step and _decimals(step),
        }
    if isinstance(point, Choice):
        return {"platform": "sensor", "device_class": "enum", "options": [*point.options.values()]}
    if isinstance(point, Flag):
        return {"platform": "binary_sensor", "payload_on": "True", "payload_off": "False"}
    return {"platform": "sensor"} if isinstance(point, Text) else None


def _decimals(step: Decimal) -> int:
    return max(0, -int(step.normalize().as_tuple().exponent))


def _control(point: Point) -> Json | None:
    if isinstance(point, Number):
        low, high = point.limits
        low, high = -_UNBOUNDED if low is None else low, _UNBOUNDED if high is None else high
        control: Json = {
            "platform": "number",
            "mode": "box",
            "unit_of_measurement": point.unit,
            "min": low,
            "max": max(low, high),
            "step": max(point.resolution or _FINEST_STEP, _FINEST_STEP),
        }
        if point.readable:
            # Home Assistant would keep the old value, and log an error, for one out of range.
            value = _value(point)
            fits = f"{value} is number and {_literal(low)} <= {value} <= {_literal(high)}"
            control["value_template"] = _template(f"{value} if {fits} else None")
        return control
    if isinstance(point, Choice):
        options = [*point.options.values()]
        return {"platform": "select", "options": options, "command_template": _AS_JSON}
    if isinstance(point, Flag):
        states = {"state_on": "True", "state_off": "False"} if point.readable else {}
        return {"platform": "switch", "device_class": None, **states}
    if isinstance(point, Button):
        return {"platform": "button"}
    if isinstance(point, Text):
        room = 2 * point.register.codec.words if point.register else 255
        return {"platform": "text", "max": min(room, 255), "command_template": _AS_JSON}
    return None
