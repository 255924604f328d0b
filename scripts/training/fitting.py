"""Fitting the trees with LightGBM, and writing them as plain data."""

import re
from collections.abc import Mapping
from typing import Any

import lightgbm
import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.judge import model
from metvigil.monitor.judge.model import NODE, Forest, Model
from training.lessons import FAULTY, HEALTHY, Rows
from training.records import CREDITS, VALIDATED

#: Trees for each sort: plain, speed, direction, amount, sunlight, thermometer and hygrometer.
TREES = 240, 240, 200, 200, 180, 260, 220
PARAMETERS = {
    "objective": "binary",
    "learning_rate": 0.08,
    "num_leaves": 56,
    "min_data_in_leaf": 60,
    "min_sum_hessian_in_leaf": 10,
    "lambda_l2": 100,
    "max_delta_step": 3,
    "feature_fraction": 0.25,
    "max_bin": 63,
    "deterministic": True,
    "force_col_wise": True,
    "verbose": -1,
    "seed": 1,
}
#: The first, rough judge that finds the records' own faults.
ROUGH = {"learning_rate": 0.4, "num_leaves": 31}, 22
ROUNDS = 2
#: This share of the untouched hours is doubtful. So many of those within two days, or one hour with glaring
#: log-odds, are taken for a real fault and left out.
DOUBTFUL_SHARE, DOUBTFUL_HOURS, GLARING = 0.006, 16, 3.0
#: Weather does not take these measures so far, so a record that no one has checked has a real fault there.
BEYOND_WEATHER = {"shade.both": 22.0, "watering.odds": 12.0, "missed_showers.surprise": 18.0}
#: More of these can only make a fault likelier. Saying so keeps gross faults, which are few, from being lost.
RISING = re.compile(
    r"(neighbour_offset|neighbour_drift|exposure)\.(unusual_(8|10|24|30|72|90)|hours_(3|10)|error_(10|30)|now|agreeing|day_.*)"
    r"|neighbour_spike\.(both|jump|rebound|over_record)|noise\.(jumps|size)_.*|loose_contact\..*_(48|150|unusual)"
    r"|daily_cycle\.unusual_.*|daytime_bias\.excess_.*|flat_line\.(pause|over_record|missed)|dry_gauge\.missed.*"
    r"|shade\..*|watering\.odds|missed_showers\.surprise|daily_regression\.agreeing.*"
)
#: After each tree but the first few, a sum is dropped if it is under those of this share of the hours that
#: end with log-odds of interest. No floor comes closer to those log-odds than the margin.
FIRST_TREES, KEPT_SHARE, INTERESTING, MARGIN = 2, 0.997, (0.5, 3.5), 1.0

#: By record, and by a number for each of its lessons.
Lessons = Mapping[tuple[str, int], Rows]


def fit(lessons: Lessons, names: list[str], threads: int) -> Model:
    """A judge without its calibration."""
    rows = Rows(*map(np.concatenate, zip(*lessons.values(), strict=True)))
    lesson = np.repeat(np.arange(len(lessons)), [len(each.label) for each in lessons.values()])
    validated = np.array([name in VALIDATED for name, _ in lessons])[lesson]
    forests = {}
    for sort, trees in enumerate(TREES):
        own = np.flatnonzero(rows.sort == sort)
        sample = rows.measures[own[::20]]
        used = np.flatnonzero(np.fmax.reduce(sample) > np.fmin.reduce(sample))
        table, label, weight = (
            rows.measures[own][:, used].astype(np.float32),
            rows.label[own],
            rows.weight[own],
        )
        options = PARAMETERS | {"num_threads": threads}
        options["monotone_constraints"] = [int(bool(RISING.fullmatch(names[place]))) for place in used]
        data = lightgbm.Dataset(table, label, weight=weight, params=options).construct()
        healthy = (label == HEALTHY) & ~validated[own]
        plain = [rows.measures[own, names.index(name)] > level for name, level in BEYOND_WEATHER.items()]
        doubt = DOUBTFUL_HOURS * (healthy & np.any(plain, axis=0))
        doubtful = healthy & _near_faults(lesson[own], rows.sensor[own], rows.hour[own], doubt)
        data.set_weight(np.where(doubtful, 1e-6, weight))
        for _ in range(ROUNDS):
            rough = lightgbm.train(options | ROUGH[0], data, ROUGH[1])
            scores = rough.predict(table, raw_score=True, num_threads=threads)
            level = np.quantile(
                scores[healthy], 1 - DOUBTFUL_SHARE, weights=weight[healthy], method="inverted_cdf"
            )
            doubt = healthy * (np.minimum(weight, 4) * (scores > level) + DOUBTFUL_HOURS * (scores > GLARING))
            doubtful |= healthy & _near_faults(lesson[own], rows.sensor[own], rows.hour[own], doubt)
            data.set_weight(np.where(doubtful, 1e-6, weight))
        forests[sort] = _forest(
            lightgbm.train(options, data, trees), used, table[label == FAULTY][::10], len(names)
        )
    healthy = rows.measures[(rows.label == HEALTHY) & (rows.weight > 50)][::10].astype(np.float32)
    typical = [
        float(np.median(known)) if len(known := column[column == column]) else 0.0 for column in healthy.T
    ]
    credits = sorted({f"{name}: {CREDITS[name]}" for name, _ in lessons})
    return Model(names, typical, forests, {}, ([], []), credits)


