"""What every chart promises, whatever it watches."""

import io

import numpy as np
import pytest

from metvigil import stats

STEPS = 160
REFERENCE_COUNTS = [3, 5, 4, 2, 6, 4, 3, 5, 4, 4]


def scores(rng):
    return np.round(rng.normal(size=STEPS) + 6 * (np.arange(STEPS) >= 120), 1)


def counts(rng):
    return rng.poisson(np.where(np.arange(STEPS) >= 120, 15, 4)).astype(float)


def panel(rng):
    return rng.normal(size=(STEPS, 5)) + 2 * (np.arange(STEPS) >= 120)[:, None]


# A chart, and a stream for it that goes out of control in its last quarter.
CHARTS = {
    "jr": (lambda: stats.JrChart(30, rebase_after=15), scores),
    "j_star": (lambda: stats.JrChart(30, quartile_weights=True), scores),
    "ewma_nplr": (lambda: stats.EwmaNplr(0.2, reference_size=50), scores),
    "permuted_nplr": (lambda: stats.EwmaNplr(0.3, arl0=15, reference_size=30, limits="permutation"), scores),
    "poisson_ewma": (lambda: stats.PoissonChart(REFERENCE_COUNTS, arl0=50, learning="cautious"), counts),
    "poisson_cusum": (lambda: stats.PoissonChart(REFERENCE_COUNTS, statistic="cusum", limit=5), counts),
    "adaptive_ewma": (
        lambda: stats.PoissonChart(REFERENCE_COUNTS, statistic="adaptive_ewma", limit=2),
        counts,
    ),
    "bard": (lambda: stats.Bard(5, particles=4), panel),
    "rank_ewma": (lambda: stats.RankEwma(0.2, arl0=50, reference_size=50, dimensions=5), panel),
    "hybrid": (lambda: stats.HybridChart(panel(np.random.default_rng(2))[:100], components=2), panel),
    "liu_q": (
        lambda: stats.LiuChart(np.random.default_rng(2).normal(size=50), "q"),
        lambda rng: -scores(rng),
    ),
}


@pytest.fixture(params=CHARTS)
def case(request):
    make_chart, make_stream = CHARTS[request.param]
    return make_chart, make_stream(np.random.default_rng(1))


def run(chart, stream):
    return [tuple(chart.update(observation)) for observation in stream]


def test_the_same_seed_gives_the_same_answer(case):
    make_chart, stream = case
    np.testing.assert_equal(run(make_chart(), stream), run(make_chart(), stream))


@pytest.mark.parametrize("cut", [0, 0.05, 0.5, 0.8])
def test_saving_and_loading_mid_stream_changes_nothing(case, cut):
    make_chart, stream = case
    cut = int(cut * len(stream))
    chart, resumed, file = make_chart(), make_chart(), io.BytesIO()
    run(chart, stream[:cut])
    state = chart.dump()
    undisturbed = run(chart, stream[cut:])  # before the state is stored: it must be a copy
    np.savez(file, **state)
    file.seek(0)
    resumed.load(np.load(file, allow_pickle=False))
    np.testing.assert_equal(run(resumed, stream[cut:]), undisturbed)


def test_a_gross_change_is_signalled(case):
    make_chart, stream = case
    signals = [signal for _, _, signal, *_ in run(make_chart(), stream)]
    assert any(signals[len(stream) * 3 // 4 :])
    assert np.mean(signals[: len(stream) * 3 // 4]) < 0.5
