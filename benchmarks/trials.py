"""One trial of detection: the monitor runs in this process, on the faults and scoring of the reference data.

Each record is scored by the judge that was trained without it.
"""

import importlib
import sys
from collections import Counter, defaultdict
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from metvigil.formats.files import read_stations
from metvigil.library.layout import as_batch
from metvigil.monitor.replay import Replay
from metvigil.monitor.settings import MonitorSettings
from metvigil.references import Reference, in_slices

#: As `FOLDS` in scripts/train_judge.py. No judge is trained on the records of `field` and `models`.
FOLD = {
    "netherlands_2018_2019": "a",
    "inmet_minas_gerais": "a",
    "antarctica_2012_2013": "a",
    "ireland_2017": "b",
    "inmet_para": "c",
    "inmet_rio_grande_do_sul": "b",
    "berlin_2019_2020": "c",
}
BATCH_ROWS = 25_000


class Trial(NamedTuple):
    #: `faultbench`, `hardbench` or `fieldbench`.
    bench: str
    record: str
    budget: float = 0.25
    #: Checks that are switched off.
    off: tuple[str, ...] = ()
    #: So many of the stations are each watched by themselves.
    alone: int = 0
    reference: bool = False
    #: With none, only the untouched record is scored.
    seeds: tuple[int, ...] = (1, 2, 3)


class Watched(NamedTuple):
    alarms: list[dict]
    #: The record with each reading's flag, estimate and uncertainty.
    flags: pd.DataFrame


