"""The count chart of lost readings a day: a link that drops some of them, or a sensor that does."""

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result, measured
from metvigil.monitor.checks.counts import WARM_UP_DAYS, chart_counts
from metvigil.monitor.now import Now
from metvigil.monitor.series import Series, only, or_zero
from metvigil.monitor.variables import Nature, Variable

LEAST_HOURS = 12
#: So many readings missing in a row, over a whole hour at least, are a silence and no loss.
SILENT_READINGS = 3
#: A day is high when it loses this share, and this many readings, more than usual.
LEAST_SHARE, LEAST_LOST = 0.05, 1.5
#: It takes this many high days of the last six, so that one storm or one outage opens no alarm.
HIGH_DAYS, LAST_DAYS = 4, 6
#: One variable can go missing with the weather for days at a time, so its limit is this much higher.
SENSOR_ALLOWANCE = 2.0


def suits(variable: Variable) -> bool:
    """Many loggers send no direction in a calm, and no sunlight at night."""
    return measured(variable) and variable.nature not in (Nature.DIRECTION, Nature.SUNLIGHT)


def step(block: Block) -> Result:
    excess, whole, high = block.daily(_chart, block.cadence, given=block.given, gives=3)
    lasted = block.hours_since("lasted", ~(high > 0))
    return Result(only(block.heard > 0, excess), lasted=lasted + 24, whole_station=whole > 0)


@compiled
def losses(given: NDArray[np.float32], cadence: NDArray[np.float32]) -> tuple[np.ndarray, np.ndarray]:
    """The readings that were due in a day, and those lost. Silences count for neither.

    >>> hourly = np.array([[1] * 8 + [0, 1, 0, 1] + [0] * 6 + [1] * 6], np.float32).T
    >>> [total.tolist() for total in losses(hourly, np.ones(1, np.float32))]
    [[18.0], [2.0]]
    """
    due, lost, silent = np.empty(len(cadence)), np.empty(len(cadence)), np.empty(26, np.bool_)
    for sensor in range(len(cadence)):
        # The fourth fullest hour shows the cadence, whatever special reports came in the other three.
        first = second = third = fourth = np.float32(1)
        for hour in range(24):
            count, silent[hour + 1] = given[hour, sensor], False
            fourth, third = max(fourth, min(third, count)), max(third, min(second, count))
            second, first = max(second, min(first, count)), max(first, count)
        an_hour, before = fourth / cadence[sensor], -1
        for after in range(25):
            if after < 24 and given[after, sensor] == 0:
                continue
            # A gap that touches midnight may be the start or the end of a silence.
            gap, at_midnight = after - before - 1, before < 0 or after == 24
            if gap and (at_midnight or gap * an_hour > SILENT_READINGS - 0.5):
                # Where readings come often, a silence also takes some from the hours of its start and end.
                margin = int(an_hour > 1.5)
                for hour in range(before + 1 - margin, after + margin):
                    silent[hour + 1] = True
            before = after
        hours, came = 0, 0.0
        for hour in range(24):
            hours, came = hours + (not silent[hour + 1]), came + given[hour, sensor] * (not silent[hour + 1])
        due[sensor] = np.rint(hours * np.float64(an_hour)) if hours >= LEAST_HOURS else 0
        lost[sensor] = max(due[sensor] - came, 0)
    return due, lost


def _chart(now: Now, cadence: Series, given: Series) -> Series:
    due, lost = losses(or_zero(given), cadence)
    excess, usual = chart_counts(now, "lost", only(due > 0, lost))
    return _if_lasting(excess, lost - usual, due, now.stations[1], now.state("high_days", LAST_DAYS))


@compiled
def _if_lasting(
    excess: NDArray[np.float64],
    more_lost: NDArray[np.float64],
    due: NDArray[np.float64],
    station: NDArray[np.int64],
    high: Series,
) -> Series:
    """Each sensor's statistic over its limit, whether the station's fullest sensor lost as much, and whether
    one of the last three days was high."""
    out, days, steady = np.empty((3, len(due)), np.float32), np.zeros(len(due)), np.zeros(len(due))
    for sensor in range(len(due)):
        for age in range(LAST_DAYS - 1, -1, -1):
            is_high = more_lost[sensor] >= max(LEAST_SHARE * due[sensor], LEAST_LOST)
            high[age, sensor] = high[age - 1, sensor] if age else np.float32(is_high)
            days[sensor] += high[age, sensor]
        steady[station[sensor]] += due[sensor] > 0 and days[sensor] < HIGH_DAYS / 2
    for sensor in range(len(due)):
        whole = not steady[station[sensor]]
        share = excess[sensor] / (1 if whole else SENSOR_ALLOWANCE)
        out[0, sensor] = 1 if share > 1 and high[0, sensor] * days[sensor] < HIGH_DAYS else share
        out[1, sensor], out[2, sensor] = whole, max(high[0, sensor], high[1, sensor], high[2, sensor])
    return out


CHECK = Check(
    "gaps",
    suits,
    step,
    1.0,
    "gaps",
    "{subject} has been losing readings since {since}",
    f"{WARM_UP_DAYS + 1} days",
    Certain(quiet_hours=72, cause="link", flags="none"),
    "day",
)
