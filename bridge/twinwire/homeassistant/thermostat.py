"""A controller as a climate entity."""

from collections.abc import Callable, Mapping
from decimal import Decimal

from twinwire.driver import Choice, Climate, Number, Point
from twinwire.homeassistant.entities import Entities, Json, without_none
from twinwire.homeassistant.templates import literal, rounding, state_template, template, value_of

_NOT_A_COMMAND = "the preset only shows a hold, and cannot set it"
_FLOAT_ERROR = 1e-6


def thermostat(entities: Entities, climate: Climate, points: Mapping[str, Point]) -> Json | None:
    current, target = points.get(climate.current), points.get(climate.target)
    if not current or not isinstance(target, Number) or target.unit not in ("°C", "°F"):
        return None
    in_force = points.get(climate.active_target or "", target)
    switch, output = points.get(climate.switch or ""), points.get(climate.output or "")
    mode = "cool" if climate.cools else "heat"
    step = target.resolution or Decimal("0.1")
    digits = 0 if step >= 1 else 1
    low, high = target.limits
    component: Json = {
        "platform": "climate",
        "current_temperature_topic": entities.state_topic(current),
        "current_temperature_template": state_template(value_of(current)),
        "temperature_state_topic": entities.state_topic(in_force),
        "temperature_state_template": state_template(value_of(in_force)),
        "temperature_unit": target.unit[1],
        "min_temp": None if low is None else _reachable(low, target.unit, digits, -1),
        "max_temp": None if high is None else _reachable(high, target.unit, digits, 1),
        "temp_step": step,
        "precision": 0.1 if digits else 1.0,
        "modes": [mode],
        "mode_state_topic": entities.state_topic(switch or current),
        "mode_state_template": template(literal(mode)),
    }
    if entities.writable(target):
        component["temperature_command_topic"] = entities.command_topic(target)
        component["temperature_command_template"] = rounding(target)
    stopped = "false"
    if switch:
        off = f"{value_of(switch)} == {literal(climate.off)}"
        component["modes"] = ["off", mode]
        component["mode_state_template"] = state_template(
            f'None if {value_of(switch)} is none else "off" if {off} else "{mode}"'
        )
        if entities.writable(switch):
            component["mode_command_topic"] = entities.command_topic(switch)
            component["mode_command_template"] = template(
                f'{literal(climate.off)} if value == "off" else {literal(climate.on)}'
            )
        if climate.hold is not None and isinstance(switch, Choice):
            component |= _hold(entities, switch, climate)
        if output and output.setting == switch.setting:
            stopped = off
    if output:
        component["action_topic"] = entities.state_topic(output)
        component["action_template"] = state_template(
            f'None if {value_of(output)} is none else "off" if {stopped} '
            f'else "{mode}ing" if {value_of(output)} > 0 else "idle"'
        )
    return without_none(component) | {"name": None}


def _hold(entities: Entities, switch: Choice, climate: Climate) -> Json:
    """A preset that only shows: "hold" would start a stopped heater, and "none" a held program.

    A preset must have a command, so it sends a sentence, which is rejected and shown as the reason.
    """
    unchanged = 'value == state_attr(entity_id, "preset_mode")'
    return {
        "preset_modes": ["hold"],
        "preset_mode_state_topic": entities.state_topic(switch),
        "preset_mode_value_template": state_template(
            f'"hold" if {value_of(switch)} == {literal(climate.hold)} else "none"'
        ),
        "preset_mode_command_topic": entities.command_topic(switch),
        "preset_mode_command_template": template(f'"" if {unchanged} else "{_NOT_A_COMMAND}"'),
    }


def _reachable(limit: Decimal, unit: str, digits: int, outwards: int) -> Decimal:
    """The limit, moved out just so far that Home Assistant takes the end which it shows.

    It shows a rounded end in its own unit, but checks a command against the exact one.
    The command template brings the value back within the true limit.
    """
    there, back = (_fahrenheit, _celsius) if unit == "°C" else (_celsius, _fahrenheit)
    views: list[tuple[Callable[[float], float], Callable[[float], float]]]
    views = [(float, float), (there, back)]
    end = float(limit)
    for show, take in views * 2:
        sent = take(round(show(end), digits))
        if (sent - end) * outwards > 0:
            end = round(sent + outwards * _FLOAT_ERROR, 6)
    return limit if end == float(limit) else Decimal(repr(end))


def _fahrenheit(celsius: float) -> float:
    return celsius * 1.8 + 32


def _celsius(fahrenheit: float) -> float:
    return (fahrenheit - 32) / 1.8
