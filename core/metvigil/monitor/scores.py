"""The scores that many checks share, as formulas of what the comparison gives."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.frame import MOST_SCORE
from metvigil.monitor.series import only
from metvigil.monitor.traits import DIRECTION

#: A sensor's side is that of its mean score over this many hours.
SIDE_HOURS = 30.0


def share_scores(block: Block) -> None:
    """`Block` describes them."""
    residual, error = (
        block.shared("steady_residual") / block.shared("volatility"),
        block.value - block.expected,
    )
    score, turns = residual.clip(-MOST_SCORE, MOST_SCORE), 1 * (error >= 180) - (error < -180)
    error = np.where(block.traits["nature"] == DIRECTION, error - 360 * turns, error)
    # Where no tolerance is stated, an error matters if it is large beside the hour-to-hour changes.
    tolerance, own_sigma = block.traits["tolerance"], block.shared("own_sigma_in_units")
    unit = np.where(tolerance > 0, tolerance, own_sigma)
    leaning = np.where(block.compared, score, block.departure)
    angle = (block.hour_in(24) - 0.5 - block.shared("noon")) * (np.pi / 12)
    for name, series in {
        "heard": block.station_total(block.given) > 0,
        "residual": residual,
        "score": score,
        "error": only(score == score, error / unit),
        "plain_score": block.shared("plain_residual").clip(-MOST_SCORE, MOST_SCORE),
        "side": 1 - 2 * (block.mean("side", leaning, SIDE_HOURS) < 0),
        "change": block.shared("change_in_units") / unit,
        "sigma": block.shared("sigma_in_units") / unit,
        "own_sigma": own_sigma / unit,
        "day_cosine": np.cos(angle),
        "day_sine": np.sin(angle),
    }.items():
        block.share(name, series)
