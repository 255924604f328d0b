"""Penalised Fourier smoothing of periodic curves, with the basis chosen by generalised cross-validation."""

import itertools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

_PENALTIES = 2.0 ** np.arange(-8, 7, dtype=np.float64)
# The basis is chosen on the commonest patterns of missing values: those of half the curves, or so many.
_PATTERNS = 8


@dataclass(frozen=True, slots=True)
class SmoothCurves:
    """Curves as sums of sines and cosines. Positions count in steps of the input: hours, for a day."""

    #: One row a curve: the constant, then the sine and cosine of each harmonic. NaN for an empty curve.
    coefficients: NDArray[np.float64]
    period: int
    #: λ, the weight of the squared second derivative.
    penalty: float

    @property
    def size(self) -> int:
        """K, the number of basis functions."""
        return int(self.coefficients.shape[1])

    def values(self, at: ArrayLike | None = None, *, derivative: int = 0) -> NDArray[np.float64]:
        """Each curve, or a derivative of it, at the positions `at` (by default 0, 1, …, period − 1)."""
        positions = np.arange(self.period) if at is None else np.atleast_1d(at)
        return self.coefficients @ _basis(positions, self.size, self.period, derivative).T

    def mean(self, at: ArrayLike | None = None, *, derivative: int = 0) -> NDArray[np.float64]:
        """The mean curve, or a derivative of it."""
        return np.asarray(np.nanmean(self.values(at, derivative=derivative), axis=0))

    def variance(self, at: ArrayLike | None = None) -> NDArray[np.float64]:
        """The sample variance between the curves, at each position."""
        return np.asarray(np.nanvar(self.values(at), axis=0, ddof=1))

    def mean_band(
        self, at: ArrayLike | None = None, *, level: float = 0.95, resamples: int = 200, seed: int = 0
    ) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The lower and upper edge of a pointwise bootstrap confidence band for the mean."""
        if not 0 < level < 1:
            raise ValueError(f"level must lie between 0 and 1, not {level}")
        values = self.values(at)[~np.isnan(self.coefficients[:, 0])]
        count = len(values)
        draws = np.random.default_rng(seed).multinomial(count, np.full(count, 1 / count), resamples)
        lower, upper = np.quantile(draws @ values / count, [(1 - level) / 2, (1 + level) / 2], axis=0)
        return lower, upper


def fourier_smooth(
    curves: ArrayLike, *, size: int | None = None, penalty: float | None = None
) -> SmoothCurves:
    """Smooth curves, one a row, that each span one period at even steps. NaN is a missing value.

    The smoother is S = Φ(Φ′Φ + λR)⁻¹Φ′, where Φ holds `size` orthonormal Fourier functions (an odd
    number) and R measures the squared second derivative. Whichever of `size` and `penalty` is not
    given is chosen, for all curves together, by generalised cross-validation (Rodríguez 2022).

    >>> hours = np.arange(24)
    >>> noise = np.random.default_rng(1).normal(0, 0.5, (60, 24))
    >>> days = 10 - 4 * np.cos(2 * np.pi * (hours - 3) / 24) + noise
    >>> days[0, 15] = np.nan
    >>> smooth = fourier_smooth(days)
    >>> smooth.size, round(smooth.values()[0, 15])
    (3, 14)
    >>> int(smooth.mean(derivative=1).argmax())  # the hour of the fastest warming
    9
    """
    table = np.atleast_2d(np.asarray(curves, np.float64))
    if table.ndim != 2 or table.shape[1] < 4:
        raise ValueError(f"curves must be rows of at least 4 values, not an array of shape {table.shape}")
    if np.isinf(table).any() or np.isnan(table).all():
        raise ValueError("curves must hold at least one number, and no infinity")
    period = table.shape[1]
    if size is not None and not (size % 2 == 1 and 1 <= size < period + period % 2):
        raise ValueError(f"size must be an odd number from 1 to {period}, not {size}")
    if penalty is not None and not 0 < penalty < np.inf:
        raise ValueError(f"penalty must be above 0, not {penalty}")
    if size is None or penalty is None:
        sizes = range(3, period, 2) if size is None else range(size, size + 1)
        size, penalty = _choose(table, sizes, _PENALTIES if penalty is None else np.array([penalty]))
    return SmoothCurves(_fit(table, size, penalty), period, penalty)


def _frequencies(size: int, period: int) -> NDArray[np.float64]:
    return np.asarray(2 * np.pi / period * ((np.arange(size) + 1) // 2), np.float64)


def _basis(at: NDArray[Any], size: int, period: int, derivative: int = 0) -> NDArray[np.float64]:
    frequency = _frequencies(size, period)
    # A sine is a cosine a quarter turn back, and each derivative moves a quarter turn on.
    phase = np.pi / 2 * (derivative - np.arange(size) % 2)
    norm = np.sqrt(np.where(frequency > 0, 2, 1) / period)
    return np.asarray(norm * frequency**derivative * np.cos(np.outer(at, frequency) + phase))


def _roughness(size: int, period: int) -> NDArray[np.float64]:
    return np.diag(_frequencies(size, period) ** 4)


def _fit(table: NDArray[np.float64], size: int, penalty: float) -> NDArray[np.float64]:
    period = table.shape[1]
    basis, roughness = _basis(np.arange(period), size, period), penalty * _roughness(size, period)
    seen = ~np.isnan(table)
    projected = np.where(seen, table, 0) @ basis
    coefficients = projected / (1 + roughness.diagonal())  # Φ′Φ is the identity for a complete curve
    gappy = seen.any(axis=1) & ~seen.all(axis=1)
    normal = (basis.T * seen[gappy, None, :]) @ basis + roughness
    coefficients[gappy] = np.linalg.solve(normal, projected[gappy, :, None])[..., 0]
    coefficients[~seen.any(axis=1)] = np.nan
    return np.asarray(coefficients)


def _choose(table: NDArray[np.float64], sizes: range, penalties: NDArray[np.float64]) -> tuple[int, float]:
    """The size and penalty with the least GCV score, n · SSE / (n − trace S)², summed over the curves."""
    period = table.shape[1]
    table = table[(~np.isnan(table)).sum(axis=1) > 1]
    patterns, group, members = np.unique(~np.isnan(table), axis=0, return_inverse=True, return_counts=True)
    commonest = np.argsort(-members)[:_PATTERNS]
    commonest = commonest[: members[commonest].cumsum().searchsorted(len(table) / 2) + 1]
    score = np.zeros((len(sizes), len(penalties)))
    for index, (row, size) in itertools.product(commonest, enumerate(sizes)):
        at = np.flatnonzero(patterns[index])
        values = table[group.ravel() == index][:, at]
        values = values - values.mean(axis=1, keepdims=True)
        basis = _basis(at, size, period)
        normal = basis.T @ basis + penalties[:, None, None] * _roughness(size, period)
        residual = np.eye(len(at)) - basis @ np.linalg.solve(normal, basis.T[None])
        squares = (residual @ (values.T @ values) * residual).sum(axis=(1, 2))
        score[row] += len(at) * squares / np.trace(residual, axis1=1, axis2=2) ** 2
    best_size, best_penalty = np.unravel_index(score.argmin(), score.shape)
    return sizes[int(best_size)], float(penalties[best_penalty])
