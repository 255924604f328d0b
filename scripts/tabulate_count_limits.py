"""Simulate the count charts' guaranteed limits, and write them to stats/count_limits.json.

python scripts/tabulate_count_limits.py
"""

import json
from pathlib import Path

import numpy as np

from metvigil.stats._count_kernel import COUNT_RULES
from metvigil.stats.count_limits import PRECISION, swept_limits, upper_rate

TABLE = Path(__file__).resolve().parents[1] / "core/metvigil/stats/count_limits.json"
SIZES = [7, 14, 28, 60, 130, 365, 1500]
TOTALS = [0, 1, 3, 8, 20, 50, 150, 500, 3000, 100000]
ARL0S = [50, 150, 500, 2000, 10000]
RISK = 0.1
RUNS = 1000


def limits_by_arl0(rule, total, size, rng):
    aims = [arl0 / (1 - PRECISION) for arl0 in ARL0S]
    return swept_limits(rule, total, size, upper_rate(total, size, RISK), aims, RUNS, rng).round(3).tolist()


def main():
    rng = np.random.default_rng(1)
    table = {"size": SIZES, "total": TOTALS, "arl0": ARL0S}
    for name, rule in COUNT_RULES.items():
        table[name] = [[limits_by_arl0(rule, total, size, rng) for total in TOTALS] for size in SIZES]
    TABLE.write_text(json.dumps(table).replace("], ", "],\n ") + "\n")


if __name__ == "__main__":
    main()
