"""Principal components of hybrid observations: curves joined with a vector."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray


@dataclass(frozen=True, slots=True)
class HybridComponents:
    """Joint components. Each array runs over the curves end to end, then the vector."""

    mean: NDArray[np.float64]
    #: What each value is multiplied by, once centred; 0 for a curve or a scalar that never varied.
    weight: NDArray[np.float64]
    #: One orthonormal row a component.
    axes: NDArray[np.float64]
    #: The share of the weighted variance that each component holds.
    explained: NDArray[np.float64]

    def scores(self, curves: ArrayLike, vectors: ArrayLike | None = None) -> NDArray[np.float64]:
        """One row of component scores for each observation."""
        table = _joined(*_blocks(curves, vectors))
        if table.shape[1] != len(self.mean):
            raise ValueError(
                f"an observation has {table.shape[1]} values, but was fitted with {len(self.mean)}"
            )
        return (table - self.mean) * self.weight @ self.axes.T


def hybrid_components(
    curves: ArrayLike, vectors: ArrayLike | None = None, *, components: int = 3
) -> HybridComponents:
    """Fit joint principal components to `curves` [observation, point] or [observation, curve, point].

    `vectors` has one row of scalars for each observation. Every curve is weighted to a total variance
    of 1, and so is the vector, with equal parts for its scalars; units therefore do not matter.

    >>> rng = np.random.default_rng(1)
    >>> sun = rng.normal(size=(100, 1))
    >>> temperature = sun * np.sin(np.arange(24) * np.pi / 24) + rng.normal(0, 0.1, (100, 24))
    >>> fit = hybrid_components(temperature, 1000 * sun, components=2)
    >>> fit.explained.round(2).tolist(), fit.scores(temperature, 1000 * sun).shape
    ([0.99, 0.0], (100, 2))
    """
    shapes, scalars = _blocks(curves, vectors)
    table = _joined(shapes, scalars)
    if not 1 <= components <= min(len(table) - 1, table.shape[1]):
        raise ValueError(
            f"{len(table)} observations of {table.shape[1]} values cannot give {components} components"
        )
    mean = table.mean(axis=0)
    variance = np.where(np.ptp(table, axis=0) > 0, table.var(axis=0, ddof=1), 0)
    of_curves, of_scalars = np.split(variance, [shapes[0].size])
    of_curves = of_curves.reshape(shapes[0].shape).sum(axis=1).repeat(shapes.shape[2])
    block_variance = np.concatenate([of_curves, of_scalars * np.count_nonzero(of_scalars)])
    if not block_variance.any():
        raise ValueError("the observations are all alike, so they have no components")
    weight = (block_variance > 0) / np.sqrt(np.where(block_variance > 0, block_variance, 1))
    _, singular, axes = np.linalg.svd((table - mean) * weight, full_matrices=False)
    return HybridComponents(
        mean, weight, axes[:components], singular[:components] ** 2 / (singular @ singular)
    )


def _blocks(curves: ArrayLike, vectors: ArrayLike | None) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    shapes = np.asarray(curves, np.float64)
    if shapes.ndim not in (2, 3) or shapes.size == 0:
        raise ValueError(
            f"curves must be [observation, point] or [observation, curve, point], not {shapes.shape}"
        )
    scalars = np.empty((len(shapes), 0)) if vectors is None else np.asarray(vectors, np.float64)
    if scalars.ndim not in (1, 2) or len(scalars) != len(shapes):
        raise ValueError(f"{len(shapes)} observations need as many rows of scalars, not {scalars.shape}")
    if not (np.isfinite(shapes).all() and np.isfinite(scalars).all()):
        raise ValueError("curves and vectors must be finite; fourier_smooth fills in missing values")
    return shapes if shapes.ndim == 3 else shapes[:, None], scalars if scalars.ndim == 2 else scalars[:, None]


def _joined(shapes: NDArray[np.float64], scalars: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.hstack([shapes.reshape(len(shapes), -1), scalars])
