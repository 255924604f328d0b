"""The variable table as kernels read it, and the scale on which each nature is compared."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.variables import Nature, Variable

CONTINUOUS, SPEED, DIRECTION, AMOUNT, SUNLIGHT = range(5)
_CODES = {
    Nature.CONTINUOUS: CONTINUOUS,
    Nature.SPEED: SPEED,
    Nature.DIRECTION: DIRECTION,
    Nature.AMOUNT: AMOUNT,
    Nature.SUNLIGHT: SUNLIGHT,
}

TRAITS = np.dtype(
    [
        ("nature", np.int64),
        ("lowest", np.float64),
        ("highest", np.float64),
        ("low", np.float64),
        ("high", np.float64),
        ("step", np.float64),
        ("rests_below", np.float64),
        ("rests_above", np.float64),
        ("tolerance", np.float64),
        ("fall", np.float64),
        ("rise", np.float64),
        ("shielded", np.int64),
    ]
)


def nature_code(variable: Variable) -> int:
    return _CODES[variable.nature]


def traits_of(variables: Sequence[Variable]) -> NDArray[Any]:
    rows = [
        (nature_code(v), *v.possible, *v.plausible, v.step, *v.rests, v.tolerance, *v.jumps, v.shielded)
        for v in variables
    ]
    return np.array(rows, TRAITS)


@compiled
def to_scale(nature: int, value: float) -> float:
    """The value on a scale where errors are about as large at every level."""
    if nature == SPEED:
        return math.sqrt(max(value, 0.0) + 0.5)
    if nature == SUNLIGHT:
        return math.sqrt(max(value, 0.0) + 25.0)
    return math.sqrt(max(value, 0.0)) if nature == AMOUNT else value


@compiled
def from_scale(nature: int, scaled: float) -> float:
    """Undo `to_scale`."""
    if nature == SPEED:
        return max(max(scaled, 0.0) ** 2 - 0.5, 0.0)
    if nature == SUNLIGHT:
        return max(max(scaled, 0.0) ** 2 - 25.0, 0.0)
    if nature == AMOUNT:
        return max(scaled, 0.0) ** 2
    return scaled % 360.0 if nature == DIRECTION else scaled


@compiled
def difference(nature: int, first: float, second: float) -> float:
    """first − second, the short way round for directions."""
    if nature == DIRECTION:
        return first - second - 360.0 * float(np.floor((first - second + 180.0) / 360.0))
    return first - second


@compiled
def at_rest(traits: Any, value: float) -> bool:
    """Calm, saturated, dark or dry: where a healthy sensor may stay for long."""
    return bool(value <= traits.rests_below or value >= traits.rests_above)


@compiled
def clip(value: float, bound: float) -> float:
    return max(-bound, min(bound, value))


@compiled
def scale(nature: int, values: NDArray[np.float64]) -> NDArray[np.float64]:
    """`to_scale` of each value."""
    scaled = np.empty(len(values))
    for place in range(len(values)):
        scaled[place] = to_scale(nature, values[place])
    return scaled


@compiled
def unscale(nature: int, scaled: NDArray[np.float64]) -> NDArray[np.float64]:
    """`from_scale` of each value."""
    values = np.empty(len(scaled))
    for place in range(len(scaled)):
        values[place] = from_scale(nature, scaled[place])
    return values
