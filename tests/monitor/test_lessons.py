"""The judge is trained through the monitor's own pipeline, so a change there must not break the lessons."""

import numpy as np

from metvigil.monitor.hours import hour_of
from metvigil.monitor.judge import model
from simulated_network import TEMPERATURE, Network
from training import layouts, lessons
from training.records import Record


def layout_of(rng):
    network = Network(stations=6, days=200)
    sensors = [(station, TEMPERATURE) for station in network.names]
    values = dict(zip(sensors, network.series[TEMPERATURE].T, strict=True))
    counts = dict.fromkeys(sensors, np.ones(len(network.times), np.uint16))
    return layouts.whole(Record("trial", network.infos, int(hour_of(network.times[0])), values, counts), rng)


def test_a_lesson_gives_the_measures_of_healthy_hours_and_of_faulty_ones():
    layout = layout_of(rng := np.random.default_rng(1))
    names = lessons.measure_names(layout)
    rows = lessons.sample(layout, names, rng)
    sigmas = rows.measures[:, names.index("jr.sigmas")]
    assert set(rows.label.tolist()) == {lessons.HEALTHY, lessons.FAULTY}
    assert np.isfinite(sigmas).mean() > 0.9


def test_the_shipped_judge_tells_a_lesson_s_faulty_hours_from_its_healthy_ones():
    layout = layout_of(rng := np.random.default_rng(1))
    truth = lessons.break_sensors(layout, rng)
    blamed = lessons.log_odds(layout, truth, model.load()) > 0
    assert blamed[truth.label == lessons.FAULTY].mean() > 10 * blamed[truth.label == lessons.HEALTHY].mean()
