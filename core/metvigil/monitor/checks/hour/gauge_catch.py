"""A rain gauge that is blocked or catches too little: its totals against those of the nearby gauges."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, amounts
from metvigil.monitor.formulas.formula import Formula
from metvigil.monitor.series import Operand, log_ratio, only, or_zero

SPANS = 36, 150, 500, 1500
#: Totals are compared with this many millimetres added to each, so that a few drops prove nothing.
FLOOR = 2.0
#: An hour in which the nearby gauges have this many millimetres should wet this one.
RAIN = 0.3
#: In millimetres.
DEPTHS = 40, 6, 15


def step(block: Block) -> Result:
    value, expected = block.value, only(block.value == block.value, block.expected)
    wet, nearby = value > 0, block.at_nearby(value)
    caught = _totals(block, "caught", only(expected == expected, value))
    due = _totals(block, "due", expected)
    ratio = [log_ratio(*pair, FLOOR) for pair in zip(caught, due, strict=True)]
    usual = or_zero(block.baseline("usual", only(due[2] > 5 * FLOOR, ratio[2]), 3000))
    theirs = block.at_nearby(np.minimum(np.abs(ratio[1]), 2))
    agrees = only(expected >= RAIN, wet)
    missed = block.total("missed", expected, wet)
    # Where rain is widespread, each hour's catch says much. A shower's says little.
    widespread = only(nearby.least > 0, log_ratio(value, expected, 0.2))
    dry_hours = block.total("dry_hours", only(value == 0, block.cadence), wet)
    humid = block.colocated("relative_humidity") > 90
    # Days say little about a gauge and millimetres say much, so these are over the last so much rain.
    fallen, lately = np.minimum(np.maximum(expected, value), 6), {}
    for depth in DEPTHS:
        own, others = (
            block.faded(f"{name}_{depth}", each, fallen, depth)
            for name, each in (("own", value), ("others", expected))
        )
        share = only(due[3] == due[3], log_ratio(own, others, 0.5))
        lately[f"last_{depth}"] = share - usual
        lately[f"unusual_last_{depth}"] = block.standardised(f"usual_last_{depth}", share - usual, 0.3)
    lately["under_least"] = only(due[3] == due[3], share - block.at_nearby(share).least)
    counted = only(nearby.least > 0, 1)
    lately["lowest"] = block.faded("lowest", counted * (value < nearby.least), counted, 12)
    lately["in_widespread"] = block.faded("in_widespread", widespread + 3, counted, 12) / (
        block.faded("counted", counted, counted, 12) + 0.01
    )
    return Result(
        -lately["unusual_last_15"],
        {
            **{f"ratio_{span}": each for span, each in zip(SPANS, ratio, strict=True)},
            **{f"due_{span}": each for span, each in zip(SPANS[:3], due, strict=False)},
            **lately,
            "caught_500": caught[2],
            "unusual_150": ratio[1] - usual,
            "unusual_500": ratio[2] - usual,
            "shortfall": block.standardised("usual_shortfall", (usual - ratio[1]) * np.sqrt(due[1]), 1.0),
            "under_least_150": log_ratio(caught[1], block.at_nearby(caught[1]).least, FLOOR),
            "under_least_500": log_ratio(caught[2], block.at_nearby(caught[2]).least, FLOOR),
            "their_scatter": theirs.mean,
            "usual_scatter": block.baseline("usual_scatter", only(due[1] > 2 * FLOOR, theirs.mean)),
            "missed": missed,
            "missed_everywhere": block.total("missed_everywhere", nearby.least, wet),
            "missed_hours": block.total("missed_hours", expected >= RAIN, wet),
            "agrees": block.mean("agrees", agrees, 100),
            "usually_agrees": block.baseline("usually_agrees", agrees, 200),
            "widespread": block.mean("widespread", widespread, 150),
            "widespread_hours": 150 * block.mean("widespread_hours", widespread == widespread, 150),
            "heaviest": log_ratio(
                block.peak("heaviest", value, 200), block.peak("theirs", expected, 200), 0.3
            ),
            "dry_hours": dry_hours,
            "usual_dry_hours": block.baseline("usual_dry_hours", dry_hours),
            "humid_hours": block.total("humid_hours", humid & (block.colocated("wind_speed") > 3), wet),
        },
        lasted=dry_hours,
    )


def _totals(block: Block, name: str, amounts: Formula) -> list[Operand]:
    means = zip(SPANS, block.means(name, amounts, *SPANS), strict=True)
    return [np.minimum(span, block.age) / block.cadence * mean for span, mean in means]


CHECK = Check(
    "dry_gauge",
    amounts,
    step,
    3.5,
    "stuck",
    "{sensor} has been far less than usual since {since}; the gauge may be blocked",
    NEIGHBOURS,
)
