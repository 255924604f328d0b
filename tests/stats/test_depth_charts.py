import numpy as np
import pytest
from scipy.stats import rankdata

from hybrid_run_lengths import CHANGES, mean_run_length, observations, rejection_rate
from metvigil.stats import HybridChart, LiuChart, RankEwma, hybrid_components


@pytest.mark.parametrize("components", [2, 3, 5])
def test_the_hybrid_chart_waits_about_its_arl0_for_a_false_signal(components):
    # The benchmark holds the mean to 15 % over many runs; this is the form that fits a test suite.
    mean, error = mean_run_length(25, arl0=30, components=components)
    assert abs(mean - 30) < 2.5 * error


@pytest.mark.parametrize("change", CHANGES)
def test_the_hybrid_chart_detects_each_kind_of_change(change):
    mean, _ = mean_run_length(4, change, arl0=200)
    assert mean < 30


@pytest.mark.parametrize(
    "options",
    [{"depth": "zonoid"}, {"depth": "simplicial"}, {"depth": "mahalanobis"}, {"chart": "rank_ewma"}],
)
def test_each_option_of_the_hybrid_chart_detects_a_change_of_variance(options):
    mean, _ = mean_run_length(2, "variance", arl0=200, components=2, **options)
    assert mean < 30


def test_hybrid_scores_do_not_depend_on_the_units_of_a_block():
    curves, vectors = observations(np.random.default_rng(1), 80)
    rescaled = curves * [[1000], [0.01]] + 5, vectors * [3, 1e-6]
    scores = hybrid_components(curves, vectors).scores(curves, vectors)
    assert np.abs(hybrid_components(*rescaled).scores(*rescaled)) == pytest.approx(np.abs(scores))


def test_each_block_brings_a_variance_of_one_and_a_constant_brings_none():
    curves, vectors = observations(np.random.default_rng(1), 80)
    vectors = np.column_stack([vectors, np.full(80, 0.1)])
    scores = hybrid_components(curves, vectors, components=50).scores(curves, vectors)
    assert scores.var(axis=0, ddof=1).sum() == pytest.approx(3)


def test_a_short_history_is_refused():
    with pytest.raises(ValueError, match="history of 40"):
        HybridChart(*observations(np.random.default_rng(1), 39))


def test_the_depth_test_holds_its_level_and_sees_a_wider_spread():
    assert 0.02 <= rejection_rate(250, cloud_size=40, comparison_size=80) <= 0.085
    assert rejection_rate(30, stretch=2) > 0.9


def test_the_rank_ewma_follows_its_formula():
    scores = np.random.default_rng(1).integers(20, size=(80, 2))
    chart = RankEwma(0.2, arl0=20, reference_size=50, dimensions=2)
    points = [chart.update(row) for row in scores]
    pool, weights = 64, 0.8 ** np.arange(14)
    ranks = rankdata(scores[::-1][:pool], axis=0)[:14]
    deviation = np.sqrt((pool + 1) * (pool * (weights**2).sum() - weights.sum() ** 2) / 12)
    assert points[-1].statistic == pytest.approx(
        ((weights @ (ranks - (pool + 1) / 2) / deviation) ** 2).sum()
    )


@pytest.mark.parametrize("dimensions", [1, 3])
def test_the_rank_ewma_holds_its_arl0_on_skewed_scores(dimensions):
    rng = np.random.default_rng(1)
    lengths = []
    while len(lengths) < 250:
        chart = RankEwma(0.2, arl0=25, reference_size=40, dimensions=dimensions)
        chart.learn(rng.exponential(size=(60, dimensions)))
        steps = 0
        while not chart.update(rng.exponential(size=dimensions)).signal:
            steps += 1
        lengths += [steps] if steps else []
    assert np.mean(lengths) == pytest.approx(25, rel=0.15)


def test_lius_charts_plot_the_rank_its_mean_and_its_centred_sum():
    charts = [LiuChart(np.arange(1, 11), kind, subgroup=2) for kind in "rqs"]
    last = [[chart.update(depth) for depth in (9, 3, 0.5)][-1].statistic for chart in charts]
    assert last == pytest.approx([0, 0.15, -0.3])


@pytest.mark.parametrize(("kind", "subgroup"), [("r", 1), ("q", 3), ("q", 8), ("s", 1)])
def test_lius_charts_signal_at_their_level_and_more_often_for_shallow_points(kind, subgroup):
    rng = np.random.default_rng(1)

    def rate(runs, shift):
        signals = 0
        for _ in range(runs):
            chart = LiuChart(rng.normal(size=200), kind, alpha=0.1, subgroup=subgroup)
            signals += [chart.update(depth) for depth in rng.normal(shift, size=8)][-1].signal
        return signals / runs

    assert rate(600, 0) == pytest.approx(0.1, abs=0.03)
    assert rate(50, -2) > 0.6
