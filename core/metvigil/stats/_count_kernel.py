"""One step of a count chart on a record, for the public charts, their simulation and the monitor."""

import math
from typing import Any, NamedTuple

import numpy as np

from metvigil._compiled import compiled

# Learned counts make the rate; held ones wait for the chart to return to its update region.
COUNT_STATE = np.dtype(
    [
        (name, np.float64)
        for name in ("statistic", "learned_total", "learned_count", "held_total", "held_count")
    ]
)
# The chart learns while its statistic is below one of these, or below a simulated level.
LEARNING = {"fixed": 0.0, "restarting": 1e-300, "adaptive": math.inf}


class CountRule(NamedTuple):
    """C moves by Huber's score of z − C in an EWMA, and by z − allowance in a CUSUM."""

    cusum: bool = False
    smoothing: float = 0.2
    huber: float = math.inf
    allowance: float = 0.5
    learn_below: float = LEARNING["restarting"]


COUNT_RULES = {"ewma": CountRule(), "cusum": CountRule(cusum=True), "adaptive_ewma": CountRule(huber=3.0)}


@compiled
def count_rate(state: Any) -> float:
    """θ. A reference of nothing but zeros counts as half an event, so that z is finite."""
    return float(max(state.learned_total, 0.5) / state.learned_count)


@compiled
def count_step(state: Any, count: float, rule: CountRule) -> float:
    """Take a count and return C. The record must have learned at least one count."""
    rate = count_rate(state)
    z = (count - rate) / math.sqrt(rate)
    if rule.cusum:
        change = z - rule.allowance
    else:
        error = z - state.statistic
        change = error - (1 - rule.smoothing) * min(max(error, -rule.huber), rule.huber)
    state.statistic = max(0.0, state.statistic + change)
    state.held_total += count
    state.held_count += 1
    if state.statistic < rule.learn_below:
        state.learned_total += state.held_total
        state.learned_count += state.held_count
        state.held_total = state.held_count = 0.0
    return float(state.statistic)


@compiled
def steps_to_signal(
    state: Any, rule: CountRule, limit: float, rate: float, longest: int, rng: np.random.Generator
) -> int:
    """Feed Poisson counts until the statistic is at the limit, or for `longest` steps."""
    steps = 0
    while state.statistic < limit and steps < longest:
        count_step(state, float(rng.poisson(rate)), rule)
        steps += 1
    return steps


def count_state(total: float, size: int) -> np.void:
    """The record of a chart whose reference is `size` counts that sum to `total`."""
    state: np.void = np.zeros(1, COUNT_STATE)[0]
    state["learned_total"], state["learned_count"] = total, size
    return state
