import json

import numpy as np
import pytest

from metvigil.stats import Bard
from metvigil.stats._bard_kernel import bard_filter
from metvigil.stats._bard_model import bard_model, bard_state, uniform_shifts
from shared_files import shared

SHIFTS, WEIGHTS = uniform_shifts(0.5, 2.5, 3)
MODEL = bard_model(
    shifts=SHIFTS, shift_weights=WEIGHTS, affected_share=0.2, normal_length=100, abnormal_length=10
)


def reference(name, particles=None, threshold=0):
    """The oracle's case: its values, its panel, and a detector with its settings."""
    oracle = json.loads(shared("oracles/bard.json").read_text())[name]
    panel = np.loadtxt(shared(f"oracles/bard_{name}.csv"), delimiter=",")
    given, grid = oracle["params"], oracle["mu_grid"]
    bard = Bard(
        panel.shape[1],
        affected_share=given["paffected"],
        quadrature=(grid, [given["h"] / np.ptp(grid)] * len(grid)),
        normal_length=given["k_N"] * (1 / given["p_N"] - 1),
        abnormal_length=given["k_A"] * (1 / given["p_A"] - 1),
        normal_shape=given["k_N"],
        abnormal_shape=given["k_A"],
        return_probability=given["pi_N"],
        particles=particles or len(panel),
        threshold=threshold,
    )
    return oracle, panel, bard


def filtered(bard, panel):
    return [bard.update(row).statistic for row in panel]


def shifted_panel(rows=200):
    rng = np.random.default_rng(1)
    panel = rng.normal(size=(rows, 8))
    panel[100:, :3] -= 1.5
    panel[rng.random(panel.shape) < 0.1] = np.nan
    return panel


@pytest.mark.parametrize("name", ["tiny", "panel"])
def test_the_unpruned_filter_matches_the_oracle(name):
    oracle, panel, bard = reference(name)
    assert filtered(bard, panel) == pytest.approx(oracle["filter_prob_abnormal"], abs=1e-9)


def test_the_bayes_factors_match_the_oracle():
    oracle, panel, bard = reference("tiny")
    factors = {}
    for end, row in enumerate(panel, 1):
        bard.update(row)
        factors |= {(start, end): value for start, value in enumerate(bard.dump()["log_factor"][:end], 1)}
    for known in oracle["log_bayes_factor"]:
        assert factors[known["start"], known["end"]] == pytest.approx(known["value"], abs=1e-9)


def test_smoothing_matches_the_exact_enumeration_and_so_do_the_backward_samples():
    oracle, panel, bard = reference("tiny")
    smoothing = bard.smooth(panel, samples=2000)
    assert smoothing.probability == pytest.approx(oracle["smoothed_prob_abnormal"], abs=1e-9)
    rows = [row for sample in smoothing.samples for segment in sample for row in segment]
    assert np.bincount(rows) / 2000 == pytest.approx(oracle["smoothed_prob_abnormal"], abs=0.035)


def test_the_pruned_filter_stays_close_and_finds_the_true_segments():
    oracle, panel, bard = reference("panel", particles=16, threshold=1e-4)
    assert filtered(bard, panel) == pytest.approx(oracle["filter_prob_abnormal"], abs=0.03)
    ends = [(segment.start, segment.stop) for segment in bard.smooth(panel).segments]
    np.testing.assert_allclose(ends, [(40, 55), (100, 110)], atol=2)


def test_the_description_follows_the_formulas_with_missing_values():
    panel = shifted_panel(130)
    track = bard_filter(MODEL, bard_state(8, 16), panel, 0)
    segment = panel[track.start[-1] :]
    sums, lengths, shifts = np.nansum(segment, axis=0), np.isfinite(segment).sum(axis=0), SHIFTS[:, None]
    shifted = 0.2 * np.exp(shifts * sums - lengths * shifts**2 / 2)
    posterior = WEIGHTS * np.prod(0.8 + shifted, axis=1)
    posterior /= posterior.sum()
    assert track.start[-1] == pytest.approx(100, abs=2)
    assert track.shift[-1] == pytest.approx(posterior @ SHIFTS)
    assert track.affected[-1] == pytest.approx(posterior @ (shifted / (0.8 + shifted)), abs=1e-10)
    assert np.flatnonzero(track.affected[-1] > 0.5).tolist() == [0, 1, 2]


def test_neither_blocks_nor_a_series_that_is_always_missing_change_the_answer():
    panel, state = shifted_panel(), bard_state(8, 4)
    whole = bard_filter(MODEL, bard_state(8, 4), panel, 7).probability
    blocks = [bard_filter(MODEL, state, rows, 7).probability for rows in np.split(panel, [1, 1, 90, 101])]
    padded = bard_filter(MODEL, bard_state(9, 4), np.column_stack([panel, [np.nan] * 200]), 7).probability
    assert np.array_equal(np.concatenate(blocks), whole)
    assert padded == pytest.approx(whole)


def test_the_work_of_a_step_stays_bounded_over_a_long_record():
    state, rng = bard_state(8, 6), np.random.default_rng(2)
    for _ in range(20):
        bard_filter(MODEL, state, rng.normal(size=(1000, 8)), 0)
        assert 1 <= state.alive.min() <= state.alive.max() <= 6
        assert sum(state.weight[kind, : state.alive[kind]].sum() for kind in (0, 1)) == pytest.approx(1)


@pytest.mark.parametrize("return_probability", [0.9, 1])
def test_a_huge_shift_in_many_series_overflows_nothing_and_ends(return_probability):
    panel = np.random.default_rng(3).normal(size=(60, 2000))
    panel[20:40] += 1000
    probability = filtered(Bard(2000, particles=4, return_probability=return_probability), panel)
    assert np.round(probability).tolist() == [0] * 20 + [1] * 20 + [0] * 20


def posteriors_as_series_grow(shift):
    """The mean posterior over rows 8 to 11, which are shifted in a share d^-0.25 of the d series."""
    rng, means = np.random.default_rng(4), []
    for series in (4, 40, 400, 4000):
        bard = Bard(series, affected_share=series**-0.3, normal_length=10, abnormal_length=4, particles=20)
        panels = rng.normal(size=(12, 20, series))
        panels[:, 8:12] += shift * (rng.random((12, 1, series)) < series**-0.25)
        means.append(np.mean([bard.smooth(panel).probability[8:12] for panel in panels]))
    return np.array(means)


def test_with_no_abnormal_segment_the_posterior_of_one_falls_to_zero_as_series_grow():
    means = posteriors_as_series_grow(shift=0)
    assert (np.diff(means) < 0).all()
    assert means[-1] < 0.001


def test_the_posterior_of_a_true_abnormal_segment_rises_to_one_as_series_grow():
    means = posteriors_as_series_grow(shift=0.6)
    assert (np.diff(means) > 0).all()
    assert means[-1] > 0.999


def test_bad_rows_and_settings_are_named():
    with pytest.raises(ValueError, match="must hold 3 values"):
        Bard(3).update([1, 2])
    with pytest.raises(ValueError, match="standardised"):
        Bard(2).update([1, np.inf])
    with pytest.raises(ValueError, match="affected_share"):
        Bard(2, affected_share=1)
    with pytest.raises(ValueError, match="other settings"):
        Bard(2).load(Bard(3).dump())
