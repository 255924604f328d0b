"""BARD: segments in which some of many series share a shift in their mean."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._bard_backward import particles_of, sample_segments, smoothed_probability
from metvigil.stats._bard_kernel import bard_filter
from metvigil.stats._bard_model import BardState, bard_model, bard_state, uniform_shifts
from metvigil.stats._settings import check_between, check_seed, check_whole
from metvigil.stats.chart import State, check_fit

_NODES_A_SIDE = 6
_LONGEST_MEAN = 1e6  # the hazards are tabulated by length


class BardPoint(NamedTuple):
    statistic: float  # the posterior that this row is abnormal, given the rows so far
    limit: float
    signal: bool
    start: int  # this and the rest describe the likeliest abnormal segment; rows count from 0
    shift: float  # the posterior mean of μ
    affected: NDArray[np.float64]  # for each series, the posterior that it is shifted


class BardSmoothing(NamedTuple):
    probability: NDArray[np.float64]  # for each row, the posterior that it is abnormal, given all rows
    segments: list[range]  # the stretches of rows that are called abnormal
    samples: list[list[range]]  # the abnormal segments of each draw from the posterior


class Bard:
    """The Bayesian abnormal region detector, as an online filter and as a smoother.

    Bardwell and Fearnhead (2017), "Bayesian detection of abnormal segments in multiple time
    series", Bayesian Analysis 12(1). In control the series must be roughly independent, with mean 0
    and variance 1. In an abnormal segment each is shifted by one shared μ, or not at all.

    Args:
        series: How many series a row holds.
        affected_share: p_d, the chance that an abnormal segment shifts a given series. Keep it under
            twice the true share.
        shift_range: |μ| is uniform between these, in σ. Set the first to the least shift of interest.
        quadrature: Nodes and weights of the integral over μ, in place of `shift_range`.
        normal_length: The mean of the negative binomial length of a normal segment, in rows, before
            it is conditioned on being at least 1.
        abnormal_length: The same for an abnormal segment.
        normal_shape: That law's shape; 1 is geometric.
        abnormal_shape: The same for an abnormal segment.
        return_probability: π_N, the chance that an abnormal segment is followed by a normal one.
        miss_cost: γ, the cost of missing an abnormal row over that of a false call. A row is called
            abnormal when its posterior is at least 1 / (1 + γ).
        particles: The most segment starts that are kept, of each type. This bounds a step's cost.
        threshold: A start with less than this share of its type's weight is resampled. With 0, and
            as many particles as rows, the filter is exact.
        seed: Of the pruning and the backward samples.

    >>> panel = np.random.default_rng(0).normal(size=(100, 10))
    >>> panel[40:55, :3] += 2
    >>> bard = Bard(series=10)
    >>> point = [bard.update(row) for row in panel][50]
    >>> point.signal, point.start, np.flatnonzero(point.affected > 0.5).tolist()
    (True, 40, [0, 1, 2])
    >>> bard.smooth(panel).segments
    [range(40, 55)]
    """

    def __init__(
        self,
        series: int,
        *,
        affected_share: float = 0.2,
        shift_range: tuple[float, float] = (0.5, 2.5),
        quadrature: tuple[ArrayLike, ArrayLike] | None = None,
        normal_length: float = 200.0,
        abnormal_length: float = 10.0,
        normal_shape: float = 1.0,
        abnormal_shape: float = 1.0,
        return_probability: float = 0.9,
        miss_cost: float = 1 / 3,
        particles: int = 32,
        threshold: float = 1e-4,
        seed: int = 0,
    ) -> None:
        check_seed(seed)
        check_whole("series", series, 1)
        check_whole("particles", particles, 1)
        check_between("affected_share", affected_share, 0, 1)
        check_between("normal_length", normal_length, 0, _LONGEST_MEAN)
        check_between("abnormal_length", abnormal_length, 0, _LONGEST_MEAN)
        check_between("normal_shape", normal_shape, 0)
        check_between("abnormal_shape", abnormal_shape, 0)
        check_between("miss_cost", miss_cost, 0)
        if not 0 < return_probability <= 1:
            raise ValueError(f"return_probability must be above 0 and at most 1, not {return_probability}")
        if not 0 <= threshold < 1:
            raise ValueError(f"threshold must be at least 0 and below 1, not {threshold}")
        shifts, shift_weights = _shift_prior(shift_range, quadrature)
        self._model = bard_model(
            shifts=shifts,
            shift_weights=shift_weights,
            affected_share=affected_share,
            normal_length=normal_length,
            abnormal_length=abnormal_length,
            normal_shape=normal_shape,
            abnormal_shape=abnormal_shape,
            return_probability=return_probability,
            threshold=threshold,
        )
        self._series, self._particles, self._seed = series, particles, seed
        self._limit = 1 / (1 + miss_cost)
        self._state = bard_state(series, particles)

    def update(self, row: ArrayLike, /) -> BardPoint:
        """Take one value for each series. A missing one (NaN) is no evidence, but time passes."""
        probability, start, shift, affected = (
            column[0] for column in bard_filter(self._model, self._state, _rows(row)[None], self._seed)
        )
        signal = bool(probability >= self._limit)
        return BardPoint(float(probability), self._limit, signal, int(start), float(shift), affected)

    def smooth(self, panel: ArrayLike, samples: int = 0) -> BardSmoothing:
        """Look back over a whole panel, [row, series], and draw `samples` segmentations of it.

        This runs a filter of its own, and leaves the online one as it is.
        """
        state, history = bard_state(self._series, self._particles), []
        for row in _rows(panel):
            bard_filter(self._model, state, row[None], self._seed)
            history.append(particles_of(state))
        probability = smoothed_probability(self._model, history)
        edges = np.flatnonzero(np.diff(probability >= self._limit, prepend=False, append=False))
        rng = np.random.default_rng(self._seed)
        return BardSmoothing(
            probability,
            [range(start, stop) for start, stop in edges.reshape(-1, 2).tolist()],
            [sample_segments(self._model, history, rng) for _ in range(samples)],
        )

    def dump(self) -> State:
        return {name: array.copy() for name, array in self._state._asdict().items()}

    def load(self, state: Mapping[str, NDArray[Any]]) -> None:
        check_fit(self._state._asdict(), state)
        for name, array in zip(BardState._fields, self._state, strict=True):
            array[...] = state[name]


def _shift_prior(
    shift_range: tuple[float, float], quadrature: tuple[ArrayLike, ArrayLike] | None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    if quadrature is None:
        if not 0 < shift_range[0] <= shift_range[1] < np.inf:
            raise ValueError(f"shift_range must be two rising numbers above 0, not {shift_range}")
        return uniform_shifts(*shift_range, _NODES_A_SIDE)
    nodes, weights = (np.ravel(part).astype(np.float64) for part in quadrature)
    if not 0 < len(nodes) == len(weights) or not (np.isfinite(nodes + weights) & (weights > 0)).all():
        raise ValueError("quadrature must be finite nodes, and a positive weight for each")
    return nodes, weights


def _rows(panel: ArrayLike) -> NDArray[np.float64]:
    rows = np.asarray(panel, np.float64)
    if (np.abs(rows) > 1e6).any():
        raise ValueError("values must be standardised (none beyond ±1e6), or NaN where missing")
    return rows
