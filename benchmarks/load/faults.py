"""The long fault run: 50 kills under load, a stopped store and a full one."""

import argparse
import tempfile
from pathlib import Path

from benchmarks.load.feed import print_table

from fault_run import differences, run

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--seed", type=int, default=1)
seed = parser.parse_args().seed

faults = (["kill service", "kill worker", "kill store"] * 17)[:50] + ["stop store", "fill store"] * 2
with tempfile.TemporaryDirectory() as folder:
    calm, disturbed = run(Path(folder), faults, days=120, seed=seed)
print_table(
    ["Run", "Observations", "Hourly values", "Events", "Requests sent again"],
    [
        [
            name,
            *(f"{count:,}" for count in (*map(len, (end.observations, end.hours, end.events)), end.resent)),
        ]
        for name, end in (("Undisturbed", calm), (f"{len(faults)} faults", disturbed))
    ],
)
wrong = differences(calm, disturbed)
print("Differences:", ", ".join(wrong) or "none")
raise SystemExit(bool(wrong))
