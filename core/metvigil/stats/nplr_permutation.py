"""Limits of EWMA-NPLR from permutations of the scores themselves."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil._compiled import compiled
from metvigil.stats._noise import unit_noise
from metvigil.stats._nplr_kernel import MIN_REFERENCE, nplr_state, nplr_step, nplr_weights
from metvigil.stats._settings import check_between, check_seed, check_whole


def permutation_limit(
    scores: ArrayLike,
    smoothing: float,
    arl0: float,
    *,
    reference_size: int = 500,
    earlier_limits: ArrayLike = (),
    permutations: int | None = None,
    seed: int = 0,
) -> float:
    """The limit at the newest of `scores`: a share 1/ARL0 of their permutations pass it.

    Args:
        scores: All scores so far, oldest first.
        smoothing: λ.
        arl0: The in-control average run length.
        reference_size: The most scores that the reference holds.
        earlier_limits: The limits of the steps just before, oldest first. A permutation that would
            have signalled at one of them is discarded. One window's worth is enough.
        permutations: How many to draw; by default 10 × ARL0. Each takes about 50 µs.
        seed: Of the permutations.

    >>> round(permutation_limit(np.arange(229), 0.1, 100), 1)
    1.0
    """
    check_between("smoothing", smoothing, 0, 1)
    check_between("arl0", arl0, 1)
    check_seed(seed)
    check_whole("reference_size", reference_size, MIN_REFERENCE)
    permutations = round(10 * arl0) if permutations is None else permutations
    check_whole("permutations", permutations, round(arl0))
    weights, earlier = nplr_weights(smoothing), np.array(earlier_limits, np.float64)
    stepped = len(weights) + len(earlier)
    pool = np.array(scores, np.float64)[-(reference_size + stepped) :]
    if pool.ndim != 1 or len(pool) < MIN_REFERENCE + stepped or not np.isfinite(pool).all():
        raise ValueError(f"scores must be a sequence of at least {MIN_REFERENCE + stepped} finite numbers")
    state = np.zeros(1, nplr_state(len(weights), reference_size, np.float64))[0]
    statistics = np.full(permutations, np.nan)
    _permute(state, pool, weights, earlier, seed, statistics)
    if np.isnan(statistics).all():
        raise ValueError("every permutation passes one of earlier_limits: they are too low")
    # With this definition of a quantile, a new value exceeds it with exactly the chance asked for.
    return float(np.nanquantile(statistics, 1 - 1 / arl0, method="weibull"))


@compiled
def _permute(
    state: Any,
    pool: NDArray[np.float64],
    weights: NDArray[np.float64],
    earlier: NDArray[np.float64],
    seed: int,
    statistics: NDArray[np.float64],
) -> None:
    """Write each permutation's last Z, unless it signals earlier."""
    first_judged = len(pool) - 1 - len(earlier)
    reference_count = first_judged + 1 - len(weights)
    for draw in range(len(statistics)):
        for place in range(len(pool)):
            other = int(unit_noise(seed, draw * len(pool) + place) * (place + 1))
            pool[place], pool[other] = pool[other], pool[place]
        for place in range(reference_count):
            state.reference[place] = pool[place]
        state.window_count, state.reference_count = 0, reference_count
        state.reference_next = reference_count % len(state.reference)
        for place in range(reference_count, len(pool)):
            z = nplr_step(state, pool[place], weights, True)
            if place == len(pool) - 1:
                statistics[draw] = z
            elif place >= first_judged and z > earlier[place - first_judged]:
                break
