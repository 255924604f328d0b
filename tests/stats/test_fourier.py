import numpy as np
import pytest

from metvigil.stats import fourier_smooth

HOURS = np.arange(24)
TURN = 2 * np.pi / 24
TRUTH = 10 + 4 * np.sin(TURN * HOURS) + 2 * np.cos(3 * TURN * HOURS)


def noisy_days(count, seed=0):
    return TRUTH + np.random.default_rng(seed).normal(0, 0.5, (count, 24))


def smoother(hours, size, penalty):
    """S = Φ(Φ′Φ + λR)⁻¹Φ′ as the textbook has it, with R by numerical integration."""

    def basis(at):
        waves = [wave(k * TURN * at) for k in range(1, size // 2 + 1) for wave in (np.sin, np.cos)]
        return np.column_stack([np.ones(len(at)), *waves])

    step = 0.002
    curvature = np.diff(basis(np.arange(12002) * step), 2, axis=0) / step**2
    design = basis(hours)
    return design @ np.linalg.solve(design.T @ design + penalty * step * curvature.T @ curvature, design.T)


@pytest.mark.parametrize("missing", [[], [0, 1, 2, 13]])
def test_the_fit_is_the_penalised_least_squares_one(missing):
    day = noisy_days(1)[0]
    day[missing] = np.nan
    hours = np.delete(HOURS, missing)
    fitted = fourier_smooth(day, size=11, penalty=0.25).values(hours)[0]
    assert fitted == pytest.approx(smoother(hours, 11, 0.25) @ day[hours], abs=1e-4)


def test_the_chosen_penalty_has_the_least_gcv_score():
    days = noisy_days(40)

    def score(penalty):
        residual = np.eye(24) - smoother(HOURS, 15, penalty)
        return ((days @ residual) ** 2).sum() / np.trace(residual) ** 2

    chosen = fourier_smooth(days, size=15).penalty
    assert score(chosen) < min(score(chosen / 2), score(chosen * 2))


def test_cross_validation_finds_the_true_number_of_harmonics_despite_gaps():
    days = noisy_days(200)
    days[np.random.default_rng(1).random(days.shape) < 0.03] = np.nan
    assert fourier_smooth(days).size == 7


def test_derivatives_are_those_of_the_true_curve():
    smooth = fourier_smooth(TRUTH, size=7, penalty=1e-9)
    at = np.linspace(0, 24, 50)
    first = 4 * TURN * np.cos(TURN * at) - 6 * TURN * np.sin(3 * TURN * at)
    second = -4 * TURN**2 * np.sin(TURN * at) - 18 * TURN**2 * np.cos(3 * TURN * at)
    assert smooth.mean(at, derivative=1) == pytest.approx(first, abs=1e-6)
    assert smooth.mean(at, derivative=2) == pytest.approx(second, abs=1e-6)


def test_the_band_covers_the_true_mean_as_often_as_it_says():
    bands = [
        fourier_smooth(noisy_days(60, seed), size=7, penalty=1e-6).mean_band(level=0.9) for seed in range(100)
    ]
    assert np.mean([(lower < TRUTH) & (upper > TRUTH) for lower, upper in bands]) == pytest.approx(
        0.9, abs=0.04
    )


def test_an_empty_day_stays_empty_and_is_left_out_of_the_summaries():
    days = noisy_days(20)
    with_empty = fourier_smooth(np.vstack([days, np.full(24, np.nan)]))
    assert np.isnan(with_empty.values()[-1]).all()
    assert with_empty.variance() == pytest.approx(fourier_smooth(days).variance())
    assert np.isfinite(with_empty.mean_band()).all()


@pytest.mark.parametrize(
    ("curves", "options", "cause"),
    [
        (TRUTH, {"size": 10}, "odd number"),
        (TRUTH, {"size": 25}, "odd number"),
        (TRUTH, {"penalty": 0}, "above 0"),
        (TRUTH * np.inf, {}, "no infinity"),
        ([1, 2], {}, "at least 4 values"),
    ],
)
def test_bad_input_is_refused_with_the_cause(curves, options, cause):
    with pytest.raises(ValueError, match=cause):
        fourier_smooth(curves, **options)
