"""The hybrid functional chart: curves and scalars, to component scores, to one depth, to a rank chart."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._depth_scores import DepthName, depth_scores
from metvigil.stats._nplr_kernel import MIN_REFERENCE
from metvigil.stats._settings import check_choice
from metvigil.stats.chart import NOT_EVALUATED, Point, State
from metvigil.stats.ewma_nplr import EwmaNplr
from metvigil.stats.hybrid_pca import HybridComponents, hybrid_components
from metvigil.stats.rank_ewma import RankEwma


class HybridChart:
    """Watch observations made of curves and a vector for a lasting change in their distribution.

    `curves` and `vectors` are in-control history, oldest first, as `hybrid_components` takes them. The
    older half gives the components and the cloud, and the depths of the newer half in that cloud are
    the chart's first reference. The halves are kept apart because a cloud's members lie deeper in it
    than new points do. A change at right angles to the `components` that are kept is not seen.

    >>> rng = np.random.default_rng(1)
    >>> def days(count, lift=0):
    ...     return rng.normal(size=(count, 24)).cumsum(axis=1) + lift, rng.gamma(2, size=(count, 1))
    >>> chart = HybridChart(*days(200))
    >>> any(chart.update(curve, rain).signal for curve, rain in zip(*days(50)))
    False
    >>> any(chart.update(curve, rain).signal for curve, rain in zip(*days(15, lift=8)))
    True
    """

    def __init__(
        self,
        curves: ArrayLike,
        vectors: ArrayLike | None = None,
        *,
        components: int = 3,
        depth: DepthName = "tukey",
        chart: Literal["ewma_nplr", "rank_ewma"] = "ewma_nplr",
        smoothing: float = 0.1,
        arl0: float = 370,
        reference_size: int = 200,
        seed: int = 0,
    ) -> None:
        history = np.atleast_2d(np.asarray(curves, np.float64))
        half = len(history) // 2
        if half < MIN_REFERENCE:
            raise ValueError(f"the chart needs a history of {2 * MIN_REFERENCE} or more, not {len(history)}")
        check_choice("chart", chart, ("ewma_nplr", "rank_ewma"))
        older = None if vectors is None else np.atleast_1d(vectors)[:half]
        self._components = hybrid_components(history[:half], older, components=components)
        self._cloud, newer = np.split(self._components.scores(history, vectors), [half])
        self._depth = depth
        self._chart = (
            EwmaNplr(smoothing, arl0=arl0, reference_size=reference_size, seed=seed)
            if chart == "ewma_nplr"
            else RankEwma(smoothing, arl0=arl0, reference_size=reference_size)
        )
        self._chart.learn(depth_scores(newer, self._cloud, depth))

    def update(self, curves: ArrayLike, vector: ArrayLike | None = None, /) -> Point:
        """Take the next observation: its curve or curves, and its vector if the history had them."""
        if np.isnan(curves).any() or (vector is not None and np.isnan(vector).any()):
            return NOT_EVALUATED
        vectors = None if vector is None else np.reshape(vector, (1, -1))
        scores = self._components.scores(np.asarray(curves)[None], vectors)
        return self._chart.update(float(depth_scores(scores, self._cloud, self._depth)[0]))

    def dump(self) -> State:
        """A copy of all that was learned."""
        return self._chart.dump() | asdict(self._components) | {"cloud": self._cloud.copy()}

    def load(self, state: Mapping[str, NDArray[Any]]) -> None:
        """Go on from what `dump` gave."""
        if "cloud" not in state or np.shape(state.get("axes", ())) != self._components.axes.shape:
            raise ValueError("the state comes from another kind of chart or other settings")
        self._chart.load(state)
        fit = {name: np.array(state[name]) for name in asdict(self._components)}
        self._components, self._cloud = HybridComponents(**fit), np.array(state["cloud"])
