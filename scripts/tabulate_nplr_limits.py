"""Simulate the EWMA-NPLR limits that the package ships, and write them to stats/nplr_limits.json.

    python scripts/tabulate_nplr_limits.py

Z depends on ranks alone, so one long uniform stream serves every continuous distribution. Each
place in it starts a run. The limit of step n is the one that stops a share 1/ARL0 of the runs that
came through the steps before.
"""

import json
from pathlib import Path

import numba
import numpy as np

from metvigil.stats._nplr_kernel import nplr_state, nplr_step, nplr_weights

TABLE = Path(__file__).resolve().parents[1] / "core/metvigil/stats/nplr_limits.json"
SMOOTHINGS = [0.05, 0.1, 0.2]
REFERENCES = [20, 30, 50, 100, 200, 500, 2000]
ARL0S = [50, 100, 200, 500, 1000, 2000, 5000, 15000, 50000]
STEPS = [1, 2, 4, 8, 16, 32, 64, 128]
LENGTH = 12_000_000
ENOUGH_SIGNALS = 10_000


@numba.njit
def statistics(state, scores, weights):
    return np.array([nplr_step(state, score, weights, True) for score in scores])


@numba.njit
def conditional_limits(z, highest_first, arl0, steps):
    running = np.ones(len(z) - steps, np.bool_)
    left = len(running)
    limits = np.empty(steps)
    for step in range(steps):
        goal = left - round(left / arl0)
        for place in highest_first:
            start = place - step
            if 0 <= start < len(running) and running[start]:
                if left == goal:
                    limits[step] = z[place]
                    break
                running[start] = False
                left -= 1
    return limits


def limits_by_step(z, arl0):
    """The limit at each of STEPS, averaged over the steps around it."""
    z = z[: ENOUGH_SIGNALS * arl0]
    tail = np.flatnonzero(z > np.quantile(z, 1 - min(1, 50 / arl0)))
    limits = conditional_limits(z, tail[np.argsort(-z[tail])], arl0, 2 * STEPS[-1])
    return [round(limits[n - 1 - n // 5 : n + n // 4].mean(), 3) for n in STEPS]


def limits_by_arl0(smoothing, reference, rng):
    weights = nplr_weights(smoothing)
    state = np.zeros(1, nplr_state(len(weights), reference))[0]
    z = statistics(state, rng.random(LENGTH), weights)[len(weights) + reference :]
    return [limits_by_step(z, arl0) for arl0 in ARL0S]


def main():
    rng = np.random.default_rng(1)
    limits = [[limits_by_arl0(smoothing, size, rng) for size in REFERENCES] for smoothing in SMOOTHINGS]
    table = {"smoothing": SMOOTHINGS, "reference": REFERENCES, "arl0": ARL0S, "step": STEPS, "limit": limits}
    TABLE.write_text(json.dumps(table).replace("], ", "],\n ") + "\n")


if __name__ == "__main__":
    main()
