"""EWMA-NPLR's in-control run lengths, its delays, and its two kinds of limit side by side.

python benchmarks/nplr_run_lengths.py
"""

import itertools

import numpy as np

from metvigil.stats import EwmaNplr, permutation_limit, tabulated_limit

ARL0 = 370
RUNS = 2000
DRAWS = {
    "normal": lambda rng: rng.normal(size=100),
    "t(3)": lambda rng: rng.standard_t(3, 100),
    "exponential": lambda rng: rng.exponential(size=100),
    "normal, rounded to whole σ": lambda rng: np.round(rng.normal(size=100)),
}
CHANGES = {"+0.5σ": (0.5, 1), "+1σ": (1, 1), "+2σ": (2, 1), "σ × 2": (0, 2), "σ × 0.5": (0, 0.5)}


def run_length(chart, draw):
    scores = itertools.chain.from_iterable(draw().tolist() for _ in itertools.count())
    return next(step for step, score in enumerate(scores, 1) if chart.update(score).signal)


def with_error(values):
    return f"{np.mean(values):.1f} ± {np.std(values) / np.sqrt(len(values)):.1f}"


def in_control(rng):
    print(f"ARL0 for a target of {ARL0}, from 100 in-control scores, with a reference that grows to 500")
    for smoothing, name in [*((0.1, name) for name in DRAWS), *((s, "normal") for s in (0.05, 0.15, 0.2))]:
        lengths = []
        for seed in range(RUNS):
            chart = EwmaNplr(smoothing, arl0=ARL0, seed=seed)
            chart.learn(DRAWS[name](rng))
            lengths.append(run_length(chart, lambda name=name: DRAWS[name](rng)))
        print(f"  λ {smoothing}, {name}: {with_error(lengths)}", flush=True)


def delays(rng, smoothing, reference):
    """Each change starts from a chart that has run in control for 100 steps without a signal."""
    chart, found = EwmaNplr(smoothing, arl0=ARL0, reference_size=reference), {name: [] for name in CHANGES}
    for score in rng.normal(size=2 * reference):
        chart.update(score)
    while len(found["+1σ"]) < RUNS:
        if sum(chart.update(score).signal for score in rng.normal(size=100)):
            continue
        steady = chart.dump()
        for name, (mean, sigma) in CHANGES.items():
            found[name].append(run_length(chart, lambda mean=mean, sigma=sigma: rng.normal(mean, sigma, 100)))
            chart.load(steady)
    print(f"Delays at λ {smoothing}, M {reference}, limit {tabulated_limit(smoothing, reference, ARL0):.3f}")
    for name, steps in found.items():
        print(f"  {name}: mean {with_error(steps)}, median {np.median(steps):.0f}", flush=True)


def limits(rng):
    print("Limits at λ 0.1, reference 200: by 50,000 permutations of t(3) scores, and from the table")
    scores, earlier = rng.standard_t(3, 300), []
    for step in range(1, 17):
        limit = permutation_limit(
            scores, 0.1, ARL0, reference_size=200, earlier_limits=earlier, permutations=50_000, seed=step
        )
        earlier.append(limit)
        print(f"  step {step}: {limit:.3f}, {tabulated_limit(0.1, 200, ARL0, step):.3f}", flush=True)


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    in_control(generator)
    delays(generator, 0.1, 200)
    delays(generator, 0.05, 500)
    limits(generator)
