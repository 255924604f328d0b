"""What the checks and the judge made of some hours."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor import flags
from metvigil.monitor.checking import Charted
from metvigil.monitor.frame import Frame
from metvigil.monitor.registry import CHECKS
from metvigil.monitor.signals import Evidence

#: An hour is doubted, and a running fault goes on, while the log-odds are within this of the threshold.
DOUBT = 1.75


@dataclass(frozen=True, slots=True)
class Findings:
    frame: Frame
    results: Mapping[str, Charted]
    #: As `Checking` gives them.
    peaks: NDArray[np.float32]
    raised: list[tuple[str, int]]
    log_odds: NDArray[np.float32]
    #: By check, the hours in which it has made the judge sure.
    overruling: Mapping[str, NDArray[np.bool_]]
    #: Each sensor's threshold for the log-odds, and the hours for which its faults must last to be told.
    thresholds: NDArray[np.float64]
    patience: NDArray[np.float32]
    #: Each hour's time.
    times: NDArray[np.float64]

    def at(self, check: str, series: str, row: int, sensor: int) -> float:
        table = getattr(result := self.results[check], series)
        return np.nan if table is None else float(table[row, result.columns.searchsorted(sensor)])

    def evidence(self, check: str, row: int, sensor: int) -> Evidence:
        statistic = np.nan_to_num(self.at(check, "statistic", row, sensor), posinf=1e6, neginf=-1e6)
        return Evidence(check, float(statistic), CHECKS[check].limit)

    def levels(self, sensor: int, check: str) -> list[float]:
        """For each hour, how far a sensor is over a check's limit, or with "" over the judge's threshold.

        It is NaN where that cannot be told. A certain check has no doubts, so under its limit it is −∞.
        """
        if check:
            result = self.results[check]
            over = result.statistic[:, result.columns.searchsorted(sensor)] - CHECKS[check].limit
            return [-math.inf if each <= 0 else each for each in over.tolist()]
        return list((self.log_odds[:, sensor] - self.thresholds[sensor]).tolist())

    def verdicts(self) -> NDArray[np.uint8]:
        """Each hour's verdict, before any fault is marked."""
        verdicts = np.where(self.log_odds == self.log_odds, np.uint8(flags.PASSED), np.uint8(flags.UNJUDGED))
        verdicts[self.log_odds >= self.thresholds - DOUBT / 2] = flags.DOUBTED
        return verdicts
