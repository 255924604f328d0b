"""The flat line and attenuated signal tests: a sensor that has stopped moving, or that only trembles."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.series import log_ratio, only

SPANS = 5, 20
#: A sensor's longest pause is remembered for about this many hours, and counts for at most so many.
RECORD_HOURS, MOST_RECORD = 3000, 30.0


def step(block: Block) -> Result:
    change = np.abs(block.change)
    moved, still, capped = change > 0, change == 0, np.minimum(change, 20)
    pause = block.total("pause", only(still, block.cadence), moved)
    ended = only(moved & block.learns, block.previous("before", pause))
    record = block.peak("record", only(ended < MOST_RECORD, ended), RECORD_HOURS)
    theirs = block.at_neighbours(change).mean
    activity = block.means("activity", capped, *SPANS)
    usual = block.baseline("usual", activity[1])
    their_activity = block.means("theirs", only(change == change, np.minimum(theirs, 20)), *SPANS)
    usual_share = log_ratio(usual, block.baseline("their_usual", their_activity[1]), 0.05)
    return Result(
        (over_record := pause / (record + 2)),
        {
            "pause": pause,
            "over_record": over_record,
            "missed": block.total("missed", only(still, theirs), moved),
            "resting": block.resting,
            "activity_5": log_ratio(activity[0], usual, 0.05),
            "activity_20": log_ratio(activity[1], usual, 0.05),
            "activity_100": log_ratio(block.mean("slow", capped, 100), usual, 0.05),
            "over_theirs_5": log_ratio(activity[0], their_activity[0], 0.05) - usual_share,
            "over_theirs_20": log_ratio(activity[1], their_activity[1], 0.05) - usual_share,
        },
        lasted=pause,
    )


CHECK = Check("flat_line", levels, step, 2.0, "stuck", "{sensor} has hardly moved since {since}")
