"""The day charts' second calibration: limits from the network's own pooled days."""

from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor import calibration
from metvigil.monitor.budget import SHARES
from metvigil.monitor.settings import MonitorSettings
from metvigil.monitor.variables import Nature

Detector = Literal["modal_depth", "hybrid", "erratic"]

_DETECTORS: tuple[Detector, ...] = ("modal_depth", "hybrid", "erratic")
#: Days take this long, or up to twice as long, to count. Else a small network's limit runs from its fault.
_DELAY_DAYS = 14
#: For each statistic, the level that stands in until there is history, and the power of its tail.
_SHIPPED = {
    "strain": (1.45, 0.095),
    "ewma_nplr": (2.0, 0.19),
    "rank_ewma": (6.0, 0.19),
    "ewma": (0.9, 0.15),
    "adaptive_ewma": (0.9, 0.15),
    "cusum": (4.0, 0.2),
}


class Allowance:
    """Each detector pools the days of the sensors of one nature, with and without neighbours apart."""

    def __init__(self, settings: MonitorSettings) -> None:
        statistics = "strain", settings.hybrid_chart, settings.count_chart
        self._shipped, self._tail = np.array([_SHIPPED[name] for name in statistics]).T
        self._rate = settings.false_alarms_per_year * np.array([SHARES[name] for name in _DETECTORS])
        # As it is now, at the last calibration, and at the one before, which gives the limits.
        self._histories = calibration.blank_history(3, len(_DETECTORS), 2 * len(Nature))
        self._today = [np.zeros((3, 0))]  # rows: detector, pool, peak
        self._limits = self._calibrated()

    @staticmethod
    def pool(nature: NDArray[np.intp], compared: NDArray[np.bool_]) -> NDArray[np.intp]:
        return 2 * nature + compared

    def arl0(self, detector: Detector, sensors: int = 1) -> float:
        """The days between false signals that the budget allows a chart of so many sensors."""
        return float(np.clip(365.25 / (self._rate[_DETECTORS.index(detector)] * sensors), 20, 40_000))

    def limits(
        self, detector: Detector, pools: NDArray[np.intp], sensors: NDArray[Any] | float = 1.0
    ) -> NDArray[np.float64]:
        """The limit of each chart, which has the budget of so many sensors."""
        index = _DETECTORS.index(detector)
        return np.asarray(self._limits[index, pools] * sensors ** -self._tail[index])

    def note(self, detector: Detector, pools: NDArray[np.intp], peaks: NDArray[Any]) -> None:
        """Count statistics of days that were not under suspicion."""
        self._today.append(
            np.array([np.full(len(pools), _DETECTORS.index(detector)), pools, peaks], np.float64)
        )

    def next_day(self, day: int) -> None:
        detectors, pools, peaks = np.hstack(self._today)
        calibration.add_days(self._histories[0], (detectors.astype(np.intp), pools.astype(np.intp)), peaks)
        self._today = [np.zeros((3, 0))]
        if day % _DELAY_DAYS == 0:
            self._histories = self._histories[[0, 0, 1]]
            self._limits = self._calibrated()

    def dump(self) -> dict[str, NDArray[Any]]:
        return {"peak_histories": self._histories, "peaks_today": np.hstack(self._today)}

    def load(self, arrays: dict[str, NDArray[Any]]) -> None:
        self._histories, self._today = arrays["peak_histories"], [arrays["peaks_today"]]
        self._limits = self._calibrated()

    def _calibrated(self) -> NDArray[np.float64]:
        return calibration.limits(
            self._histories[2], self._shipped[:, None], self._tail[:, None], self._rate[:, None]
        )
