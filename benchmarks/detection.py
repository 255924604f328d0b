"""Score the monitor on added faults and on real ones, at several budgets, and with each method off in turn.

    pip install -r benchmarks/requirements.txt
    python scripts/train_judge.py ../shared/data --folds FOLDS
    python benchmarks/detection.py ../shared FOLDS

The results go to benchmarks/results/detection.json, and the plot beside the peers' to docs/detection.png.
"""

import argparse
import json
import os
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from metvigil.monitor.warmup import compile_kernels
from trials import Trial, run

ROOT = Path(__file__).resolve().parents[1]
RESULTS = ROOT / "benchmarks/results"
NETHERLANDS, IRELAND, RIO_GRANDE = "netherlands_2018_2019", "ireland_2017", "inmet_rio_grande_do_sul"
#: The records on which the peers are scored too.
CURVES = {IRELAND: "Ireland", RIO_GRANDE: "Rio Grande do Sul"}
#: The published methods, by the checks that run them.
METHODS = {
    "J^R": ("jr",),
    "EWMA-NPLR": ("ewma_nplr",),
    "BARD": ("bard",),
    "depths": ("modal_depth", "hybrid", "network_depth"),
    "counts": ("erratic", "gaps"),
}
TRIALS = [
    *(Trial("hardbench", name) for name in (NETHERLANDS, IRELAND, "inmet_minas_gerais", "inmet_para")),
    Trial("hardbench", NETHERLANDS, alone=8),
    *(Trial("hardbench", "porto_alegre", reference=given) for given in (True, False)),
    *(Trial("fieldbench", name) for name in ("samoa", "amsterdam_gauges", "spain_daily")),
    *(Trial("hardbench", name, seeds=()) for name in ("berlin_2019_2020", "antarctica_2012_2013")),
    *(Trial("hardbench", NETHERLANDS, budget, seeds=()) for budget in (0.1, 1)),
    *(Trial("faultbench", name) for name in CURVES),
    *(Trial("faultbench", name, budget, seeds=(1,)) for name in CURVES for budget in (0.1, 1)),
    *(Trial("hardbench", IRELAND, off=checks) for checks in (*METHODS.values(), sum(METHODS.values(), ()))),
]


def plot(results):
    from matplotlib.figure import Figure

    peers = json.loads((RESULTS / "peers.json").read_text())["networks"]
    figure = Figure((9, 3.8), dpi=100, layout="constrained")
    for axes, (record, title) in zip(figure.subplots(1, 2, sharey=True), CURVES.items(), strict=True):
        ours = [each for each in results if (each["bench"], each["record"]) == ("faultbench", record)]
        ours.sort(key=lambda each: each["budget"])
        for name, points in {"metvigil": ours, **peers[record]}.items():
            rates, caught = ([p[key] for p in points] for key in ("alarms_per_sensor_year", "caught"))
            axes.plot(rates, caught, "o-", label=name, linewidth=2.5 if points is ours else 1.2, markersize=4)
        axes.set(title=title, xscale="log", xlabel="Alarms a sensor-year, untouched record", ylim=(0, 1))
        axes.set_xticks([0.1, 0.25, 0.5, 1, 2, 4, 8], ["0.1", "0.25", "0.5", "1", "2", "4", "8"])
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Share of faults caught")
    figure.axes[0].legend(loc="lower right")
    figure.savefig(ROOT / "docs/detection.png")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("shared", type=Path, help="the folder with hardbench.py and data/")
    parser.add_argument("folds", type=Path, help="the judges that train_judge.py wrote with --folds")
    options, results = parser.parse_args(), []
    compile_kernels()
    with ProcessPoolExecutor(2) as pool:
        for result in pool.map(partial(run, options.shared, options.folds), TRIALS):
            print(json.dumps(result), flush=True)
            results.append(result)
    (RESULTS / "detection.json").write_text("[\n" + ",\n".join(map(json.dumps, results)) + "\n]\n")
    plot(results)


if __name__ == "__main__":
    main()
