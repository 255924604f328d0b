"""Limits of count charts that guarantee their in-control performance."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil._compiled import compiled
from metvigil.stats._count_kernel import COUNT_RULES, CountRule, count_state, steps_to_signal
from metvigil.stats._limit_table import LimitTable, log_log
from metvigil.stats.stochastic_approximation import approximate_limit

PRECISION = 0.03
_SWEPT_RUNS = 10_000

_TABLES = {
    name: LimitTable("count_limits.json", name, size=np.log, total=np.log1p, arl0=log_log)
    for name in COUNT_RULES
}


def upper_rate(total: float, size: int, risk: float) -> float:
    """The exact upper 1 − `risk` bound of a Poisson rate, from `size` counts that sum to `total`."""
    from scipy.special import gammainccinv

    return float(gammainccinv(total + 1, risk)) / size


@lru_cache(maxsize=1024)
def simulated_limit(rule: CountRule, total: float, size: int, rate: float, arl: float, seed: int) -> float:
    """The limit at which a chart that starts from this reference and is fed Poisson(`rate`) has this ARL."""
    rng = np.random.default_rng(seed)
    if size < 20 or total < 2 * size:
        # From so little, the ARL jumps with the limit, and an approximation could stop on the unsafe side.
        return float(swept_limits(rule, total, size, rate, [arl], _SWEPT_RUNS, rng)[0])

    def run_length(limit: float, longest: int) -> int:
        return steps_to_signal(count_state(total, size), rule, limit, rate, longest, rng)

    return approximate_limit(run_length, arl, precision=PRECISION)


def swept_limits(
    rule: CountRule,
    total: float,
    size: int,
    rate: float,
    arls: list[float],
    runs: int,
    rng: np.random.Generator,
) -> NDArray[np.float64]:
    """The least limits that reach each of the rising `arls`.

    What a chart learns does not depend on its limit. So the limit can be raised a little at a time,
    while each run goes on from where it stopped.
    """
    limits = np.empty(len(arls))
    _sweep(np.full(runs, count_state(total, size)), rule, rate, np.array(arls, np.float64), rng, limits)
    return limits


@compiled
def _sweep(
    states: NDArray[np.void],
    rule: CountRule,
    rate: float,
    arls: NDArray[np.float64],
    rng: np.random.Generator,
    limits: NDArray[np.float64],
) -> None:
    limit, steps = 0.01, 0
    most = int(arls[-1] * len(states)) + 1
    for place in range(len(arls)):
        while steps < arls[place] * len(states):
            limit *= 1.004
            for run in range(len(states)):
                steps += steps_to_signal(states[run], rule, limit, rate, most - steps, rng)
        limits[place] = limit


def cached_limit(chart: str, total: ArrayLike, size: ArrayLike, arl0: ArrayLike) -> NDArray[np.float64]:
    """The guaranteed limit, at a risk of 0.1, of one of `COUNT_RULES`, from a table. Arrays broadcast."""
    return _TABLES[chart].look_up(size=size, total=total, arl0=arl0)
