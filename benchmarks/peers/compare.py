"""Score ioos_qc, titanlib and River on faultbench's faults, over a range of alarm rates.

    pip install -r benchmarks/requirements.txt
    python benchmarks/peers/compare.py ../shared

The one knob is an allowance of alarms a sensor-year. For each variable, each test gets the lowest
threshold that keeps within the allowance on the untouched record. That is hindsight, which
metvigil is not given. The result goes to benchmarks/results/peers.json.
"""

import argparse
import json
import runpy
import sys
from bisect import bisect_left
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from importlib.metadata import version
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
from detectors import PEERS, Field

RESULT = Path(__file__).resolve().parents[1] / "results/peers.json"
NETWORKS = ["ireland_2017", "inmet_rio_grande_do_sul"]
SEEDS = [1, 2, 3]
ALLOWANCES = [0.15, 0.4, 0.8, 1.5, 3, 6]
THRESHOLDS = 80 / 1.15 ** np.arange(31)
HOUR = pd.Timedelta(hours=1)
YEAR = 8766 * HOUR
QUIET = 48 * HOUR
MOST_TIME_IN_ALARM = 0.15  # past this, incidents merge and a lower threshold only seems cheaper
FIGURES = ["caught", "alarms_per_sensor_year", "time_in_alarm", "extra_alarms_per_fault"]


def incidents(flags):
    """(station, opened, closed) of each burst of flags. A burst closes after a quiet period."""
    bursts = []
    for station in flags:
        times = flags.index[flags[station].to_numpy()]
        if len(times):
            breaks = np.flatnonzero(times[1:] - times[:-1] > QUIET)
            opened, closed = times[np.r_[0, breaks + 1]], times[np.r_[breaks, -1]] + QUIET
            bursts += [(station, *span) for span in zip(opened, closed, strict=True)]
    return bursts


class Record:
    """A record as the peers see it. Each test runs once at each threshold."""

    def __init__(self, rows, stations):
        tables = rows.set_index(["time", "station"])
        self.fields = {}
        for variable in tables:
            table = tables[variable].unstack().asfreq("h").dropna(axis=1, how="all")
            self.fields[variable] = Field(variable, table, stations.loc[table.columns])
        self.flags = cache(self._flags)

    def _flags(self, test, variable, threshold):
        field = self.fields[variable]
        return test(field, threshold).reindex(field.values.index, fill_value=False)

    def alarms(self, thresholds):
        """One alarm for each burst of flags from any of the tests."""
        return [
            {
                "cause": "sensor",
                "stations": [station],
                "variable": variable,
                "opened_at": start,
                "closed_at": end,
            }
            for variable, tests in thresholds.items()
            for station, start, end in incidents(
                sum(self.flags(test, variable, threshold) for test, threshold in tests.items()) > 0
            )
        ]

    def tune(self, test, variable, allowance, first):
        sensor_years = self.fields[variable].values[first:].count().sum() / (YEAR / HOUR)

        def too_noisy(threshold):
            bursts = incidents(self.flags(test, variable, threshold)[first:])
            years_open = sum((end - start) / YEAR for _, start, end in bursts)
            return len(bursts) > allowance * sensor_years or years_open > MOST_TIME_IN_ALARM * sensor_years

        return THRESHOLDS[max(0, bisect_left(THRESHOLDS, True, key=too_noisy) - 1)]


def mean_figures(scores):
    figures = {name: round(float(np.mean([score[name] for score in scores])), 3) for name in FIGURES}
    tallies = pd.DataFrame(
        (kind, *map(int, result["caught"].split("/")))
        for score in scores
        for kind, result in score["by_kind"].items()
    )
    totals = tallies.groupby(0).sum()
    return figures | {"caught_by_kind": (totals[1] / totals[2]).round(2).to_dict()}


def compare(shared, network):
    faultbench = SimpleNamespace(**runpy.run_path(str(shared / "faultbench.py")))
    folder = shared / "data/networks"
    stations = pd.read_csv(folder / f"{network}.stations.csv", dtype={"station": str}, index_col="station")
    rows = faultbench.load(folder / f"{network}.csv.gz")
    untouched, first = Record(rows, stations), rows.time.min() + faultbench.WARM_UP
    tune = cache(untouched.tune)
    settings = {
        (peer, allowance): {
            variable: {test: tune(test, variable, allowance, first) for test in tests}
            for variable in untouched.fields
        }
        for peer, tests in PEERS.items()
        for allowance in ALLOWANCES
    }
    before = {key: untouched.alarms(thresholds) for key, thresholds in settings.items()}
    scores = {key: [] for key in settings}
    for seed in SEEDS:
        print(network, "seed", seed, file=sys.stderr)
        broken_rows, faults = faultbench.inject(rows, stations.longitude, seed)
        broken = Record(broken_rows, stations)
        for key, thresholds in settings.items():
            scores[key].append(faultbench.score(rows, faults, before[key], broken.alarms(thresholds)))
    return {peer: [mean_figures(scores[peer, allowance]) for allowance in ALLOWANCES] for peer in PEERS}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, help="the folder with faultbench.py and data/networks")
    shared = parser.parse_args().shared
    with ProcessPoolExecutor(len(NETWORKS)) as pool:
        networks = dict(zip(NETWORKS, pool.map(partial(compare, shared), NETWORKS), strict=True))
    versions = {package: version(package) for package in ("ioos_qc", "titanlib", "river")}
    content = json.dumps({"versions": versions, "seeds": SEEDS, "networks": networks})
    RESULT.write_text(content.replace('{"caught":', '\n {"caught":') + "\n")


if __name__ == "__main__":
    main()
