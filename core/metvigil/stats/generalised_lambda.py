"""The generalised lambda distribution, from which the study of J^R draws."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray


class GeneralisedLambda(NamedTuple):
    """Ramberg and Schmeiser's (1974) family, with quantiles Q(u) = λ1 + (u^λ3 − (1 − u)^λ4) / λ2.

    >>> friction = GeneralisedLambda(0.0305, 1.3673, 0.004581, 0.01020)
    >>> print(f"{friction.quantile(0.25):.9f} {friction.quantile_density(0.25):.4f}")
    0.028013029 43.0400
    """

    location: float
    inverse_scale: float
    left_shape: float
    right_shape: float

    def quantile(self, share: ArrayLike) -> NDArray[np.float64]:
        u = np.asarray(share, np.float64)
        return self.location + (u**self.left_shape - (1 - u) ** self.right_shape) / self.inverse_scale

    def quantile_density(self, share: ArrayLike) -> NDArray[np.float64]:
        """The probability density at the quantile of `share`."""
        u, left, right = np.asarray(share, np.float64), self.left_shape, self.right_shape
        return self.inverse_scale / (left * u ** (left - 1) + right * (1 - u) ** (right - 1))

    def standard_deviation(self) -> float:
        """Infinite unless both shapes are above −½."""
        from scipy.special import beta

        left, right = self.left_shape, self.right_shape
        if min(left, right) <= -0.5:
            return np.inf
        mean = 1 / (1 + left) - 1 / (1 + right)
        square = 1 / (1 + 2 * left) + 1 / (1 + 2 * right) - 2 * beta(1 + left, 1 + right)
        return float(np.sqrt(square - mean**2) / abs(self.inverse_scale))

    def sample(self, size: int | tuple[int, ...], rng: np.random.Generator) -> NDArray[np.float64]:
        return self.quantile(rng.random(size))


LAMBDA_FITS = {
    "normal": GeneralisedLambda(0, 0.1975, 0.1349, 0.1349),
    "exponential": GeneralisedLambda(0.006862, -0.0010805, -0.4072e-5, -0.001076),
    "uniform": GeneralisedLambda(0.5, 2, 1, 1),
    "weibull": GeneralisedLambda(0.9935, 1.0491, 0.2121, 0.1061),
    "chi_squared": GeneralisedLambda(0.8596, 0.0095443, 0.002058, 0.02300),
}
"""The study's fits to N(0, 1), Exp(1), U(0, 1), Weibull with shape 5, and χ² with 3 degrees of freedom."""
