import itertools

import numpy as np
import pytest

from metvigil.stats import EwmaNplr, permutation_limit, tabulated_limit
from metvigil.stats._noise import unit_noise
from metvigil.stats._nplr_kernel import nplr_state, nplr_step, nplr_weights

DRAWS = {
    "normal": lambda rng, size: rng.normal(size=size),
    "t(3)": lambda rng, size: rng.standard_t(3, size),
    "exponential": lambda rng, size: rng.exponential(size=size),
    "rounded": lambda rng, size: np.round(rng.normal(size=size)),
}


def plain_statistic(window, reference, smoothing):
    window = np.array(window)[:, None]
    a = (1 - smoothing) ** np.arange(len(window))[::-1]
    a /= a.sum()
    f = (window > window.T) @ a + a / 2
    g = ((np.array(reference) < window).sum(axis=1) + 0.5) / (len(reference) + 1)
    return np.sum(a * (np.log(f / g) / (1 - f) + np.log((1 - f) / (1 - g)) / f))


def steps_to_signal(chart, scores):
    return next(step for step, score in enumerate(scores, 1) if chart.update(score).signal)


def test_the_window_ends_where_the_weight_falls_to_a_twentieth():
    assert [len(nplr_weights(smoothing)) for smoothing in (0.05, 0.1, 0.2)] == [59, 29, 14]


@pytest.mark.parametrize("decimals", [0, 4])
def test_the_incremental_ranks_match_a_recount_with_learning_on_and_off(decimals):
    rng, weights = np.random.default_rng(1), nplr_weights(0.2)
    state, window, reference = np.zeros(1, nplr_state(14, 40))[0], [], []
    for step, score in enumerate(np.round(rng.normal(size=600), decimals)):
        if step == 300:
            state["window_count"], window = 0, []
        learn = bool(rng.random() < 0.8)
        window.append(score)
        if len(window) > 14:
            oldest = window.pop(0)
            reference = [*reference, oldest][-40:] if learn else reference
        ready = len(window) == 14 and len(reference) >= 20
        expected = plain_statistic(window, reference, 0.2) if ready else np.nan
        assert nplr_step(state, score, weights, learn) == pytest.approx(expected, abs=1e-10, nan_ok=True)
        assert state["reference_count"] == len(reference)


def test_the_chart_starts_when_its_reference_is_large_enough_and_skips_what_is_missing():
    chart, scores = EwmaNplr(0.2, min_reference=30), np.random.default_rng(1).normal(size=44)
    assert all(np.isnan(chart.update(score).limit) for score in [*scores[:-1], np.nan])
    assert chart.update(scores[-1]).statistic == pytest.approx(plain_statistic(scores[30:], scores[:30], 0.2))


@pytest.mark.parametrize("name", DRAWS)
def test_the_in_control_run_length_is_within_a_tenth_of_its_target(name):
    rng, lengths = np.random.default_rng(list(DRAWS).index(name)), []
    for seed in range(1000):
        chart = EwmaNplr(0.2, arl0=50, seed=seed)
        chart.learn(DRAWS[name](rng, 40))
        lengths.append(steps_to_signal(chart, DRAWS[name](rng, 1000)))
    assert np.mean(lengths) == pytest.approx(50, rel=0.1)


@pytest.mark.parametrize(
    ("mean", "sigma", "delay"), [(0.5, 1, 32), (1, 1, 12.7), (2, 1, 5.3), (0, 2, 13), (0, 0.5, 25)]
)
def test_the_delays_are_the_known_ones(mean, sigma, delay):
    rng, chart, delays = np.random.default_rng(2), EwmaNplr(0.05), []
    for _ in range(600):  # fills the reference and settles the limit
        chart.update(rng.normal())
    while len(delays) < 150:
        if not sum(chart.update(score).signal for score in rng.normal(size=60)):
            in_control = chart.dump()
            delays.append(steps_to_signal(chart, rng.normal(mean, sigma, 5000)))
            chart.load(in_control)
    assert np.mean(delays) == pytest.approx(delay, rel=0.15)


def test_the_steady_limits_are_the_known_ones():
    assert tabulated_limit(0.1, 200, 370) == pytest.approx(1.02, rel=0.03)
    assert tabulated_limit(0.05, 500, 370) == pytest.approx(0.476, rel=0.03)


def test_permutation_and_tabulated_limits_agree_from_the_first_step_on():
    scores, earlier = np.random.default_rng(3).exponential(size=200), []
    for step in range(1, 11):
        earlier.append(
            permutation_limit(
                scores, 0.2, 50, reference_size=70, earlier_limits=earlier, permutations=10_000, seed=step
            )
        )
    assert earlier == pytest.approx([tabulated_limit(0.2, 70, 50, step) for step in range(1, 11)], rel=0.06)


def test_a_chart_with_permutation_limits_finds_the_tabulated_ones():
    scores, mean_limits = np.random.default_rng(4).normal(size=120), []
    for limits in ("permutation", "tabulated"):
        chart = EwmaNplr(0.2, arl0=50, limits=limits)
        chart.learn(scores[:60])
        mean_limits.append(np.mean([chart.update(score).limit for score in scores[60:]]))
    assert mean_limits[0] == pytest.approx(mean_limits[1], rel=0.05)


def test_the_limit_rises_with_the_arl_and_falls_as_the_reference_grows():
    sizes, arl0s = np.array([20, 40, 100, 500]), [50, 370, 1e4, 1e5, 1e6]
    for smoothing, step in itertools.product((0.05, 0.1, 0.15, 0.2), (1, np.inf)):
        limits = np.array([tabulated_limit(smoothing, sizes, arl0, step) for arl0 in arl0s])
        assert (np.diff(limits, axis=0) > 0).all()
        assert (np.diff(limits, axis=1) < 0).all()
    assert np.isnan(tabulated_limit(0.1, 19, 370))


def test_a_smoothing_outside_the_table_is_refused():
    with pytest.raises(ValueError, match=r"tabulated for smoothing from 0\.05 to 0\.2"):
        EwmaNplr(0.5)


def test_the_noise_is_uniform_and_unrelated_between_counters_and_seeds():
    noise = np.array([[unit_noise(seed, counter) for counter in range(5000)] for seed in (0, 1)])
    assert np.histogram(noise, 10, (0, 1))[0] == pytest.approx(1000, rel=0.1)
    related = np.corrcoef([noise[0, 1:], noise[0, :-1], noise[1, 1:], noise[1, :-1]]) - np.eye(4)
    assert np.abs(related).max() < 0.05


@pytest.mark.parametrize("seed", [None, -1, 2**63])
def test_a_seed_that_the_noise_cannot_take_is_refused(seed):
    with pytest.raises(ValueError, match="seed must be a whole number"):
        EwmaNplr(seed=seed)
