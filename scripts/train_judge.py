"""Train the judge and its calibration anew, from real records with the simulator's faults added.

    python scripts/train_judge.py ../shared/data [--folds FOLDER]

It needs the `train` extra, and writes the shipped judge. Three more judges are trained, each without some of
the networks. The calibration comes from what two of them make of networks that they have not seen, and
`--folds` keeps them, so that a benchmark can score every network with a judge that does not know it.
"""

import argparse
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from metvigil.monitor.judge import model
from training import calibration, fitting, layouts, lessons, records

#: The networks that each of the further judges is trained without.
FOLDS = {
    "a": ("netherlands_2018_2019", "inmet_minas_gerais", "antarctica_2012_2013"),
    "b": ("ireland_2017", "inmet_rio_grande_do_sul"),
    "c": ("inmet_para", "berlin_2019_2020"),
}
#: These judges calibrate, each on the first of its networks, whose publisher has checked it.
CALIBRATING = "a", "b"
_LARGE = layouts.whole, layouts.alone, layouts.small
LESSONS = {
    "netherlands_2018_2019": (*_LARGE, layouts.whole, layouts.with_derived, layouts.referenced),
    "inmet_rio_grande_do_sul": (*_LARGE, layouts.referenced, layouts.thermometers),
    "inmet_minas_gerais": (
        *_LARGE,
        layouts.whole,
        layouts.with_derived,
        layouts.referenced,
        layouts.thermometers,
    ),
    "inmet_para": (layouts.whole, layouts.whole, layouts.alone, layouts.with_derived),
    "ireland_2017": (*_LARGE, layouts.whole, layouts.whole, layouts.referenced),
    "antarctica_2012_2013": (layouts.whole, layouts.alone),
    "berlin_2019_2020": (layouts.whole, layouts.small),
    "noaa_isd_midwest_2016": (layouts.with_derived, layouts.alone),
    "nyc_asos_2013": (layouts.with_derived,),
    "morton_soil": (layouts.whole,),
}
PROCESSES = 2
SEED = 2024

record = cache(records.load)


def lesson(data: Path, name: str, number: int, names: list[str]) -> lessons.Rows:
    rng = np.random.default_rng([SEED, list(LESSONS).index(name), number])
    return lessons.sample(LESSONS[name][number](record(data, name), rng), names, rng)


def trial(data: Path, name: str, judge: model.Model, form: str) -> calibration.Tally:
    rng = np.random.default_rng([SEED, 1000])
    layout = (layouts.apart if form == "alone" else layouts.whole)(record(data, name), rng)
    truth = lessons.break_sensors(layout, rng if form == "broken" else None)
    return calibration.tally(lessons.log_odds(layout, truth, judge), truth, list(layout.record.values))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("--folds", type=Path)
    options, start = parser.parse_args(), time.monotonic()

    def note(text: str) -> None:
        print(f"{(time.monotonic() - start) / 60:4.1f} min: {text}", file=sys.stderr)

    names = lessons.measure_names(
        layouts.whole(record(options.data, "inmet_para"), np.random.default_rng(SEED))
    )
    with ProcessPoolExecutor(PROCESSES, get_context("spawn")) as pool:
        keys = [(name, number) for name, forms in LESSONS.items() for number in range(len(forms))]
        taught = dict(
            zip(keys, [pool.submit(lesson, options.data, *key, names) for key in keys], strict=True)
        )
        rows = {key: each.result() for key, each in taught.items()}
        note(f"{sum(len(each.label) for each in rows.values()):,} hours with {len(names)} measures")
        judges = {
            fold: fitting.fit(
                {key: each for key, each in rows.items() if key[0] not in unseen}, names, PROCESSES
            )
            for fold, unseen in (FOLDS | {"all": ()}).items()
        }
        note("the trees are fitted")
        trials = {
            form: [
                pool.submit(trial, options.data, FOLDS[fold][0], judges[fold], form) for fold in CALIBRATING
            ]
            for form in ("untouched", "broken", "alone")
        }
        tallies = {form: [each.result() for each in own] for form, own in trials.items()}
    for fold, judge in judges.items():
        judge = calibration.calibrated(judge, tallies["untouched"] + tallies["broken"], tallies["alone"])
        if fold == "all":
            judge.save(model.SHIPPED)
        elif options.folds:
            options.folds.mkdir(parents=True, exist_ok=True)
            judge.save(options.folds / f"{fold}.npz")
    note(f"thresholds {judge.thresholds}; probabilities {judge.probabilities}")


if __name__ == "__main__":
    main()
