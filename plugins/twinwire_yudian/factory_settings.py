"""The parameters with which a simulated instrument starts, and the ranges that it clamps to."""

from twinwire_yudian import codes
from twinwire_yudian.codes import LARGEST
from twinwire_yudian.models import Trait

# In the unit of the process value.
_MEASURING = {1: 250, 2: -50, 3: 50, 4: -300, 5: 2, 13: 0, 14: 300, 16: 0}
_CONTROLLING = {0: 180, 7: 30, 28: 2, 30: 0, 31: 600, 33: 300, 37: 30, 42: 0, 56: 0}
# In counts.
_COMMON = {11: 0, 15: 3111, 20: 32, 23: 1, 32: 0, 35: 1, 54: 0} | dict.fromkeys(codes.FIELDS, 0)
_TUNING = {6: 1, 8: 100, 9: 250, 10: 20, 38: 100, 39: 250, 40: 20}
_ZEROS = (17, 18, 26, 27, 29, 34, 36, 41, 44, 49, 51, 52, 53)
_CONTROLLER = _TUNING | {19: 100, 24: 1, 50: 60} | dict.fromkeys(_ZEROS, 0)
# No segments are in use, so it follows its setpoint until it is given a program.
_PROGRAMMER = {46: 1} | dict.fromkeys((43, 45, 47, 48, *codes.PROGRAM), 0)

_HIGHEST = {6: 4, 8: 9999, 12: 3, 17: 7, 22: 80, 24: 3, 27: 2, 29: 3, 32: 3, 34: 3, 43: 50, 44: 4}
RANGES = {code: (0, highest) for code, highest in _HIGHEST.items()} | {46: (1, 50)}
RANGES |= dict.fromkeys((18, 19, 26, 53), (-110, 110))


def clamp(value: float, low: int = -LARGEST, high: int = LARGEST) -> int:
    return max(low, min(high, round(value)))


def factory_parameters(traits: Trait, decimals: int) -> dict[int, int]:
    measured, parameters = dict(_MEASURING), dict(_COMMON)
    if Trait.CONTROLS in traits:
        measured |= _CONTROLLING
        parameters |= _CONTROLLER
    if Trait.PROGRAMS in traits:
        parameters |= _PROGRAMMER
    if Trait.SERIES_5_7 in traits:
        parameters[55] = 0
    if Trait.SERIES_8 in traits:
        parameters |= dict.fromkeys((57, 58, 59, 61, 62, 63), 0)
    if Trait.AI_8X9 in traits:
        parameters |= {55: 0, 72: 235, 73: 235} | dict.fromkeys(range(57, 61), 100)
    return parameters | {code: clamp(value * 10**decimals) for code, value in measured.items()}
