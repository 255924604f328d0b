import json
from itertools import combinations

import numpy as np
import pytest
from scipy.optimize import linprog

from metvigil.stats import mahalanobis_depth, simplicial_depth, tukey_depth, zonoid_depth
from shared_files import shared

DEPTHS = {
    "tukey": tukey_depth,
    "zonoid": zonoid_depth,
    "simplicial": simplicial_depth,
    "mahalanobis": mahalanobis_depth,
}


def oracle(dimensions):
    return json.loads(shared("oracles/multivariate_depth.json").read_text())[f"d{dimensions}"]


def in_hull(point, corners):
    lifted = np.vstack([np.transpose(corners), np.ones(len(corners))])
    return linprog(np.zeros(len(corners)), A_eq=lifted, b_eq=[*point, 1]).success


@pytest.mark.parametrize("dimensions", [2, 3])
@pytest.mark.parametrize("name", DEPTHS)
def test_depths_of_new_points_match_ddalpha(name, dimensions):
    case = oracle(dimensions)
    assert DEPTHS[name](case["queries"], case["cloud"]) == pytest.approx(case["query_depth"][name], abs=1e-9)


@pytest.mark.parametrize(
    ("name", "dimensions"), [(name, d) for name in DEPTHS for d in (2, 3) if (name, d) != ("simplicial", 3)]
)
def test_depths_of_the_cloud_itself_match_ddalpha(name, dimensions):
    case = oracle(dimensions)
    assert DEPTHS[name](case["cloud"], case["cloud"]) == pytest.approx(case["self_depth"][name], abs=1e-9)


def test_a_member_lies_in_every_tetrahedron_that_it_is_a_corner_of():
    # ddalpha loses some of these: its values for this cloud go under the bound of 4/n.
    cloud = np.array(oracle(3)["cloud"])
    size = len(cloud)
    among_others = np.array(
        [simplicial_depth(cloud[i], np.delete(cloud, i, 0))[0] for i in range(0, size, 6)]
    )
    assert simplicial_depth(cloud[::6], cloud) == pytest.approx(
        4 / size + (1 - 4 / size) * among_others, abs=1e-9
    )


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_tukey_depth_is_exact_on_a_lattice_full_of_ties(dimensions):
    rng = np.random.default_rng(dimensions)
    directions = rng.normal(size=(dimensions, 30_000))
    for _ in range(10):
        cloud, points = rng.integers(-2, 3, (14, dimensions)), rng.integers(-1, 2, (4, dimensions))
        least = [((cloud - point) @ directions >= 0).mean(axis=0).min() for point in points]
        assert tukey_depth(points, cloud) == pytest.approx(least)


def test_tukey_depth_in_a_flat_cloud_is_its_depth_in_that_plane():
    rng = np.random.default_rng(1)
    flat, tilt = rng.integers(-5, 6, (30, 2)), np.array([[1, 0, 2], [0, 1, -3]])
    assert tukey_depth(flat @ tilt, flat @ tilt) == pytest.approx(tukey_depth(flat, flat))


def test_projections_come_close_to_the_exact_depth_from_above():
    rng = np.random.default_rng(1)
    cloud, points = rng.normal(size=(80, 3)) * [1, 1e3, 1e-3], rng.normal(size=(40, 3)) * [1, 1e3, 1e-3]
    excess = tukey_depth(np.pad(points, [(0, 0), (0, 1)]), np.pad(cloud, [(0, 0), (0, 1)]))
    excess -= tukey_depth(points, cloud)
    assert excess.min() >= 0
    assert excess.mean() < 0.01


def test_a_member_counts_itself_in_five_dimensions():
    cloud = np.random.default_rng(1).normal(1000, size=(50, 5))
    assert tukey_depth(cloud, cloud).min() == 1 / 50


@pytest.mark.parametrize("dimensions", [1, 2])
def test_simplicial_depth_counts_closed_simplices_among_ties(dimensions):
    rng = np.random.default_rng(dimensions)
    cloud, points = rng.integers(-2, 3, (7, dimensions)), rng.integers(-1, 2, (3, dimensions))
    shares = [
        np.mean([in_hull(p, corners) for corners in combinations(cloud, dimensions + 1)]) for p in points
    ]
    assert simplicial_depth(points, cloud) == pytest.approx(shares)


def test_sampled_simplices_come_close_to_all_of_them():
    rng = np.random.default_rng(1)
    cloud, points = rng.normal(size=(25, 3)), rng.normal(0, 0.5, (10, 3))
    exact = simplicial_depth(points, cloud)
    assert exact.max() > 0.05
    assert simplicial_depth(points, cloud, simplices=8000) == pytest.approx(exact, abs=0.012)


@pytest.mark.parametrize("name", DEPTHS)
def test_depth_does_not_depend_on_units_or_axes(name):
    rng = np.random.default_rng(1)
    cloud, points = rng.normal(size=(20, 3)), rng.normal(0, 0.5, (6, 3))
    change = rng.normal(size=(3, 3)) * [1e-4, 1, 1e5]
    assert DEPTHS[name](points @ change + 7, cloud @ change + 7) == pytest.approx(DEPTHS[name](points, cloud))


def test_shrinkage_follows_its_formula_with_more_dimensions_than_points():
    rng = np.random.default_rng(1)
    cloud, point = rng.normal(size=(10, 40)), rng.normal(size=40)
    covariance = np.cov(cloud, rowvar=False)
    shrunk = 0.7 * covariance + 0.3 * np.diag(covariance.diagonal())
    away = point - cloud.mean(axis=0)
    expected = 1 / (1 + away @ np.linalg.solve(shrunk, away))
    assert mahalanobis_depth(point, cloud, shrinkage=0.3) == pytest.approx([expected])


def test_an_odd_day_stands_out_with_more_stations_than_days():
    rng = np.random.default_rng(1)
    days = rng.normal(size=(60, 1)) + rng.normal(size=(60, 500))
    days[-1, :100] -= 4
    assert mahalanobis_depth(days[30:], days[:30]).argmin() == 29


def test_leaving_a_constant_coordinate_gives_no_mahalanobis_depth():
    assert mahalanobis_depth([[2, 5], [2, 6]], [[1, 5], [2, 5], [3, 5]]).tolist() == [1, 0]


@pytest.mark.parametrize("name", DEPTHS)
@pytest.mark.parametrize(
    ("points", "cloud", "cause"),
    [
        ([0, 0], [[1, 2]], "two or more"),
        ([0, 0], np.eye(3), "3 dimensions"),
        ([np.nan] * 3, np.eye(3), "NaN"),
    ],
)
def test_bad_input_is_refused_with_its_cause(name, points, cloud, cause):
    with pytest.raises(ValueError, match=cause):
        DEPTHS[name](points, cloud)
