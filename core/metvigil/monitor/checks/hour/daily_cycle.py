"""A difference from the neighbours that comes back at the same hours of each day."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import NEIGHBOURS, Check, Result, levels

SPANS = 48, 200
#: A first guess at the size of a healthy score's first harmonic.
USUAL = 0.2
#: Each hour is set beside the same hour of about this many earlier days.
DAYS = 4


def step(block: Block) -> Result:
    score = block.score
    cosine, sine = (
        block.means(name, score * wave, *SPANS)
        for name, wave in (("cosine", block.day_cosine), ("sine", block.day_sine))
    )
    amplitude = [np.hypot(*waves) for waves in zip(cosine, sine, strict=True)]
    unusual = block.standardised("usual_48", amplitude[0], USUAL)
    earlier = block.same_hour("earlier", score, DAYS)
    at_this_hour = earlier + (score - earlier) / DAYS
    # Shade and sun on a screen take a few hours in a row.
    window = block.mean("window", at_this_hour, 2.5)
    slowly = block.same_hour(
        "slowly", block.mean("hours", score, 2.5) - block.mean("level", score, 48), 3 * DAYS
    )
    own = block.departure.clip(-3, 3)
    own_cosine, own_sine = (
        block.mean(name, own * wave, 120)
        for name, wave in (("own_cosine", block.day_cosine), ("own_sine", block.day_sine))
    )
    return Result(
        unusual,
        {
            "amplitude_48": amplitude[0],
            "unusual_48": unusual,
            "unusual_200": block.standardised("usual_200", amplitude[1], USUAL),
            "noon_48": cosine[0],
            "noon_200": cosine[1],
            "likeness": block.standardised(
                "usual_likeness", block.mean("likeness", score * earlier, 48), USUAL
            ),
            "highest_hour": block.peak("highest", at_this_hour, 24),
            "lowest_hour": block.peak("lowest", -at_this_hour, 24),
            "highest_hours": block.standardised(
                "usual_highest", block.peak("highest_hours", window, 36), 0.7
            ),
            "lowest_hours": block.standardised("usual_lowest", block.peak("lowest_hours", -window, 36), 0.7),
            "lastingly": block.standardised(
                "usual_lastingly", block.peak("lastingly", np.abs(slowly), 36), 0.4
            ),
            "repeats": np.sign(score) * earlier,
            "own_noon": block.standardised("usual_own_cosine", own_cosine, 0.1),
            "own_phase": np.abs(block.standardised("usual_own_sine", own_sine, 0.05)),
        },
    )


CHECK = Check(
    "daily_cycle",
    levels,
    step,
    3.0,
    "shape",
    "The daily course of {sensor} has been unusual since {since}",
    NEIGHBOURS,
)
