"""A test of fit for multivariate samples, from their depths."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from metvigil.stats._clouds import points_and_cloud
from metvigil.stats._depth_scores import DepthName, depth_scores


class DepthFit(NamedTuple):
    """The outcome of `depth_fit_test`."""

    #: The Cramér–von Mises distance between the two sets of depths.
    statistic: float
    p_value: float


def depth_fit_test(
    sample: ArrayLike,
    draw: Callable[[np.random.Generator, int], ArrayLike],
    *,
    depth: DepthName = "tukey",
    cloud_size: int = 100,
    comparison_size: int = 500,
    seed: int = 0,
) -> DepthFit:
    """Test whether the rows of `sample` come from the distribution of which `draw(rng, n)` gives n rows.

    One draw is the cloud. The sample's depths in it are compared with those of a second, independent
    draw, so the level holds for every continuous distribution and every depth. A change that leaves
    the depths' distribution as it was, such as keeping one half of a symmetric cloud, is not seen.

    >>> def normal(rng, size):
    ...     return rng.normal(size=(size, 2))
    >>> sample = normal(np.random.default_rng(2), 50)
    >>> depth_fit_test(sample, normal).p_value > 0.05, depth_fit_test(2 * sample, normal).p_value < 0.001
    (True, True)
    """
    from scipy.stats import cramervonmises_2samp

    rng = np.random.default_rng(seed)
    points, cloud = points_and_cloud(sample, draw(rng, cloud_size))
    if len(points) < 2 or comparison_size < 2:
        raise ValueError("the sample and the comparison need at least 2 points each")
    expected = depth_scores(draw(rng, comparison_size), cloud, depth)
    result = cramervonmises_2samp(depth_scores(points, cloud, depth), expected)
    return DepthFit(float(result.statistic), float(result.pvalue))
