"""The chart across a network: the Mahalanobis depth of each day's vector of station depths.

A day that is odd at most stations is weather, so this tells the judge how little one odd day means. The
chart's own state is kept with the first sensor.
"""

import math

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.now import Now
from metvigil.monitor.sensors import Columns
from metvigil.monitor.series import Series, only
from metvigil.stats._network_chart import bootstrap_limit, network_depths

DAYS, LEAST_DAYS, LEAST_STATIONS = 48, 10, 3
#: A day is odd at a station whose curves lie this many times further out than usual.
ODD = 1.25
_UNKNOWN = np.full((2, 1), np.nan)


def step(block: Block) -> Result:
    excess, odd = block.daily(_chart, block.shared("remoteness"), gives=2)
    block.share("regional", only(odd > 0.5, excess))
    return Result(excess, {"excess": excess, "odd": odd})


def _chart(now: Now, remoteness: Series) -> NDArray[np.float64]:
    """The limit over the day's depth, and the share of the stations at which the day was odd."""
    today, cloud, odd = _gather(remoteness, *now.stations, now.state("days", DAYS), now.day % DAYS)
    if len(today) < LEAST_STATIONS:
        return _UNKNOWN
    whole = network_depths(today, cloud)[0]
    # The squared distance is taken per station, so that days compare as stations come and go.
    depth = len(today) * whole / (1 + (len(today) - 1) * whole)
    depths, limit = now.state("depths", DAYS)[:, 0], now.state("limit")
    known = np.count_nonzero(depths) >= LEAST_DAYS
    if known and (not limit[0] or now.day % 7 == 0):
        limit[0] = bootstrap_limit(depths[depths > 0])
    depths[now.day % DAYS] = depth
    return np.array([[limit[0] / depth], [odd]]) if known else _UNKNOWN


@compiled
def _gather(
    remoteness: Series, leads: Columns, member: Columns, days: Series, slot: int
) -> tuple[NDArray[np.float64], NDArray[np.float64], float]:
    """For the stations that take part, today's mean remoteness, that of earlier days, and the odd share.

    A station that lacks an earlier day is given its usual value. Today then goes into the ring of `days`.
    """
    totals, sensors = np.zeros(len(leads)), np.zeros(len(leads))
    for sensor in range(len(member)):
        if not math.isnan(remoteness[sensor]):
            totals[member[sensor]] += remoteness[sensor]
            sensors[member[sensor]] += 1
    rows, count = np.empty(DAYS, np.int64), 0
    for day in range(DAYS):
        rows[count], anyone = day, False
        for lead in leads:
            anyone |= days[day, lead] > 0
        count += anyone
    today, cloud, taking_part, odd = np.empty(len(leads)), np.empty((count, len(leads))), 0, 0
    for station in range(len(leads)):
        own, total, known = days[:, leads[station]], 0.0, 0
        for day in range(DAYS):
            total, known = total + own[day], known + (own[day] > 0)
        today[taking_part] = mean = totals[station] / max(sensors[station], 1.0)
        if sensors[station] and known >= LEAST_DAYS:
            for row in range(count):
                cloud[row, taking_part] = own[rows[row]] if own[rows[row]] > 0 else total / known
            taking_part, odd = taking_part + 1, odd + (mean > ODD * total / known)
        own[slot] = mean
    return today[:taking_part], cloud[:, :taking_part], odd / max(taking_part, 1)


CHECK = Check(
    "network_depth",
    levels,
    step,
    1.0,
    "shape",
    "The daily course of {sensor} has been unusual since {since}",
    f"{LEAST_STATIONS} stations for six weeks",
    stage="day",
)
