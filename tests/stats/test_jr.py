import numpy as np
import pytest

from metvigil.stats import (
    LAMBDA_FITS,
    GeneralisedLambda,
    JrChart,
    Runs,
    j_star_statistic,
    j_statistic,
    jr_statistic,
)


def plain_weights(departures, window, quartiles):
    if quartiles:
        low, high = np.quantile(window, [0.25, 0.75]) - np.median(window)
        beyond = np.maximum(low - departures, departures - high)
        return 1 + (beyond > 0) + (beyond > 1.5 * (high - low))
    size = np.abs(departures) / np.std(window, ddof=1)
    return 1 + (size > 2) + (size > 3)


def plain_j(window, quartiles, appended=()):
    """The definition: sort by distance from the median, then append without sorting again."""
    departures = np.array(window) - np.median(window)
    departures = departures[np.lexsort((departures, np.abs(departures)))]
    departures = np.append(departures, np.array(appended) - np.median(window))
    signs = np.where(departures > 0, 1, -1)
    runs = np.cumsum(np.diff(signs, prepend=0) != 0)
    return np.sum(signs * runs * plain_weights(departures, window, quartiles)) / runs[-1]


@pytest.mark.parametrize(
    ("window", "sign", "expected"),
    [(Runs(0.8, 5, 1), 1, 3.8), (Runs(17, 30, -1), -1, 14), (Runs(-1.9, 20, -1), 1, 1.19047619)],
)
def test_jr_gives_the_worked_values_of_the_thesis(window, sign, expected):
    assert jr_statistic(window, sign, 3) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("quartiles", [False, True])
@pytest.mark.parametrize("grain", [2**-30, 0.25])
def test_the_chart_follows_the_definition_step_by_step(quartiles, grain):
    values = np.round(np.random.default_rng(1).standard_t(3, 400) / grain) * grain
    chart, window, seen = JrChart(30, quartile_weights=quartiles, rebase_after=None), list(values[:5]), set()
    assert all(np.isnan(chart.update(value).statistic) for value in window)
    for value in values[5:]:
        point, median = chart.update(value), np.median(window)
        assert point.statistic == plain_weights(value - median, window, quartiles)
        assert point.j == pytest.approx(plain_j(window, quartiles))
        assert point.j == pytest.approx((j_star_statistic if quartiles else j_statistic)(window).j)
        assert point.jr == pytest.approx(plain_j(window, quartiles, [value]))
        assert (point.median, point.sigma) == pytest.approx((median, np.std(window, ddof=1)))
        window = [*window, median if point.signal else value][-30:]
        seen.add(point.statistic)
    assert seen == {1, 2, 3}


@pytest.mark.parametrize("quartiles", [False, True])
def test_the_floor_lets_a_flat_sensor_move_by_one_step(quartiles):
    def signals(floor):
        chart = JrChart(quartile_weights=quartiles, sigma_floor=floor)
        return [chart.update(value).signal for value in [5.0] * 20 + [5.1, 5.5]][-2:]

    assert signals(0) == [True, True]
    assert signals(0.1) == [False, True]


def test_a_lasting_shift_is_rejected_for_ever_unless_the_window_is_rebased():
    values = np.random.default_rng(1).uniform(size=200) + 10 * (np.arange(200) >= 100)
    never, rebased = JrChart(50, rebase_after=None), JrChart(50, rebase_after=12)
    assert sum([never.update(value).signal for value in values][100:]) == 100
    assert sum([rebased.update(value).signal for value in values][100:]) == 12


def test_a_missing_value_is_skipped_and_infinity_is_refused():
    chart = JrChart()
    assert not chart.update(np.nan).signal
    with pytest.raises(ValueError, match="finite"):
        chart.update(np.inf)
    assert chart.dump()["count"] == 0


def test_bad_settings_are_named():
    with pytest.raises(ValueError, match="window must be a whole number of at least 5"):
        JrChart(4)
    with pytest.raises(ValueError, match="at least 5 finite"):
        j_statistic([1, 2, 3, 4, np.nan])
    with pytest.raises(ValueError, match="other settings"):
        JrChart(50).load(JrChart(60).dump())


def test_the_generalised_lambda_gives_the_worked_quantile_and_density():
    friction = GeneralisedLambda(0.0305, 1.3673, 0.004581, 0.01020)
    assert friction.quantile(0.25) == pytest.approx(0.028013029, abs=1e-9)
    assert friction.quantile_density(0.25) == pytest.approx(43.0399612, abs=1e-6)


@pytest.mark.parametrize(
    ("name", "percent"),
    [("normal", 0.26), ("exponential", 2.5), ("uniform", 0), ("weibull", 0.23), ("chi_squared", 2.2)],
)
def test_the_fits_put_the_known_share_beyond_three_sigma(name, percent):
    law = LAMBDA_FITS[name]
    values = law.quantile((np.arange(200_000) + 0.5) / 200_000)
    assert law.standard_deviation() == pytest.approx(values.std(), rel=1e-3)
    beyond = np.abs(values - law.quantile(0.5)) > 3 * law.standard_deviation()
    assert 100 * beyond.mean() == pytest.approx(percent, rel=0.03)