def watch(record, stations, settings, reference=None):
    batch, replay = as_batch(record, "record", ""), Replay(settings, stations, flags=True)
    beside = Reference([] if reference is None else in_slices(as_batch(reference, "reference", "")), settings)
    order = batch.time.argsort(kind="stable")
    for rows in np.array_split(order, len(order) // BATCH_ROWS + 1):
        for span in beside.spans(batch.take(rows)):
            replay.feed(span.readings, span.reference)
    alarms = [alarm.public() for alarm in replay.finish()]
    finals, table = [final for _, final in replay.flagged()], record.iloc[order].copy()
    for part, suffix in (("flags", "flag"), ("estimates", "estimate"), ("uncertainties", "uncertainty")):
        columns = np.concatenate([getattr(final, part) for final in finals])
        table[[f"{name}_{suffix}" for name in batch.variables]] = columns
    return Watched(alarms, table)


def run(shared: Path, folds: Path, trial: Trial) -> dict:
    """The bench's figures, as means over the seeds."""
    sys.path.insert(0, str(shared))
    bench, path = importlib.import_module(trial.bench), next(shared.glob(f"data/*/{trial.record}.csv.gz"))
    stations = read_stations(str(path.with_name(f"{trial.record}.stations.csv")))
    judge = str(folds / f"{FOLD[trial.record]}.npz") if trial.record in FOLD else None
    settings = MonitorSettings(trial.budget, disabled_detectors=frozenset(trial.off), judge_model=judge)
    if trial.bench == "fieldbench":
        importlib.import_module("hardbench").monitor = lambda _, record, __: watch(record, stations, settings)
        return trial._asdict() | bench.run(path)
    model = path.with_name(f"{trial.record}.model.csv.gz")
    reference = pd.read_csv(model, parse_dates=["time"], dtype={"station": str}) if trial.reference else None
    record = _record(bench, path)
    groups = [[name] for name in sorted(set(record.station))[: trial.alone]] or [sorted(set(record.station))]

    def watched(table):
        runs = [watch(table[table.station.isin(group)], stations, settings, reference) for group in groups]
        return Watched(
            [alarm for each in runs for alarm in each.alarms], pd.concat(each.flags for each in runs)
        )

    kept = record.station.isin([name for group in groups for name in group])
    untouched, longitudes = watched(record), pd.Series({name: s.longitude for name, s in stations.items()})
    scores, cases = [], []
    for seed in trial.seeds:
        broken, faults = _broken(bench, path, tuple(longitudes.items()), seed)
        faults = [fault for fault in faults if any(fault.station in group for group in groups)]
        faulty = watched(broken)
        score = bench.score(record[kept], faults, untouched.alarms, faulty.alarms)
        if trial.bench == "hardbench":
            score |= bench.score_flags(record[kept], broken[kept], faults, untouched.flags, faulty.flags)
            score["interval_holds"] = _interval_holds(bench, record[kept], broken[kept], faulty.flags)
        scores.append(score)
        cases.append((faults, faulty.alarms))
    names = [name for score in scores[:1] for name in score if name != "by_kind"]
    means = {name: round(float(np.mean([score[name] for score in scores])), 4) for name in names}
    return trial._asdict() | _details(bench, record[kept], untouched.alarms, cases) | means


@lru_cache(1)
def _record(bench, path):
    return bench.load(path)


@lru_cache(3)
def _broken(bench, path, longitudes, seed):
    return bench.inject(_record(bench, path), pd.Series(dict(longitudes)), seed)


def _interval_holds(bench, record, broken, flags):
    """How often the 90 % interval about an altered reading's estimate holds the true value."""
    true, wrong, told = (
        table.set_index(["station", "time"]).sort_index() for table in (record, broken, flags)
    )
    held = []
    for name in true:
        known = (true[name] != wrong[name]) & true[name].notna() & told[f"{name}_uncertainty"].notna()
        error = bench.distance(name, told[f"{name}_estimate"], true[name])
        held.append((error <= told[f"{name}_uncertainty"])[known])
    return pd.concat(held).mean()


def _details(bench, record, untouched, cases):
    """By kind, the faults caught, those judged and the median delay; and the alarms by their probability."""
    faultbench = importlib.import_module("faultbench")
    last, first = record.time.max(), record.time.min() + faultbench.WARM_UP
    before, delays, true = faultbench.blamed(untouched, last), defaultdict(list), []
    for faults, alarms in cases:
        after = faultbench.blamed(alarms, last)
        for fault in (fault for fault in faults if np.isnan(bench.delay(before, fault))):
            kind = fault.kind if bench is faultbench else f"{fault.variable or 'station'} {fault.kind}"
            delays[kind].append(bench.delay(after, fault))
            true += [alarm["probability"] for alarm in alarms if _opens_for(alarm, fault)][:1]
    blaming = [
        a for a in untouched if a["cause"] in ("sensor", "unknown") and pd.Timestamp(a["opened_at"]) >= first
    ]
    sensor_days = record[record.time >= first].groupby(["station", record.time.dt.floor("D")]).count().gt(0)
    sensor_years = float(sensor_days[record.columns[2:]].to_numpy().sum() / 365.25)
    return {
        "sensor_years": round(sensor_years, 1),
        "alarms_per_sensor_year": round(int((before.closed >= first).sum()) / sensor_years, 2),
        "certain_alarms": Counter(a["evidence"][0]["detector"] for a in blaming if a["probability"] is None),
        "by_kind": {
            kind: [int(np.isfinite(hours).sum()), len(hours), _median(hours)]
            for kind, hours in sorted(delays.items())
        },
        "true_by_probability": _by_probability(true),
        "false_by_probability": _by_probability([alarm["probability"] for alarm in blaming]),
    }


def _median(hours):
    return float(np.nanmedian(hours)) if np.isfinite(hours).any() else None


def _opens_for(alarm, fault):
    same = fault.station in alarm["stations"] and fault.variable in (None, alarm["variable"])
    blames = alarm["cause"] in ("sensor", "unknown")
    return same and blames and fault.start <= pd.Timestamp(alarm["opened_at"]) <= fault.end


def _by_probability(probabilities):
    """For each quarter of the scale, the alarms and their mean probability; then those that are certain."""
    stated = np.array([each for each in probabilities if each is not None])
    bands = [stated[np.minimum(4 * stated, 3).astype(int) == quarter] for quarter in range(4)]
    counts = [[len(band), round(float(band.mean()), 2) if len(band) else None] for band in bands]
    return [*counts, [len(probabilities) - len(stated), None]]
