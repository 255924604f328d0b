"""The chart across a network: the Mahalanobis depth of each day's vector of station depths.

A day that is odd at most stations is weather, so this tells the judge how little one odd day means. The
chart's own state is kept with the first sensor.
"""

import numpy as np

from metvigil.monitor.block import Block, only
from metvigil.monitor.checks.check import (
    Check,
    Result,
    levels,
)
from metvigil.stats._network_chart import bootstrap_limit, network_depths

DAYS, LEAST_DAYS, LEAST_STATIONS = 48, 10, 3
#: A day is odd at a station whose curves lie this many times further out than usual.
ODD = 1.25


def step(block: Block) -> Result:
    charted = _chart(block) if block.new_day else (None, None)
    excess, odd = (block.daily(*each) for each in zip(("excess", "odd"), charted, strict=True))
    block.share("regional", only(odd > 0.5, excess))
    return Result(excess, {"excess": excess, "odd": odd})


def _chart(block: Block) -> tuple[np.ndarray, np.ndarray]:
    """The limit over the day's depth, and the share of the stations at which the day was odd."""
    leads, member = block.stations
    remoteness, result = block.shared("remoteness")[0], np.full((2, block.shape[1]), np.nan, np.float32)
    sensors = np.bincount(member, remoteness == remoteness)
    today = np.bincount(member, np.fmax(remoteness, 0)) / np.maximum(sensors, 1)
    days = block.state("days", DAYS)
    earlier = days[:, leads]
    days[block.day % DAYS, leads] = today
    taking_part = (sensors > 0) & ((earlier > 0).sum(axis=0) >= LEAST_DAYS)
    if taking_part.sum() < LEAST_STATIONS:
        return result[0], result[1]
    earlier, today = earlier[earlier.any(axis=1)][:, taking_part], today[taking_part]
    usual = earlier.sum(axis=0) / (earlier > 0).sum(axis=0)
    whole = network_depths(today, np.where(earlier > 0, earlier, usual))[0]
    # The squared distance is taken per station, so that days compare as stations come and go.
    depth = len(today) * whole / (1 + (len(today) - 1) * whole)
    depths, limit = block.state("depths", DAYS)[:, 0], block.state("limit")
    if np.count_nonzero(depths) >= LEAST_DAYS:
        if not limit[0] or block.day % 7 == 0:
            limit[0] = bootstrap_limit(depths[depths > 0])
        result[0], result[1] = limit[0] / depth, np.count_nonzero(today > ODD * usual) / len(today)
    depths[block.day % DAYS] = depth
    return result[0], result[1]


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
