"""BARD's two consistency results as the number of series grows, and the cost of a step over time.

python benchmarks/bard_consistency.py
"""

import time

import numpy as np

from metvigil.stats import Bard
from metvigil.stats._bard_kernel import bard_filter
from metvigil.stats._bard_model import bard_model, bard_state, uniform_shifts

PANELS = 100
ROWS, SEGMENT, SHIFT = 20, slice(8, 12), 0.6


def consistency(rng):
    print(f"{ROWS} rows; 4 shifted by {SHIFT}σ in a share d^-0.25 of the series, or none; p_d = d^-0.3")
    print("| d | P(any abnormal segment), with none | P(normal) inside a true segment |\n|---|---|---|")
    for series in (4, 16, 64, 256, 1024, 4096):
        bard = Bard(series, affected_share=series**-0.3, normal_length=20, abnormal_length=4, particles=ROWS)
        invented, missed = [], []
        for panel in rng.normal(size=(PANELS, ROWS, series)):
            invented += [bool(segments) for segments in bard.smooth(panel, samples=20).samples]
            panel[SEGMENT] += SHIFT * (rng.random(series) < series**-0.25)
            missed.append(1 - bard.smooth(panel).probability[SEGMENT].mean())
        print(f"| {series} | {np.mean(invented):.3f} | {np.mean(missed):.3f} |", flush=True)


def cost(rng):
    shifts, weights = uniform_shifts(0.5, 2.5, 3)
    model = bard_model(
        shifts=shifts, shift_weights=weights, affected_share=0.2, normal_length=200, abnormal_length=10
    )
    state, microseconds = bard_state(25, 8), []
    for _ in range(10):
        rows = rng.normal(size=(20_000, 25))
        before = time.process_time()
        bard_filter(model, state, rows, 0)
        microseconds.append(round(1e6 * (time.process_time() - before) / len(rows), 1))
    print("µs a step in each 20,000 of 200,000 steps (25 series, 8 particles, 6 nodes):", microseconds)


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    consistency(generator)
    cost(generator)
