"""BARD's prior and its filter's state, as the plain arrays that the kernel takes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil._compiled import compiled

NORMAL, ABNORMAL = 0, 1


class BardModel(NamedTuple):
    hazard: NDArray[np.float64]  # [type, length - 1]: the chance of ending there; the last holds beyond
    transition: NDArray[np.float64]  # [type that ends, type that follows]
    first: NDArray[np.float64]  # [type] of the first segment
    shifts: NDArray[np.float64]  # the nodes of the integral over μ
    shift_weights: NDArray[np.float64]
    affected_share: float
    threshold: float


class BardState(NamedTuple):
    """A pool of particles for each type of segment, oldest first, with one spare place for the newborn."""

    step: NDArray[np.int64]  # [1]: rows seen
    alive: NDArray[np.int64]  # [type]: how many particles
    start: NDArray[np.int64]  # [type, particle]: the step of the segment's first row, from 0
    weight: NDArray[np.float64]  # [type, particle]
    log_factor: NDArray[np.float64]  # [abnormal particle]: ln B
    sums: NDArray[np.float64]  # [abnormal particle, series]
    lengths: NDArray[np.float64]  # [abnormal particle, series]: values that were not missing


def bard_state(series: int, particles: int) -> BardState:
    """A filter that has seen nothing and keeps at most `particles` of each type."""
    places = particles + 1
    return BardState(
        step=np.zeros(1, np.int64),
        alive=np.zeros(2, np.int64),
        start=np.zeros((2, places), np.int64),
        weight=np.zeros((2, places)),
        log_factor=np.zeros(places),
        sums=np.zeros((places, series)),
        lengths=np.zeros((places, series)),
    )


def bard_model(
    *,
    shifts: ArrayLike,
    shift_weights: ArrayLike,
    affected_share: float,
    normal_length: float,
    abnormal_length: float,
    normal_shape: float = 1.0,
    abnormal_shape: float = 1.0,
    return_probability: float = 0.9,
    threshold: float = 1e-3,
) -> BardModel:
    """Tabulate the prior. `metvigil.stats.Bard` describes the settings."""
    laws = [(normal_length, normal_shape), (abnormal_length, abnormal_shape)]
    # Less than e⁻²⁰ of the prior lies beyond this length, and there the hazard is nearly flat.
    longest = max(int((2 * shape + 25) * (shape + mean) / shape) for mean, shape in laws)
    first = np.array([return_probability * normal_length, abnormal_length], np.float64)
    return BardModel(
        hazard=np.array([_hazards(float(mean), float(shape), longest) for mean, shape in laws]),
        transition=np.array([[0.0, 1.0], [return_probability, 1 - return_probability]]),
        first=first / first.sum(),
        shifts=np.array(shifts, np.float64),
        shift_weights=np.array(shift_weights, np.float64),
        affected_share=float(affected_share),
        threshold=float(threshold),
    )


def uniform_shifts(
    least: float, greatest: float, nodes: int
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The midpoint rule for a shift that is uniform in size and of either sign: `nodes` on each side."""
    sizes = least + (greatest - least) * (np.arange(nodes) + 0.5) / nodes
    return np.concatenate([-sizes[::-1], sizes]), np.full(2 * nodes, 0.5 / nodes)


@compiled
def _hazards(mean: float, shape: float, longest: int) -> NDArray[np.float64]:
    """P(length = l | length ≥ l) of a negative binomial, for l = 1 … longest.

    The recurrence is stable downwards only. It starts well beyond the table, from the hazard's limit.
    """
    hazards = np.empty(longest)
    hazard = success = shape / (shape + mean)
    for length in range(2 * longest, 0, -1):
        hazard /= hazard + (length + shape) / (length + 1) * (1 - success)
        if length <= longest:
            hazards[length - 1] = hazard
    return hazards
