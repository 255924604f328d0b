"""The count chart of each sensor's J^R outliers a day."""

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.checks.counts import WARM_UP_DAYS, chart_counts
from metvigil.monitor.now import Now
from metvigil.monitor.series import Operand, Series, only

LEAST_HOURS = 12


def step(block: Block) -> Result:
    (excess,) = block.daily(_chart, outliers=block.shared("outlier"), gives=1)
    return Result(excess, {"excess": excess})


def _chart(now: Now, outliers: Series) -> Operand:
    counts = only((outliers == outliers).sum(axis=0) >= LEAST_HOURS, (outliers > 0).sum(axis=0))
    return chart_counts(now, "chart", counts)[0]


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
