"""Compiles every kernel ahead of the first observation."""

import numpy as np

from metvigil.monitor import reading
from metvigil.monitor.batch import Batch, Flag
from metvigil.monitor.checks.day import hybrid
from metvigil.monitor.judge import model
from metvigil.monitor.network import NetworkStage
from metvigil.monitor.reading.records import VERDICT
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.times import HOUR
from metvigil.stats._depth_scores import own_cloud_depths
from metvigil.stats.modal import own_reference_bandwidth

_VARIABLES = ["air_temperature", "precipitation", "solar_radiation"]


def compile_kernels() -> None:
    """Run three simulated stations, one of which breaks, for long enough that every kernel is called.

    The reading stage comes last, since a service compiles that in its other process meanwhile.
    """
    hours, stations = 8 * 24, ["a", "b", "c"]
    rng = np.random.default_rng(0)
    weather = rng.normal(size=hours).cumsum().repeat(3)[:, None] / 4
    values = weather + rng.normal(10, 0.1, (3 * hours, len(_VARIABLES)))
    values[-60::3, 0] += 15
    times = HOUR * (400_000 + np.arange(hours, dtype=np.float64).repeat(3))
    station = np.tile(np.arange(3, dtype=np.int32), hours)
    batch = Batch(stations, _VARIABLES, station, times, values, np.ones(values.shape, np.bool_))
    verdicts = np.zeros(values.shape, VERDICT)
    verdicts["flag"], verdicts["usable"], verdicts["cadence"] = Flag.GOOD, True, HOUR
    NetworkStage(MonitorSettings()).update(reading.Checked(batch, verdicts))
    # These are needed only for a fault that the judge finds, or after weeks.
    judge = model.load()
    model.contributions(
        judge.forests[0].nodes, judge.forests[0].roots, np.zeros(len(judge.measures), np.float32)
    )
    own_reference_bandwidth(np.zeros((1, 1, 1), np.float32), 1, 0)
    own_cloud_depths(np.zeros((1, 2)), np.zeros((1, 1, 2)), "tukey")
    hybrid.chart_depths(
        np.zeros(1, hybrid.RANKS), np.zeros(1, np.int64), np.zeros(1, np.float32), hybrid.WEIGHTS
    )
    reading.compile_kernels()
