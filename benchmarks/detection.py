"""Score the monitor on faultbench's faults: over a range of budgets, and with each detector off in turn.

    pip install -r benchmarks/requirements.txt
    python benchmarks/detection.py ../shared

The monitor runs in this process, with the faults and the scoring of faultbench.py. The results go
to benchmarks/results/detection.json, and the plot beside the peers' to docs/detection.png.
"""

import argparse
import json
import os
import runpy
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pandas as pd

from metvigil.formats.files import read_stations
from metvigil.monitor.batch import Batch
from metvigil.monitor.replay import Replay
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.warmup import compile_kernels

ROOT = Path(__file__).resolve().parents[1]
NETWORKS = {"ireland_2017": "Ireland", "inmet_rio_grande_do_sul": "Rio Grande do Sul"}
SEEDS = (1, 2, 3)
BUDGETS = {"ireland_2017": (1, 0.5, 2, 8), "inmet_rio_grande_do_sul": (1, 0.5, 2)}
SWITCHED_OFF = {
    "stuck": {"stuck"},
    "jr": {"jr"},
    "ewma_nplr": {"ewma_nplr"},
    "neighbour_spike": {"neighbour_spike"},
    "neighbour_offset": {"neighbour_offset"},
    "neighbour_drift": {"neighbour_drift"},
    "daily_cycle": {"daily_cycle"},
    "daytime_bias": {"daytime_bias"},
    "clock": {"clock"},
    "noise": {"noise"},
    "bard": {"bard"},
    "day stage": {"modal_depth", "hybrid", "network_depth", "erratic", "gaps"},
}


@cache
def prepared(shared, network):
    bench = SimpleNamespace(**runpy.run_path(str(shared / "faultbench.py"), run_name="faultbench"))
    record = bench.load(shared / f"data/networks/{network}.csv.gz")
    stations = read_stations(shared / f"data/networks/{network}.stations.csv")
    longitudes = pd.Series({name: info.longitude for name, info in stations.items()})
    return bench, record, stations, [bench.inject(record, longitudes, seed) for seed in SEEDS]


def alarms(record, stations, settings):
    station, names = pd.factorize(record.station)
    times = (record.time - pd.Timestamp(0, tz="UTC")).dt.total_seconds().to_numpy()
    values = record.iloc[:, 2:].to_numpy(float)
    batch = Batch(list(names), list(record.columns[2:]), station, times, values, np.ones(values.shape, bool))
    replay = Replay(settings, stations)
    for first in range(0, len(batch), 25_000):
        replay.feed(batch.take(slice(first, first + 25_000)))
    return [alarm.public() for alarm in replay.finish()]


def measure(shared, job):
    """faultbench's figures as means over the seeds, and each kind's catches and median delay over all."""
    network, budget, off = job
    bench, record, stations, cases = prepared(shared, network)
    settings = MonitorSettings(budget, disabled_detectors=frozenset(SWITCHED_OFF.get(off, ())))
    untouched, last = alarms(record, stations, settings), record.time.max()
    before, scores, delays = bench.blamed(untouched, last), [], defaultdict(list)
    for broken, faults in cases:
        faulty = alarms(broken, stations, settings)
        scores.append(bench.score(record, faults, untouched, faulty))
        after = bench.blamed(faulty, last)
        for fault in faults:
            if np.isnan(bench.delay(before, fault)):
                delays[fault.kind].append(bench.delay(after, fault))
    result = {"network": network, "budget": budget, "off": off}
    result |= {name: round(np.mean([s[name] for s in scores]), 3) for name in scores[0] if name != "by_kind"}
    result["by_kind"] = {
        kind: [int(np.isfinite(hours).sum()), len(hours), float(pd.Series(hours).median())]
        for kind, hours in sorted(delays.items())
    }
    print(json.dumps(result), flush=True)
    return result


def plot(results):
    from matplotlib.figure import Figure

    peers = json.loads((ROOT / "benchmarks/results/peers.json").read_text())["networks"]
    figure = Figure((9, 3.8), dpi=100, layout="constrained")
    for axes, (network, title) in zip(figure.subplots(1, 2, sharey=True), NETWORKS.items(), strict=True):
        ours = [result for result in results if result["network"] == network and not result["off"]]
        ours.sort(key=lambda result: result["budget"])
        for name, points in {"metvigil": ours, **peers[network]}.items():
            rates, caught = ([p[key] for p in points] for key in ("alarms_per_sensor_year", "caught"))
            axes.plot(rates, caught, "o-", label=name, linewidth=2.5 if points is ours else 1.2, markersize=4)
        axes.set(title=title, xscale="log", xlabel="Alarms a sensor-year, untouched record", ylim=(0, 1))
        axes.set_xticks([0.25, 0.5, 1, 2, 4, 8], ["0.25", "0.5", "1", "2", "4", "8"])
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Share of faults caught")
    figure.axes[0].legend(loc="lower right")
    figure.savefig(ROOT / "docs/detection.png")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path)
    shared = parser.parse_args().shared
    jobs = [(network, budget, "") for network, budgets in BUDGETS.items() for budget in budgets]
    jobs += [("ireland_2017", 1, off) for off in SWITCHED_OFF]
    compile_kernels()
    with ProcessPoolExecutor(2) as pool:
        results = list(pool.map(partial(measure, shared), jobs))
    lines = ",\n".join(json.dumps(result) for result in results)
    (ROOT / "benchmarks/results/detection.json").write_text(f"[\n{lines}\n]\n")
    plot(results)
