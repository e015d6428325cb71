"""Which device classes Home Assistant takes with which units.

It drops a sensor whose unit does not fit its class, so a class is announced only where it fits.
"""

from twinwire.driver import Button, Flag, Number, Point

_PRESSURE = "Pa hPa kPa bar cbar mbar mmHg inHg psi"
_VOLUME = "L mL m³ ft³ gal"
_UNITS = {
    "apparent_power": "VA",
    "atmospheric_pressure": _PRESSURE,
    "battery": "%",
    "carbon_dioxide": "ppm",
    "carbon_monoxide": "ppm",
    "current": "A mA",
    "distance": "km m cm mm mi yd in ft",
    "duration": "d h min s ms",
    "energy": "Wh kWh MWh GWh J kJ MJ GJ",
    "frequency": "Hz kHz MHz GHz",
    "gas": "m³ ft³",
    "humidity": "%",
    "illuminance": "lx",
    "irradiance": "W/m²",
    "moisture": "%",
    "ph": "",
    "power": "mW W kW MW GW",
    "power_factor": "% ",
    "precipitation": "mm cm in",
    "pressure": _PRESSURE,
    "reactive_power": "var",
    "signal_strength": "dB dBm",
    "sound_pressure": "dB dBA",
    "speed": "m/s km/h mph ft/s kn mm/s",
    "temperature": "°C °F K",
    "voltage": "V mV kV",
    "volume": _VOLUME,
    "volume_flow_rate": "m³/h L/min gal/min ft³/min mL/s",
    "volume_storage": _VOLUME,
    "water": "L m³ ft³ gal",
    "weight": "kg g mg oz lb st",
    "wind_speed": "m/s km/h mph ft/s kn",
}
_BINARY = (
    "battery battery_charging carbon_monoxide cold connectivity door garage_door gas heat light "
    "lock moisture motion moving occupancy opening plug power presence problem running safety "
    "smoke sound tamper update vibration window"
)
METERED = frozenset({"energy", "gas", "water", "volume"})
"""Classes that count up, and may not be called a measurement."""


def class_problem(point: Point) -> str | None:
    """Why the point's device class cannot be announced; None if it can, or there is none."""
    name = point.device_class
    if name is None:
        return None
    if isinstance(point, Flag):
        return None if name in _BINARY.split() else f"{name} is no class of binary sensor"
    if isinstance(point, Button):
        return None if name in ("identify", "restart", "update") else f"{name} is no button class"
    if not isinstance(point, Number) or name not in _UNITS:
        return f"{name} is not a class that twinwire knows for this kind of point"
    if (point.unit or "") in _UNITS[name].split(" "):
        return None
    return f"{name} needs one of the units {', '.join(_UNITS[name].split()) or '(none)'}"
