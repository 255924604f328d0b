"""The judge as plain data: for each sort of sensor, boosted trees over the checks' measures."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.traits import nature_code
from metvigil.monitor.variables import Nature, Variable

SHIPPED = Path(__file__).with_name("judge.npz")

#: A split sends a measure that is at most `threshold` to the node `left`, and a larger one to the next.
#: A tree's nodes lie together, with each after its parent.
#: A leaf has the measure −1. `value` is what the tree would add if it ended at that node.
NODE = np.dtype(
    [
        ("measure", np.int16),
        ("unknown_goes_right", np.int16),
        ("left", np.int32),
        ("threshold", np.float32),
        ("value", np.float32),
    ]
)

#: A sweep runs on vectors, and takes about this many cells in the time in which one walks down the tree.
_SWEEP_GAIN = 8

#: The sorts of sensor are the natures, and then these two, which weather treats in ways of their own.
THERMOMETER, HYGROMETER = len(Nature), len(Nature) + 1
SORTS = HYGROMETER + 1


def sort_of(variable: Variable) -> int:
    if variable.nature is Nature.CONTINUOUS and (variable.shielded or variable.rests[1] < np.inf):
        return THERMOMETER if variable.shielded else HYGROMETER
    return nature_code(variable)


@dataclass(frozen=True, slots=True)
class Forest:
    nodes: NDArray[Any]
    roots: NDArray[np.int32]
    #: After each tree, a sum under this is of no interest, and the remaining trees are skipped.
    floors: NDArray[np.float32]


@dataclass(frozen=True, slots=True)
class Model:
    #: The measures, each as `check.measure`, and the median of each at healthy sensors.
    measures: list[str]
    typical: list[float]
    #: By sort.
    forests: dict[int, Forest]
    #: For sensors that are `compared` and `alone`: rising false alarms a year, and for each sort the
    #: log-odds that give them.
    thresholds: dict[str, tuple[list[float], list[list[float]]]]
    #: Rising log-odds, less the threshold for one false alarm a year; and the share of the alarms that
    #: rose just so far that were faults.
    probabilities: tuple[list[float], list[float]]
    #: The records that it was trained on, and whose they are.
    credits: list[str]

    def threshold(self, false_alarms_per_year: float, compared: bool) -> NDArray[np.float64]:
        """For each sort."""
        rates, log_odds = self.thresholds["compared" if compared else "alone"]
        return np.array([np.interp(np.log(false_alarms_per_year), np.log(rates), own) for own in log_odds])

    def probability(self, log_odds: float, sort: int, compared: bool) -> float:
        return round(float(np.interp(log_odds - self.threshold(1.0, compared)[sort], *self.probabilities)), 3)

    def save(self, path: Path) -> None:
        names = ("measures", "typical", "thresholds", "probabilities", "credits")
        notes = json.dumps({name: getattr(self, name) for name in names}).encode()
        arrays: dict[str, Any] = {
            f"{sort}.{part}": getattr(forest, part)
            for sort, forest in self.forests.items()
            for part in ("nodes", "roots", "floors")
        }
        with path.open("wb") as file:
            np.savez_compressed(file, notes=np.frombuffer(notes, np.uint8), **arrays)


@cache
def load(path: str | None = None) -> Model:
    """The shipped judge, or one that `scripts/train_judge.py` wrote."""
    try:
        with np.load(path or SHIPPED, allow_pickle=False) as stored:
            model = Model(forests=_forests(stored), **json.loads(stored["notes"].tobytes()))
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise ValueError(f"judge_model {path or SHIPPED} cannot be read: {error}") from error
    return model


def _forests(stored: Mapping[str, NDArray[Any]]) -> dict[int, Forest]:
    sorts = {name.partition(".")[0] for name in stored if name != "notes"}
    return {int(n): Forest(stored[f"{n}.nodes"], stored[f"{n}.roots"], stored[f"{n}.floors"]) for n in sorts}


@compiled
def log_odds(
    nodes: NDArray[Any],
    roots: NDArray[np.int32],
    floors: NDArray[np.float32],
    measures: NDArray[np.float32],
    cells: NDArray[np.int64],
) -> NDArray[np.float32]:
    """The forest's sum for some `cells`, which are columns of `measures` and best lie close together."""
    sums, count = np.empty(len(cells), np.float32), len(cells)
    alive, first, last = np.empty(count, np.uint32), measures.shape[1], 0
    for place in range(count):
        sums[place], alive[place] = 0, place
        first, last = min(first, cells[place]), max(last, cells[place] + 1)
    reached, walking = np.empty(max(last - first, 0), np.uint32), np.empty(count, np.uint32)
    for tree in range(len(roots)):
        if not count:
            break
        if count * _SWEEP_GAIN > last - first:
            _sweep(nodes, roots[tree], measures, first, reached)
        else:
            for place in range(count):
                walking[place] = cells[alive[place]] - first
            _walk(nodes, roots[tree], measures, first, reached, walking[:count])
        kept = 0
        for place in alive[:count]:
            total = sums[place] + nodes[reached[np.uint32(cells[place] - first)]].value
            sums[place] = total if total >= floors[tree] else -np.inf
            alive[np.uint32(kept)] = place
            kept += total >= floors[tree]
        count = kept
    return sums


@compiled
def _sweep(
    nodes: NDArray[Any], root: int, measures: NDArray[np.float32], first: int, reached: NDArray[np.uint32]
) -> None:
    """Find the leaf of every cell from `first` on, by putting each split to them all, parents first."""
    for cell in range(len(reached)):
        reached[cell] = root
    number = last = np.int64(root)
    while number <= last:
        node = nodes[number]
        if node.measure >= 0:
            values, here, left = measures[node.measure, first:], np.uint32(number), np.uint32(node.left)
            threshold, unknown_goes_right = node.threshold, node.unknown_goes_right != 0
            for cell in range(len(reached)):
                child = np.uint32(left + _goes_right(values[cell], threshold, unknown_goes_right))
                reached[cell] = child if reached[cell] == here else reached[cell]
            last = max(last, node.left + 1)
        number += 1


@compiled
def _walk(
    nodes: NDArray[Any],
    root: int,
    measures: NDArray[np.float32],
    first: int,
    reached: NDArray[np.uint32],
    walking: NDArray[np.uint32],
) -> None:
    """The same for a few of those cells. They take their steps in turn, so none waits for memory alone."""
    for cell in walking:
        reached[cell] = root
    count = len(walking) if nodes[root].measure >= 0 else 0
    while count:
        kept = 0
        for place in range(count):
            cell = walking[place]
            node = nodes[reached[cell]]
            value = measures[np.uint32(node.measure), np.uint64(first + cell)]
            reached[cell] = node.left + _goes_right(value, node.threshold, node.unknown_goes_right != 0)
            walking[np.uint32(kept)] = cell
            kept += nodes[reached[cell]].measure >= 0
        count = kept


@compiled
def _goes_right(value: float, threshold: float, unknown_goes_right: bool) -> bool:
    return (value > threshold) | ((value != value) & unknown_goes_right)


@compiled
def contributions(
    nodes: NDArray[Any], roots: NDArray[np.int32], row: NDArray[np.float32]
) -> NDArray[np.float64]:
    """How far the splits on each measure moved the sum, along the paths that `row` takes."""
    moved = np.zeros(len(row))
    for root in roots:
        node = nodes[root]
        while node.measure >= 0:
            value = row[node.measure]
            child = nodes[node.left + _goes_right(value, node.threshold, node.unknown_goes_right != 0)]
            moved[node.measure] += child.value - node.value
            node = child
    return moved
