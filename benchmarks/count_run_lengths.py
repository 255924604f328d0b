"""The Poisson EWMA's guarantee under each way of learning, its delays, and Zago's limits.

python benchmarks/count_run_lengths.py
"""

import numpy as np
from scipy.stats import poisson

from metvigil.stats import PoissonChart
from metvigil.stats._count_kernel import COUNT_RULES, LEARNING, CountRule, count_state, steps_to_signal
from metvigil.stats.count_limits import cached_limit

RATE, SIZE, ARL0 = 4.0, 50, 500
REFERENCES = 50
ZAGO = {"adaptive": 1.022, "restarting": 1.055, "fixed": 1.215}


def average_run_length(rule, total, limit, rate, runs, rng):
    return np.mean(
        [steps_to_signal(count_state(total, SIZE), rule, limit, rate, 10**8, rng) for _ in range(runs)]
    )


def guarantee(learning, rng):
    """A reference matters only through its total, so evenly spaced quantiles of that stand for them all."""
    rule = CountRule(learn_below=LEARNING[learning])
    totals = poisson.ppf((np.arange(REFERENCES) + 0.5) / REFERENCES, SIZE * RATE)
    # The limit changes slowly with the total: three simulated ones span the rest.
    knots = totals[[0, REFERENCES // 2, -1]]
    simulated = [PoissonChart([total / SIZE] * SIZE, learning=learning).limit for total in knots]
    cases = list(zip(totals, np.interp(totals, knots, simulated), strict=True))
    arls = np.array(
        [average_run_length(rule, *case, RATE, 8000 if case[0] < 192 else 300, rng) for case in cases]
    )
    delays = [
        np.mean([average_run_length(rule, *case, rate, 300, rng) for case in cases]) for rate in (5.0, 6.0)
    ]
    print(
        f"  {learning}: mean ARL0 {arls.mean():.0f}, P(ARL0 ≤ {ARL0}) {np.mean(arls <= ARL0):.2f}, "
        f"delay {delays[0]:.1f} to a rate of 5 and {delays[1]:.1f} to 6, from the first count",
        flush=True,
    )


def main():
    print("Limits for 41 counts with mean 66.4146, risk 0.05")
    for learning, known in ZAGO.items():
        limit = PoissonChart([66] * 24 + [67] * 17, learning=learning, risk=0.05).limit
        print(f"  {learning}: {limit:.3f}; Zago has {known}", flush=True)
    print(f"References of {SIZE} counts at a rate of {RATE}, risk 0.1")
    rng = np.random.default_rng(1)
    for learning in LEARNING:
        guarantee(learning, rng)
    print("The table's limit over a simulated one, at ARL0 250 and between the grid's points")
    for statistic in COUNT_RULES:
        ratios = [
            cached_limit(statistic, total, size, 250)
            / PoissonChart([total / size] * size, statistic=statistic, arl0=250).limit
            for total, size in [(0, 20), (5, 45), (48, 48), (30, 200), (300, 90)]
        ]
        print(f"  {statistic}: {np.round(ratios, 2)}", flush=True)


if __name__ == "__main__":
    main()
