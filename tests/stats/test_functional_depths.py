import json

import numpy as np
import pandas as pd
import pytest

from metvigil.stats import fraiman_muniz_depth, modal_bandwidth, modal_depth, phase_one
from shared_files import shared


@pytest.fixture(scope="module")
def nox():
    days = pd.read_csv(shared("oracles/poblenou_nox.csv"), index_col="date")
    working = (days.day_of_week <= 5) & (days.festive == 0)
    curves = days.filter(regex=r"^h\d+$")
    return {"working": curves[working], "nonworking": curves[~working], "all": curves}


def random_walks(count, seed=0):
    return np.random.default_rng(seed).normal(size=(count, 24)).cumsum(axis=1)


@pytest.mark.parametrize("group", ["working", "nonworking", "all", "nonworking_vs_working"])
def test_depths_match_fda_usc(nox, group):
    expected = pd.read_csv(shared("oracles/modal_depth.csv")).query("group == @group")
    curves, *reference = (nox[name] for name in group.split("_vs_"))

    assert modal_depth(curves, *reference) == pytest.approx(expected.mode_depth, abs=1e-9, rel=0)
    assert fraiman_muniz_depth(curves, *reference) == pytest.approx(expected.fm_depth, abs=1e-9, rel=0)
    assert modal_bandwidth(*reference or [curves]) == pytest.approx(expected.h.iloc[0], abs=1e-9, rel=0)


def test_modal_depth_ignores_the_unit_and_the_level():
    curves = random_walks(40)
    assert modal_depth(101325 + 100 * curves) == pytest.approx(modal_depth(curves))


def test_modal_depth_still_ranks_when_most_curves_are_alike():
    curves = np.zeros((50, 24))
    curves[:3, 12] = [1, 2, 30]
    depths = modal_depth(curves)
    assert depths[2] < depths[1] < depths[0] < depths[3]


@pytest.mark.parametrize("depth", [modal_depth, fraiman_muniz_depth])
def test_unusable_curves_are_refused_with_the_cause(depth):
    with pytest.raises(ValueError, match="must be finite"):
        depth([[1, np.nan], [2, 3]])
    with pytest.raises(ValueError, match="reference must have 2 values a row, not 3"):
        depth([[1, 2]], [[1, 2, 3]])


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(
    ("group", "days"),
    [("working", ["2005-03-18", "2005-04-29"]), ("nonworking", ["2005-03-19", "2005-04-30"])],
)
def test_phase_one_finds_the_known_days_of_poblenou(nox, group, days, seed):
    assert list(nox[group].index[phase_one(nox[group], seed=seed).atypical]) == days


def test_phase_one_limits_are_close_to_those_of_fda_usc(nox):
    runs = [run for run in json.loads(shared("oracles/phase_one.json").read_text()) if run["trim"]]
    for run in runs:
        depth = {"mode": "modal", "FM": "fraiman_muniz"}[run["depth"]]
        trim = max(0, run["trim"] - 1 / run["n"])  # its limits are those of trimming one curve fewer
        result = phase_one(nox[run["group"]], depth=depth, trim=trim, seed=run["seed"])
        assert result.limit == pytest.approx(run["cutoff"], rel=0.12), run
    assert len(runs) > 10


def test_phase_one_removes_few_clean_curves():
    removed = [phase_one(random_walks(150, seed), trim=0, resamples=50).atypical.mean() for seed in range(10)]
    assert 0.002 < np.mean(removed) < 0.025


def test_the_envelope_holds_the_typical_curves_and_not_the_atypical_one():
    curves = random_walks(80)
    curves[5] += 40
    result = phase_one(curves)
    inside = ((result.lower <= curves) & (curves <= result.upper)).all(axis=1)
    assert result.removed_in[5] == 1
    assert inside[~result.atypical].all()
    assert not inside[5]


def test_equal_curves_are_all_typical():
    assert not phase_one(np.full((30, 24), 1013.2)).atypical.any()


def test_phase_one_refuses_too_few_curves():
    with pytest.raises(ValueError, match="at least 8 curves, not 3"):
        phase_one(random_walks(3))
