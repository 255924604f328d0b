"""The judge as plain data: for each sort of sensor, boosted trees over the checks' measures."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled, compiled_in_place
from metvigil.monitor.traits import nature_code
from metvigil.monitor.variables import Nature, Variable

SHIPPED = Path(__file__).with_name("judge.npz")

#: A split sends a measure that is at most `threshold` to the node `left`, and a larger one to the next.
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
#: A node in half the bytes, since the time goes on fetching them. `number` is a split's threshold or a leaf's
#: value. `link` is twice the distance to the left child, plus 1 if an unknown measure goes right.
_PACKED = np.dtype([("number", np.float32), ("measure", np.int16), ("link", np.uint16)])

#: A sweep runs on vectors, and takes about this many cells in the time in which one walks down the tree.
_SWEEP_GAIN = 8
#: Fewer cells walk down this many trees at once, before their sums are set against the floors.
_TREES_AT_ONCE = 6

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
    packed: NDArray[Any] = field(init=False, compare=False)

    def __post_init__(self) -> None:
        nodes, packed = self.nodes, np.zeros(len(self.nodes), _PACKED)
        splits = nodes["measure"] >= 0
        links = splits * (2 * (nodes["left"] - np.arange(len(nodes))) + (nodes["unknown_goes_right"] != 0))
        packed["number"] = np.where(splits, nodes["threshold"], nodes["value"])
        packed["measure"], packed["link"] = nodes["measure"], links
        if (packed["link"] != links).any():
            raise ValueError("a tree is too large, or a child comes before its parent")
        object.__setattr__(self, "packed", packed)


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
    _known: dict[tuple[float, bool], NDArray[np.float64]] = field(
        default_factory=dict, init=False, compare=False
    )

    def threshold(self, false_alarms_per_year: float, compared: bool) -> NDArray[np.float64]:
        """For each sort."""
        if (key := (false_alarms_per_year, compared)) not in self._known:
            rates, log_odds = self.thresholds["compared" if compared else "alone"]
            self._known[key] = np.array([np.interp(np.log(key[0]), np.log(rates), own) for own in log_odds])
        return self._known[key].copy()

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
    swept, tree = np.empty(max(last - first, 0), np.uint32), 0
    room = max(count, min(count, len(swept) // _SWEEP_GAIN) * _TREES_AT_ONCE)
    reached, walkers = np.empty(room, np.uint32), np.empty((2, room), np.uint32)
    waiting = np.empty(len(swept) + 2, np.int64)  # splits, each of which some cell has reached
    while count and tree < len(roots):
        if count * _SWEEP_GAIN > len(swept):
            trees = 1
            _sweep(nodes, roots[tree], measures, first, swept, waiting)
            for place in range(count):
                reached[place] = swept[np.uint64(cells[alive[place]] - first)]
        else:
            trees = min(_TREES_AT_ONCE, len(roots) - tree)
            for place in range(count):
                for ahead in range(trees):
                    walker = np.uint64(place * trees + ahead)
                    reached[walker], walkers[0, walker] = roots[tree + ahead], cells[alive[place]]
            _walk(nodes, measures, walkers[0], reached, walkers[1, : count * trees])
        kept = 0
        for place in range(count):
            total, stays = sums[alive[place]], True
            for ahead in range(trees):
                total += nodes[reached[np.uint64(place * trees + ahead)]].number
                stays &= total >= floors[np.uint64(tree + ahead)]
            sums[alive[place]] = total if stays else -np.inf
            alive[np.uint64(kept)] = alive[place]
            kept += stays
        count, tree = kept, tree + trees
    return sums


@compiled_in_place
def _sweep(
    nodes: NDArray[Any],
    root: int,
    measures: NDArray[np.float32],
    first: int,
    reached: NDArray[np.uint32],
    waiting: NDArray[np.int64],
) -> None:
    """Find the leaf of every cell from `first` on, by putting each split that any reaches to them all."""
    for cell in range(len(reached)):
        reached[cell] = root
    waiting[0], count = root, int(nodes[root].measure >= 0)
    while count:
        count -= 1
        node, here = nodes[waiting[count]], np.uint32(waiting[count])
        values, left, ways = measures[node.measure, first:], np.uint32(here + (node.link >> 1)), np.uint32(0)
        threshold, unknown_goes_right = node.number, node.link & 1 != 0
        for cell in range(len(reached)):
            right, before = np.uint32(_goes_right(values[cell], threshold, unknown_goes_right)), reached[cell]
            reached[cell] = np.uint32(left + right) if before == here else before
            ways = np.uint32(ways | (np.uint32(right + 1) if before == here else np.uint32(0)))
        for way in range(2):  # `ways` has a bit for each that some cell took
            waiting[count] = left + way
            count += (ways >> way & 1) & (nodes[left + way].measure >= 0)


@compiled_in_place
def _walk(
    nodes: NDArray[Any],
    measures: NDArray[np.float32],
    cells: NDArray[np.uint32],
    reached: NDArray[np.uint32],
    walking: NDArray[np.uint32],
) -> None:
    """Take each cell from the node it has `reached` to a leaf. They step in turn, so their waits overlap."""
    count = 0
    for walker in range(len(walking)):
        walking[np.uint64(count)] = walker
        count += nodes[reached[walker]].measure >= 0
    while count:
        kept = 0
        for place in range(count):
            own = walking[place]
            node = nodes[reached[own]]
            value = measures[np.uint32(node.measure), cells[own]]
            reached[own] += (node.link >> 1) + _goes_right(value, node.number, node.link & 1 != 0)
            walking[np.uint64(kept)] = own
            kept += nodes[reached[own]].measure >= 0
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
