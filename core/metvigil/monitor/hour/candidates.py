"""Which sensors are worth trying as each one's neighbours, found without comparing all pairs."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.traits import DIRECTION

#: Up to this many sensors, every other one is a candidate.
ALL_PAIRS = 32
NEAREST = 12
SIGNATURE = 10
#: A kilometre of height separates weather about as much as this many along the ground.
HEIGHT_WEIGHT = 100.0
_EARTH_RADIUS = 6371.0


def _position(info: StationInfo) -> list[float]:
    """A point whose distances to others are in kilometres; NaN without coordinates."""
    if info.latitude is None or info.longitude is None:
        return [np.nan] * 4
    north, east = np.radians([info.latitude, info.longitude])
    sphere = np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)
    return [*(_EARTH_RADIUS * float(part) for part in sphere), HEIGHT_WEIGHT * (info.elevation or 0.0) / 1000]


def candidates(history: NDArray[np.float32], infos: Sequence[StationInfo], nature: int) -> NDArray[np.int64]:
    """For each row of `history`, the rows nearest on the map and nearest in behaviour; −1 pads."""
    count = len(history)
    if count <= ALL_PAIRS:
        return np.tile(np.arange(count), (count, 1))
    found = np.full((count, 2 * (NEAREST + 1)), -1)
    found[:, : NEAREST + 1] = _nearest(_signatures(history, nature))
    positions = np.array([_position(info) for info in infos])
    placed = np.flatnonzero(~np.isnan(positions[:, 0]))
    if len(placed) > NEAREST:
        found[placed, NEAREST + 1 :] = placed[_nearest(positions[placed])]
    found.sort(axis=1)
    found[:, 1:][found[:, 1:] == found[:, :-1]] = -1
    return found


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


def _nearest(points: NDArray[np.float64]) -> NDArray[np.int64]:
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query(points, NEAREST + 1, eps=0.5)[1])
