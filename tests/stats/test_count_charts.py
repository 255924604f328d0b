import json

import numba
import numpy as np
import pytest

from metvigil.stats import PoissonChart, approximate_limit
from metvigil.stats._count_kernel import (
    COUNT_RULES,
    LEARNING,
    CountRule,
    count_state,
    steps_to_signal,
)
from metvigil.stats.count_limits import cached_limit
from shared_files import shared

REFERENCE = [3, 5, 4, 2, 6, 4, 3, 5, 4, 4]


def plain_chart(counts, statistic, region):
    """The definition, with the delay d of the estimate."""
    seen, delay, c, path = list(REFERENCE), 1, 0.0, []
    for count in counts:
        seen.append(count)
        rate = np.mean(seen[:-delay])
        z = (count - rate) / np.sqrt(rate)
        error = z - c
        huber = 0.2 * error if abs(error) <= 1 else error - np.sign(error) * 0.8
        c = max(0, {"ewma": 0.8 * c + 0.2 * z, "cusum": c + z - 0.5, "adaptive_ewma": c + huber}[statistic])
        delay = 1 if region(c) else delay + 1
        path.append(c)
    return path


@numba.njit
def normal_run_length(keep, gain, allowance, floor, limit, longest, rng):
    """Covers the two-sided EWMA, the reflected EWMA and the CUSUM."""
    c = 0.0
    for step in range(1, longest):
        c = max(floor, keep * c + gain * rng.standard_normal() - allowance)
        if abs(c) > limit:
            return step
    return longest


def mean_run_length(rule, total, size, limit, rate, rng, runs):
    return np.mean(
        [steps_to_signal(count_state(total, size), rule, limit, rate, 10**5, rng) for _ in range(runs)]
    )


@pytest.mark.parametrize("statistic", ["ewma", "cusum", "adaptive_ewma"])
@pytest.mark.parametrize(
    ("learning", "region"),
    [("adaptive", lambda c: True), ("fixed", lambda c: False), ("restarting", lambda c: c == 0)],
)
def test_the_chart_follows_the_definition(statistic, learning, region):
    counts = np.random.default_rng(1).poisson([4] * 60 + [8] * 10 + [4] * 60)
    chart = PoissonChart(REFERENCE, statistic=statistic, learning=learning, huber=1, limit=1)
    assert [chart.update(x).statistic for x in counts] == pytest.approx(
        plain_chart(counts, statistic, region)
    )


def test_cautious_learning_first_pauses_after_the_chosen_time():
    rng, pauses = np.random.default_rng(2), []
    for _ in range(600):
        chart, steps = PoissonChart(REFERENCE * 5, learning="cautious", time_to_pause=10, limit=1), 0
        while not chart.dump()["held_count"]:
            chart.update(rng.poisson(4))
            steps += 1
        pauses.append(steps)
    assert np.mean(pauses) == pytest.approx(10, rel=0.12)


@pytest.mark.parametrize("chart", ["xewma_two", "xewma_one_reflected_at_0", "xcusum_one"])
def test_stochastic_approximation_finds_the_limits_of_spc(chart):
    rng, oracle = np.random.default_rng(3), json.loads(shared("oracles/run_lengths.json").read_text())
    for case in (case for case in oracle[chart] if case["mu"] == 0):
        if chart == "xcusum_one":
            form, known = (1.0, 1.0, case["k"], 0.0), case["h"]
        else:
            gain = case["lambda"]
            form = (1 - gain, gain, 0.0, -np.inf if chart == "xewma_two" else 0.0)
            known = case["c"] * np.sqrt(gain / (2 - gain))
        found = approximate_limit(
            lambda limit, longest, form=form: normal_run_length(*form, limit, longest, rng),
            case["arl"],
            precision=0.06,
        )
        assert found == pytest.approx(known, rel=0.03)


def test_stochastic_approximation_finds_the_limit_of_a_poisson_cusum():
    case = json.loads(shared("oracles/run_lengths.json").read_text())["pois_cusum_lucas"]
    rng, mean, sigma = np.random.default_rng(4), case["mu"], np.sqrt(case["mu"])
    rule = CountRule(cusum=True, allowance=(case["k"] - mean) / sigma, learn_below=LEARNING["fixed"])

    def run_length(limit, longest):
        return steps_to_signal(count_state(4 * mean, 4), rule, limit / sigma, mean, longest, rng)

    assert approximate_limit(run_length, case["arl"]) == pytest.approx(case["h"], rel=0.03)


def test_stochastic_approximation_says_when_it_does_not_settle():
    with pytest.raises(RuntimeError, match="did not settle"):
        approximate_limit(lambda limit, longest: longest, 100, max_iterations=2000)


@pytest.mark.parametrize(
    ("learning", "known"), [("adaptive", 1.022), ("restarting", 1.055), ("fixed", 1.215)]
)
def test_the_guaranteed_limits_are_those_of_zago(learning, known):
    reference = [66] * 24 + [67] * 17  # 41 counts with mean 66.4146
    assert PoissonChart(reference, learning=learning, risk=0.05).limit == pytest.approx(known, rel=0.03)


def test_about_a_tenth_of_references_fall_short_of_the_guaranteed_run_length():
    from scipy.stats import poisson

    # The run length rises with the reference's total, so the unlucky tenth are the lowest totals.
    rng, arls = np.random.default_rng(5), []
    for total in poisson.ppf([0.04, 0.16], 50 * 4):
        limit = PoissonChart([total / 50] * 50).limit
        arls.append(mean_run_length(COUNT_RULES["ewma"], total, 50, limit, 4.0, rng, 5000))
    assert arls[0] < 500 < arls[1]


def test_cautious_learning_finds_an_early_shift_sooner_than_adaptive_learning():
    rng, delays = np.random.default_rng(6), {}
    for learning in ("restarting", "adaptive"):
        limit = PoissonChart(REFERENCE * 5, learning=learning).limit
        delays[learning] = mean_run_length(
            CountRule(learn_below=LEARNING[learning]), 200, 50, limit, 5.0, rng, 2000
        )
    assert delays["restarting"] < 0.85 * delays["adaptive"]


@pytest.mark.parametrize("statistic", COUNT_RULES)
def test_the_cached_limits_agree_with_simulated_ones_between_the_grid_points(statistic):
    simulated = PoissonChart([1, 2, 0, 1] * 12, statistic=statistic, arl0=250).limit
    assert cached_limit(statistic, 48, 48, 250) == pytest.approx(simulated, rel=0.06)


def test_a_reference_of_zeros_gives_a_chart_that_works():
    chart = PoissonChart([0] * 30, arl0=100)
    assert [chart.update(count).signal for count in (0, 1, 0, 0, 4)] == [False] * 4 + [True]


def test_bad_counts_and_settings_are_named():
    with pytest.raises(ValueError, match="at least one count"):
        PoissonChart([])
    with pytest.raises(ValueError, match="learning must be one of"):
        PoissonChart(REFERENCE, learning="slow")
    with pytest.raises(ValueError, match="negative"):
        PoissonChart(REFERENCE, limit=1).update(-1)
