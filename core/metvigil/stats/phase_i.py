"""Phase I for curves: find the atypical ones by depth (Febrero, Galeano and González-Manteiga 2008)."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._curves import as_curves
from metvigil.stats.fraiman_muniz import fraiman_muniz_depth
from metvigil.stats.modal import own_modal_depth

_Depth = Callable[[NDArray[Any]], NDArray[np.float64]]
_DEPTHS: dict[str, _Depth] = {"modal": own_modal_depth, "fraiman_muniz": fraiman_muniz_depth}
_FEWEST_CURVES = 8


@dataclass(frozen=True, slots=True)
class PhaseOne:
    """Which curves are atypical, and the envelope of the others."""

    limit: float
    #: Each curve's depth in the last round that it took part in.
    depth: NDArray[np.float64]
    #: The round that removed each curve, from 1; 0 for a curve that stayed.
    removed_in: NDArray[np.int64]
    #: The pointwise least and greatest value of the curves that stayed.
    lower: NDArray[np.float64]
    upper: NDArray[np.float64]
    #: The deepest curve.
    median: NDArray[np.float64]

    @property
    def atypical(self) -> NDArray[np.bool_]:
        """Whether each curve was removed."""
        return self.removed_in > 0


def phase_one(
    curves: ArrayLike,
    *,
    depth: Literal["modal", "fraiman_muniz"] = "modal",
    trim: float = 0.01,
    quantile: float = 0.01,
    smoothing: float = 0.05,
    resamples: int = 200,
    seed: int = 0,
) -> PhaseOne:
    """Remove the curves (rows) whose depth is under a bootstrap limit, in rounds, until none is.

    For the limit, the shallowest `trim` share is dropped. The rest are resampled, with Gaussian noise
    of `smoothing` times the curves' covariance, and the limit is the median over the resamples of the
    `quantile` of their depths. That quantile is not the false-alarm rate, which also grows with `trim`.
    A round that would leave fewer than half of the curves is not made.

    >>> days = np.random.default_rng(1).normal(size=(60, 24)).cumsum(axis=1)
    >>> days[7] += 25
    >>> result = phase_one(days)
    >>> bool(result.atypical[7]), bool(result.depth[7] < result.limit)
    (True, True)
    """
    table = as_curves(curves, "curves")
    if len(table) < _FEWEST_CURVES:
        raise ValueError(f"Phase I needs at least {_FEWEST_CURVES} curves, not {len(table)}")
    if depth not in _DEPTHS:
        raise ValueError(f"depth must be one of {', '.join(_DEPTHS)}, not {depth!r}")
    if not (0 <= trim < 0.5 and 0 < quantile < 0.5 and smoothing >= 0 and resamples >= 1):
        raise ValueError("Phase I needs 0 ≤ trim < 0.5, 0 < quantile < 0.5, smoothing ≥ 0 and resamples ≥ 1")

    depth_of = _DEPTHS[depth]
    depths = depth_of(table)
    trimmed = depths.argsort(kind="stable")[int(trim * len(table)) :]
    resampled = _resampled_depths(table, trimmed, depth_of, smoothing, resamples, seed)
    limit = float(np.median(np.quantile(resampled, quantile, axis=1, method="median_unbiased")))

    removed_in = np.zeros(len(table), np.int64)
    kept = np.arange(len(table))
    while (shallow := depths[kept] < limit).any() and (~shallow).sum() >= len(table) / 2:
        removed_in[kept[shallow]] = removed_in.max() + 1
        kept = kept[~shallow]
        depths[kept] = depth_of(table[kept])
    typical = table[kept]
    return PhaseOne(
        limit, depths, removed_in, typical.min(axis=0), typical.max(axis=0), typical[depths[kept].argmax()]
    )


def _resampled_depths(
    table: NDArray[np.float64],
    pool: NDArray[np.intp],
    depth_of: _Depth,
    smoothing: float,
    resamples: int,
    seed: int,
) -> NDArray[np.float64]:
    """One row for each smoothed resample of the rows `pool`: the depths of its curves among themselves."""
    # Both depths ignore location and scale. Without them single precision is ample, and twice as fast.
    centred = table - table.mean(axis=0)
    centred /= np.abs(centred).max() or 1.0
    variances, axes = np.linalg.eigh(smoothing * np.cov(centred, rowvar=False))
    noise_shape = (axes * np.sqrt(variances.clip(0))).T.astype(np.float32)
    source = centred[pool].astype(np.float32)
    random = np.random.default_rng(seed)
    depths = np.empty((resamples, len(table)))
    for row in depths:
        noise = random.standard_normal(table.shape, np.float32) @ noise_shape
        row[:] = depth_of(source[random.integers(len(source), size=len(table))] + noise)
    return depths
