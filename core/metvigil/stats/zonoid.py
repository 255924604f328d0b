"""Zonoid depth."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.stats._clouds import centred_on_each, points_and_cloud


def zonoid_depth(points: ArrayLike, cloud: ArrayLike) -> NDArray[np.float64]:
    """The largest share of `cloud` whose mean is the point, for each row of `points`.

    Members may count in part (Koshevoy and Mosler 1997), so each depth is one linear programme. It is 1
    at the cloud's mean and 0 outside its hull.

    >>> square = [[-1, -1], [-1, 1], [1, -1], [1, 1]]
    >>> zonoid_depth([[0, 0], [1, 0], [2, 0]], square).round(9).tolist()
    [1.0, 0.5, 0.0]
    """
    from scipy.optimize import milp

    queries, members = points_and_cloud(points, cloud)
    depths = np.empty(len(queries))
    for row, query in enumerate(queries):
        balance = centred_on_each(query[None], members)[0].T
        # With no integer variables this is the solver of `linprog`, behind less checking of its input.
        best = milp(
            -np.ones(len(members)), bounds=(0, 1), constraints=(balance, 0, 0), options={"presolve": False}
        )
        if not best.success:
            raise ValueError(f"the zonoid depth of point {row} was not found: {best.message}")
        depths[row] = abs(best.fun) / len(members)
    return depths
