"""Moreno's study of J and J* on five generalised lambda distributions, for windows of 10 and 100.

    python benchmarks/jr_study.py

Each trial fills a window, then judges one more value. An outlier is a value more than 3σ from the
median, by the distribution's true σ and median. "Found" is the share of outliers that get k = 3,
and "false" is the share of the other values that do.
"""

import numba
import numpy as np

from metvigil.stats import LAMBDA_FITS
from metvigil.stats._jr_kernel import OUTLIER, jr_admit, jr_state, jr_step

TRIALS = 200_000


@numba.njit
def verdicts(state, windows, values, quartile_weights):
    flagged = np.empty(len(values), np.bool_)
    for trial in range(len(values)):
        state.count = state.next = 0
        for value in windows[trial]:
            jr_admit(state, value)
        flagged[trial] = jr_step(state, values[trial], 0.0, quartile_weights)[0] == OUTLIER
    return flagged


def main():
    rng = np.random.default_rng(1)
    print("| Distribution | Outliers | n | J found | J false | J* found | J* false |\n|" + "---|" * 7)
    for name, law in LAMBDA_FITS.items():
        values = law.sample(TRIALS, rng)
        outlier = np.abs(values - law.quantile(0.5)) > 3 * law.standard_deviation()
        for size in (10, 100):
            windows, state = law.sample((TRIALS, size), rng), np.zeros(1, jr_state(size))[0]
            cells = [name, f"{outlier.mean():.2%}", str(size)]
            for quartile_weights in (False, True):
                flagged = verdicts(state, windows, values, quartile_weights)
                cells += [
                    f"{flagged[outlier].mean():.0%}" if outlier.any() else "",
                    f"{flagged[~outlier].mean():.2%}",
                ]
            print("|", " | ".join(cells), "|")


if __name__ == "__main__":
    main()
