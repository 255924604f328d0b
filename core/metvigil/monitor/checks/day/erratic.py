"""The count chart of each sensor's J^R outliers a day."""

from metvigil.monitor.block import Block, only
from metvigil.monitor.checks.check import (
    Check,
    Result,
    levels,
)
from metvigil.monitor.checks.counts import WARM_UP_DAYS, chart_counts

LEAST_HOURS = 12


def step(block: Block) -> Result:
    outliers, excess = block.yesterday("outliers", block.shared("outlier")), None
    if outliers is not None:
        counts = only((outliers == outliers).sum(axis=0) >= LEAST_HOURS, (outliers > 0).sum(axis=0))
        excess, _ = chart_counts(block, "chart", counts)
    excess = block.daily("excess", excess)
    return Result(excess, {"excess": excess})


CHECK = Check(
    "erratic",
    levels,
    step,
    1.0,
    "erratic",
    "{sensor} has had far more outliers than usual since {since}",
    f"{WARM_UP_DAYS + 3} days",
    stage="day",
)
