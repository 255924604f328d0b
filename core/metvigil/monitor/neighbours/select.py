"""Which sensors are worth trying as each one's neighbours, found without comparing all pairs."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.traits import AMOUNT, DIRECTION

#: Up to this many sensors, every other one is a candidate.
ALL_PAIRS = 36
NEAREST = 10
#: How many nearby sensors each one has, and how far away they may be, in kilometres.
NEARBY, NEARBY_DISTANCE = 6, 400.0
SIGNATURE = 10
#: A kilometre of height separates weather about as much as this many along the ground.
HEIGHT_WEIGHT = 100.0
_EARTH_RADIUS = 6371.0
#: Up to this many points, comparing all pairs is quicker than loading a search tree.
_DENSE = 200


def candidates(history: NDArray[np.float32], place: NDArray[np.float64], nature: int) -> NDArray[np.int64]:
    """For each row of `history`, the rows nearest on the map and nearest in behaviour; −1 pads."""
    count = len(history)
    if count <= ALL_PAIRS:
        return np.tile(np.arange(count), (count, 1))
    alike = _nearest(_signatures(history, nature), NEAREST, np.inf)
    found = np.sort(np.hstack([alike, _on_the_map(place.tobytes(), NEAREST, np.inf)]), axis=1)
    found[:, 1:][found[:, 1:] == found[:, :-1]] = -1
    return found


def nearby(history: NDArray[np.float32], place: NDArray[np.float64], nature: int) -> NDArray[np.int64]:
    """For each row, the rows nearest on the map, whether or not they agree with it; −1 pads.

    A rain gauge has no other neighbours, so one without a position takes those that read most alike.
    """
    found = _on_the_map(place.tobytes(), NEARBY, NEARBY_DISTANCE).copy()
    if nature == AMOUNT and (unplaced := np.isnan(place[0])).any():
        found[unplaced] = _nearest(_signatures(history, nature), NEARBY, np.inf)[unplaced]
    return found


def closed_up(links: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each row in its order, with every −1 moved to its end."""
    return np.take_along_axis(links, (links < 0).argsort(axis=1, kind="stable"), axis=1)


@lru_cache(maxsize=16)
def _on_the_map(place: bytes, count: int, within: float) -> NDArray[np.int64]:
    """Most variables are measured at the same stations, week after week."""
    return _nearest(_points(np.frombuffer(place).reshape(3, -1)), count, within)


def _points(place: NDArray[np.float64]) -> NDArray[np.float64]:
    """Points whose distances are in kilometres; NaN without coordinates."""
    north, east = np.radians(place[:2])
    sphere = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return np.column_stack(
        [*(_EARTH_RADIUS * np.array(sphere)), HEIGHT_WEIGHT * np.nan_to_num(place[2]) / 1000]
    )


def _signatures(history: NDArray[np.float32], nature: int) -> NDArray[np.float64]:
    """A few principal components of each sensor's departures from its daily cycle, as a direction."""
    days = (np.sin(np.radians(history)) if nature == DIRECTION else history).reshape(len(history), -1, 24)
    known = ~np.isnan(days)
    days = np.where(known, days, 0)
    cycle = days.sum(axis=1, keepdims=True) / np.maximum(
        known.sum(axis=1, keepdims=True), 1, dtype=np.float32
    )
    departures = _unit_rows(((days - cycle) * known).reshape(history.shape))
    sketch = np.random.default_rng(0).standard_normal((history.shape[1], SIGNATURE)).astype(np.float32)
    for _ in range(3):  # subspace iteration
        sketch = np.linalg.qr(departures.T @ (departures @ sketch))[0]
    return _unit_rows(departures @ sketch).astype(np.float64)


def _unit_rows(rows: NDArray[np.float32]) -> NDArray[np.float32]:
    return np.asarray(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-12))


def _nearest(points: NDArray[np.float64], count: int, within: float) -> NDArray[np.int64]:
    """For each point, the nearest `count` others, nearest first."""
    found, known = np.full((len(points), count), -1), np.flatnonzero(~np.isnan(points).any(axis=1))
    points, count = points[known], min(count, len(known) - 1)
    if count < 1:
        return found
    if len(known) <= _DENSE:
        distance = np.linalg.norm(points[:, None] - points, axis=2)
        order = distance.argsort(axis=1, kind="stable")[:, : count + 1]
        distance = np.take_along_axis(distance, order, axis=1)
    else:
        from scipy.spatial import KDTree

        distance, order = KDTree(points).query(points, count + 1, eps=0.5)
    others = (order == np.arange(len(known))[:, None]).argsort(axis=1, kind="stable")[:, :count]
    distance, order = (np.take_along_axis(table, others, axis=1) for table in (distance, order))
    found[known, :count] = np.where(distance <= within, known[order], -1)
    return found
