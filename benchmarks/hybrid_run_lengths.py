"""Run lengths of the hybrid chart, and the level and power of the depth test of fit, by simulation.

python benchmarks/hybrid_run_lengths.py [--runs N] [--chart C] [--components K ...] [--test-depths D ...]
"""

import argparse

import numpy as np

from metvigil.stats import HybridChart, depth_fit_test

ARL0 = 100
HISTORY = 200
CHANGES = ("mean", "shape", "variance", "dependence")

_ANGLE = np.arange(24) * np.pi / 12
_MODES = np.array([np.ones(24), np.cos(_ANGLE), np.sin(_ANGLE), np.cos(2 * _ANGLE), np.sin(2 * _ANGLE)])
_MODE_SIZES = np.array([1, 1, 0.6, 0.4, 0.3])


def observations(rng, count, change=None):
    """Two curves that mostly move together, and two scalars, one of them skewed."""
    first, own = rng.normal(size=(2, count, len(_MODES)))
    second = (-0.8 if change == "dependence" else 0.8) * first + 0.6 * own
    sizes = np.stack([first, second], axis=1)
    if change == "mean":
        sizes[..., 0] += 2
    elif change == "shape":
        sizes[..., 1] += 2
    elif change == "variance":
        sizes *= 1.75
    curves = sizes * _MODE_SIZES @ _MODES + rng.normal(0, 0.2, (count, 2, 24))
    return curves, np.column_stack([first[:, 0] + rng.normal(size=count), rng.gamma(2, size=count)])


def run_length(rng, change=None, arl0=ARL0, **options):
    """The steps up to the first signal, on a new history."""
    chart = HybridChart(*observations(rng, HISTORY), arl0=arl0, **options)
    steps = 0
    while True:
        for day in zip(*observations(rng, 50, change), strict=True):
            steps += 1
            if chart.update(*day).signal:
                return steps


def mean_run_length(runs, change=None, seed=1, **options):
    """The mean and its standard error."""
    rng = np.random.default_rng(seed)
    lengths = [run_length(rng, change, **options) for _ in range(runs)]
    return np.mean(lengths), np.std(lengths) / np.sqrt(runs)


def rejection_rate(runs, stretch=1.0, seed=1, **options):
    """How often the depth test rejects at 5 % for 40 skewed points, stretched about their mean."""

    def draw(rng, size):
        return rng.gamma(3, size=(size, 2)) - 3

    rng = np.random.default_rng(seed)
    tests = [depth_fit_test(stretch * draw(rng, 40), draw, seed=run + 2, **options) for run in range(runs)]
    return np.mean([test.p_value < 0.05 for test in tests])


def print_run_lengths(runs, chart, components):
    cells = [
        "{}: {:.1f} ± {:.1f}".format(
            change or f"in control (target {ARL0})",
            *mean_run_length(runs // 10 if change else runs, change, chart=chart, components=components),
        )
        for change in (None, *CHANGES)
    ]
    print(f"{chart}, K = {components}", *cells, sep="; ", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=600)
    parser.add_argument("--chart", choices=["ewma_nplr", "rank_ewma"], default="ewma_nplr")
    parser.add_argument("--components", type=int, nargs="*", default=[2, 3, 5])
    parser.add_argument("--test-depths", nargs="*", default=["tukey", "mahalanobis"])
    arguments = parser.parse_args()
    for components in arguments.components:
        print_run_lengths(arguments.runs, arguments.chart, components)
    for depth in arguments.test_depths:
        level = rejection_rate(3 * arguments.runs, depth=depth)
        power = rejection_rate(arguments.runs // 3, 1.5, depth=depth)
        print(f"depth test, {depth}: rejects {level:.3f} in control, {power:.3f} at 1.5 times the spread")


if __name__ == "__main__":
    main()
