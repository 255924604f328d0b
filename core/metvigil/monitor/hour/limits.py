"""Each sensor's limits: its own usual daily peaks, times what the network's history allows."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor import budget, calibration
from metvigil.monitor.hour.fit import LEAST_HOURS
from metvigil.monitor.hour.records import CHARTS, HISTORY, NOISE, OUTLIER, PEAK_DAYS, SPIKE
from metvigil.monitor.settings import MonitorSettings

#: A day's peaks are learned this much later, by when a fault that began on it has been found.
LEARNING_LAG = 6
OWN_MEMORY_DAYS = 120.0
#: The shipped usual peak counts for this many of the sensor's own days.
SHIPPED_DAYS = 15.0
YOUNG_DAYS, YOUNG_HOURS = 14.0, 200.0
#: With no neighbour to discount restless weather, the noise chart's tail is this much heavier.
UNCHECKED_NOISE = 10.0


class Chart(NamedTuple):
    name: str
    #: The mean daily peak on real weather, which stands in until the sensor has shown its own.
    usual_peak: float
    #: The level that 3 % of days pass, over the mean daily peak.
    anchor: float
    #: The power by which the limit grows with rarity.
    tail: float
    #: For how many days on end it usually stays over a limit, all of them one alarm.
    run_days: float
    #: Independent normal residuals seldom pass this, and no history lowers a limit beneath it.
    floor: float


# In the order of the chart numbers in `records`.
TABLE = (
    Chart("neighbour_spike", 1.6, 2.0, 0.145, 1.0, 4.5),
    Chart("neighbour_offset", 3.9, 2.45, 0.135, 2.0, 4.3),
    Chart("neighbour_drift", 4.3, 2.6, 0.135, 5.0, 4.0),
    Chart("daily_cycle", 2.4, 2.05, 0.125, 3.0, 3.4),
    Chart("daytime_bias", 1.2, 2.9, 0.135, 2.0, 2.0),
    Chart("clock", 0.8, 1.2, 0.045, 2.0, 1.15),
    Chart("noise", 0.8, 1.42, 0.06, 1.5, 1.2),
    Chart("dry_gauge", 2.0, 2.0, 0.3, 3.0, 12.0),
    Chart("jr", 1.5, 2.0, 0.23, 1.0, 6.0),
    Chart("ewma_nplr", 0.35, 2.2, 0.15, 1.5, 1.0),
)
NAMES = tuple(chart.name for chart in TABLE)


class Limits:
    """The pooled history of every variable's charts."""

    def __init__(self, settings: MonitorSettings) -> None:
        self.history = calibration.blank_history(0, CHARTS)
        self._rates = np.array([budget.signals_per_year(settings, name) for name in NAMES])
        self._off = [name in settings.disabled_detectors for name in NAMES]
        self._strictness = budget.strictness(settings.false_alarms_per_year)
        self._usual, self._anchor, self._tail, runs, self._floor = np.array([chart[1:] for chart in TABLE]).T
        self._rates *= runs

    def add_variable(self) -> None:
        self.history = np.concatenate([self.history, calibration.blank_history(1, CHARTS)])

    def end_day(self, sensors: NDArray[Any], day: int, next_day: int) -> None:
        """File the peaks of `day`, and learn from an earlier day's."""
        peaks = sensors["peaks"]
        peaks[:, day % PEAK_DAYS] = sensors["peak"]
        sensors["peak"] = np.nan
        learned = day - LEARNING_LAG
        hours = np.arange(24 * learned + 1, 24 * learned + 25) % HISTORY
        barred = sensors["barred"][:, hours].any(axis=1, keepdims=True)
        peak = np.where(~barred, peaks[:, learned % PEAK_DAYS], np.nan)
        for skipped in range(day + 1, min(next_day, day + 1 + PEAK_DAYS)):
            peaks[:, skipped % PEAK_DAYS] = np.nan

        usual, days = self._usual_peaks(sensors), sensors["peak_days"]
        ran = np.nonzero(~np.isnan(peak))
        calibration.add_days(self.history, (sensors["variable"][ran[0]], ran[1]), peak[ran] / usual[ran])
        days[ran] = np.minimum(days[ran] + 1, OWN_MEMORY_DAYS)
        own = sensors["usual_peak"]
        own[ran] += (np.minimum(peak[ran], 3 * usual[ran]) - own[ran]) / days[ran]

    def set_limits(self, sensors: NDArray[Any]) -> None:
        # What is learned from few days is rough, so a young sensor's charts are held to a rarer rate.
        rarer = (1 + YOUNG_DAYS / (sensors["peak_days"] + 1.0)) ** 1.5
        hours = np.maximum(sensors["model"]["hours"], LEAST_HOURS)[:, None]
        alone = sensors["model"]["count"][:, None] == 0
        young_fit = ((1 + YOUNG_HOURS / hours) / (1 + YOUNG_HOURS / HISTORY)) ** 7.5
        rarer[:, SPIKE + 1 : OUTLIER] *= np.where(alone, 1.0, young_fit)
        rarer[:, OUTLIER:] /= np.where(alone, budget.ALONE, 1.0)
        rarer[:, NOISE : NOISE + 1] *= np.where(alone, UNCHECKED_NOISE, 1.0)
        pooled = calibration.limits(self.history, self._anchor, self._tail, self._rates)
        limit = self._usual_peaks(sensors) * pooled[sensors["variable"]] * rarer**self._tail
        sensors["limit"] = np.where(self._off, np.inf, np.maximum(limit, self._floor * self._strictness**0.5))

    def _usual_peaks(self, sensors: NDArray[Any]) -> NDArray[np.float64]:
        days = sensors["peak_days"]
        return np.asarray((days * sensors["usual_peak"] + SHIPPED_DAYS * self._usual) / (days + SHIPPED_DAYS))
