"""Liu's r, Q and S charts on the ranks of depths (Liu 1995)."""

from collections.abc import Mapping
from statistics import NormalDist
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._settings import check_between, check_choice, check_whole
from metvigil.stats.chart import NOT_EVALUATED, Point, State, dump_record, is_missing, load_record

LiuKind = Literal["r", "q", "s"]


class LiuChart:
    """Watch for depths that are low among those of a `reference` sample.

    r is the share of the reference depths at or below the new one. The chart `kind` plots r itself, Q,
    the mean of the last `subgroup` values of r, or S, the sum of r − ½ since the start. Each signals
    below a limit that an in-control point falls under with a chance of about `alpha`. The reference
    depths must be comparable with new ones: take them in a cloud that they are not part of.

    >>> chart = LiuChart(np.arange(1, 101))
    >>> chart.update(60), chart.update(2)
    (Point(statistic=0.6, limit=0.05, signal=False), Point(statistic=0.02, limit=0.05, signal=True))
    """

    def __init__(
        self, reference: ArrayLike, kind: LiuKind = "r", *, alpha: float = 0.05, subgroup: int = 5
    ) -> None:
        self._reference = np.sort(np.asarray(reference, np.float64), axis=None)
        if len(self._reference) == 0 or not np.isfinite(self._reference).all():
            raise ValueError("the reference must hold one or more depths, all finite")
        check_choice("kind", kind, ("r", "q", "s"))
        check_between("alpha", alpha, 0, 0.5)
        check_whole("subgroup", subgroup, 1)
        self._kind, self._alpha = kind, alpha
        fields = [("ranks", np.float64, (subgroup if kind == "q" else 1,)), ("total", "f8"), ("count", "i8")]
        self._state = np.zeros(1, fields)[0]

    def update(self, depth: float, /) -> Point:
        """Take the next depth."""
        if is_missing(depth):
            return NOT_EVALUATED
        state, ranks = self._state, self._state["ranks"]
        rank = self._reference.searchsorted(depth, side="right") / len(self._reference)
        ranks[state["count"] % len(ranks)] = rank
        state["total"] += rank
        state["count"] += 1
        if state["count"] < len(ranks):
            return NOT_EVALUATED
        total, count = (state["total"], state["count"]) if self._kind == "s" else (ranks.sum(), len(ranks))
        statistic, limit = liu_point(self._kind, total, count, len(self._reference), self._alpha)
        return Point(float(statistic), float(limit), bool(statistic < limit))

    def dump(self) -> State:
        """A copy of all that was learned."""
        return dump_record(self._state)

    def load(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Go on from what `dump` gave."""
        load_record(self._state, state)


def liu_point(
    kind: LiuKind, total: ArrayLike, count: ArrayLike, reference_size: ArrayLike, alpha: float
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The statistic and the lower limit where `count` ranks add up to `total`, element by element."""
    total, count = np.asarray(total, np.float64), np.asarray(count, np.int64)
    spread = np.sqrt((1 / np.asarray(reference_size) + 1 / count) / 12)
    # A sum of n uniform ranks is under t ≤ 1 with a chance of tⁿ / n!. Beyond that, it is close to normal.
    terms = np.minimum(count, 20)
    low_sum = (alpha * np.cumprod(np.arange(1.0, 21))[terms - 1]) ** (1 / terms)
    limit = np.where(low_sum <= 1, low_sum / count, 0.5 + NormalDist().inv_cdf(alpha) * spread)
    if kind == "s":
        return total - count / 2, (limit - 0.5) * count
    return total / count, limit