def _near_faults(
    lesson: NDArray[Any], sensor: NDArray[Any], hour: NDArray[Any], doubt: NDArray[Any]
) -> NDArray[np.bool_]:
    """Whether the doubtful hours of each row's sensor add up to a fault within two days of it."""
    place = (lesson.astype(np.int64) << 44) + (sensor.astype(np.int64) << 28) + hour
    order = place.argsort()
    totals = np.append(0, doubt[order].cumsum())
    before, after = (place[order].searchsorted(place + hours) for hours in (-48, 49))
    return np.asarray(totals[after] - totals[before] >= DOUBTFUL_HOURS)


def _forest(booster: lightgbm.Booster, used: NDArray[Any], faulty: NDArray[np.float32], width: int) -> Forest:
    nodes: list[tuple[Any, ...]] = []
    roots = []
    for tree in booster.dump_model()["tree_info"]:
        roots.append(len(nodes))
        waiting = [tree["tree_structure"]]
        for node in waiting:  # breadth first, so that a node's children lie side by side
            if "leaf_value" in node:
                nodes.append((-1, 0, 0, 0, node["leaf_value"]))
                continue
            threshold = np.clip(node["threshold"], -1e30, 1e30)
            # Where training saw no unknown value, LightGBM takes one as 0.
            right = not node["default_left"] if node["missing_type"] == "NaN" else threshold < 0
            nodes.append(
                (
                    used[node["split_feature"]],
                    right,
                    roots[-1] + len(waiting),
                    threshold,
                    node["internal_value"],
                )
            )
            waiting += [node["left_child"], node["right_child"]]
    forest = Forest(
        np.array(nodes, NODE), np.array(roots, np.int32), np.full(len(roots), -np.inf, np.float32)
    )
    table = np.full((width, len(faulty)), np.nan, np.float32)
    table[used] = faulty.T
    no_floor, cells = np.full(1, -np.inf, np.float32), np.arange(len(faulty))
    sums = np.cumsum(
        [model.log_odds(forest.packed, root, no_floor, table, cells) for root in forest.roots[:, None]],
        axis=0,
    )
    if not np.allclose(sums[-1, :500], booster.predict(faulty[:500], raw_score=True), atol=0.02):
        raise RuntimeError("the trees as written do not give what LightGBM gives")
    forest.floors[FIRST_TREES:] = floors(sums[FIRST_TREES:])
    return forest


def floors(sums: NDArray[np.float32]) -> NDArray[np.float32]:
    """From the running sums of some faulty hours, with a row for each tree."""
    interesting = (sums[-1] > INTERESTING[0]) & (sums[-1] < INTERESTING[1])
    return np.minimum(np.quantile(sums[:, interesting], 1 - KEPT_SHARE, axis=1), INTERESTING[0] - MARGIN)
