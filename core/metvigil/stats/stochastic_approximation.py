"""A control limit for any chart whose runs can be simulated."""

from collections.abc import Callable

from metvigil.stats._settings import check_between

_SMALLEST_LIMIT = 1e-8
_LEAST_ITERATIONS = 1000
_BURN_IN = 300
_DECAY = 0.55
_GAIN = 0.1


def approximate_limit(
    run_length: Callable[[float, int], float],
    arl0: float,
    *,
    start: float = 1.0,
    precision: float = 0.03,
    max_iterations: int = 200_000,
) -> float:
    """Find the limit at which the average run length is `arl0`, by stochastic approximation.

    Capizzi and Masarotto (2016), "Efficient control chart calibration by simulated stochastic
    approximation", IIE Transactions 48(1). Each iteration simulates one run and moves the limit
    against that run's relative error; the answer is the mean of the limits visited.

    Args:
        run_length: `run_length(limit, longest)` simulates one in-control run and returns the step
            of its first signal. It may give up and return `longest`.
        arl0: The average run length to reach.
        start: A first guess. A burn-in finds the scale, so it may be far off.
        precision: γ. The limit's average run length is within a share γ of `arl0`, with high probability.
        max_iterations: When to give up with a RuntimeError.

    >>> import math, numpy as np
    >>> rng = np.random.default_rng(0)
    >>> def shewhart(limit, longest):  # signals when a standard normal value passes the limit
    ...     return rng.geometric(max(math.erfc(limit / math.sqrt(2)) / 2, 1e-12))
    >>> round(approximate_limit(shewhart, 740.8), 1)
    3.0
    """
    check_between("arl0", arl0, 1)
    check_between("start", start, 0)
    check_between("precision", precision, 0, 1)

    def error(limit: float, patience: float) -> float:
        longest = int(patience * arl0) + 1
        return (min(run_length(limit, longest), longest) - arl0) / arl0

    # The burn-in moves by factors, so that the gain below suits a limit of any size.
    limit = start
    for iteration in range(1, _BURN_IN + 1):
        limit *= 2 ** (-error(limit, 4) / iteration**_DECAY)
    gain = _GAIN * limit
    mean = squares = 0.0
    for iteration in range(1, max_iterations + 1):
        miss = error(limit, 10 * iteration**0.5)
        limit = max(_SMALLEST_LIMIT, limit - gain * miss / iteration**_DECAY)
        mean += (limit - mean) / iteration
        squares += (miss**2 - squares) / iteration
        if iteration > _LEAST_ITERATIONS and iteration > (3 / precision) ** 2 * squares:
            return mean
    raise RuntimeError(f"the limit did not settle in {max_iterations} runs: ask for less precision")
