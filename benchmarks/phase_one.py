"""Phase I's answer and time on the Poblenou NOx curves, whose working days take fda.usc 7 s.

python benchmarks/phase_one.py ../shared/oracles/poblenou_nox.csv
"""

import sys
import time
import timeit

import numpy as np
import pandas as pd

from metvigil.stats import phase_one


def seconds(curves):
    return np.median(timeit.repeat(lambda: phase_one(curves), timer=time.process_time, number=1, repeat=7))


days = pd.read_csv(sys.argv[1], index_col="date")
working = (days.day_of_week <= 5) & (days.festive == 0)
for name, group in (("working", days[working]), ("other", days[~working])):
    curves = group.filter(regex=r"^h\d+$")
    result = phase_one(curves)
    found = ", ".join(group.index[result.atypical])
    print(f"{len(group)} {name} days: {found}; limit {result.limit:.2f}; {seconds(curves):.3f} s")
print(f"365 simulated days: {seconds(np.random.default_rng(0).normal(size=(365, 24)).cumsum(axis=1)):.3f} s")
