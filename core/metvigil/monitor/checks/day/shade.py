"""Shade on a pyranometer: the light falls at the same hour day after day, and comes back at another.

Clouds keep no timetable. Each hour of the day has a CUSUM for falls and one for rises, which add the
log-odds of that hour's change under a shadow's edge against the sensor's usual clouds.
"""

import numpy as np

from metvigil.monitor.block import Block, only
from metvigil.monitor.checks.check import Check, Result, sunlight
from metvigil.monitor.checks.hour.clear_sky import LOW_SUN
from metvigil.monitor.sun import clear_sky

#: Only the direct sun casts a shadow, so the brighter of two hours must have this share of the clear sky.
SUNNY = 0.35
#: A shadow's edge changes the logarithm of the light by about this much, give or take the second number.
EDGE, EDGE_SPREAD = 1.1, 0.35
#: What is usual at an hour is that of about so many days. Clouds are first guessed to change it by this much.
USUAL_DAYS, GUESS_DAYS, GUESSED_SPREAD = 60.0, 6.0, 0.25
#: One day adds or takes at most these log-odds, and a sum has a limit so that it soon falls after a repair.
MOST_GAIN, MOST_SUM = 3.0, 24.0
#: An hour whose sum is over this learns nothing.
LEARNS_BELOW = 8.0
_WAYS = np.array([-1, 1], np.float32)[:, None, None]


def step(block: Block) -> Result:
    index = only(
        (block.sun > LOW_SUN) & (block.cadence == 1), np.maximum(block.value, 0) / (clear_sky(block.sun) + 1)
    )
    day = block.yesterday("index", index)
    falls, rises = (None, None) if day is None else _sums(block, day)
    falls, rises = block.daily("falls", falls), block.daily("rises", rises)
    return Result(falls + rises, {"falls": falls, "rises": rises, "both": falls + rises})


def _sums(block: Block, index: np.ndarray) -> np.ndarray:
    sums, (mean, excess_spread, days) = block.state("sums", 2, 24), block.state("usual", 3, 24)
    # The first hour of the UTC day follows the last, which is a day too late but as good a witness.
    before = np.roll(index, 1, axis=0)
    change = np.log((index + 0.03) / (before + 0.03)) - mean
    counted, spread = (
        (np.maximum(index, before) > SUNNY) & (days >= GUESS_DAYS),
        GUESSED_SPREAD + excess_spread,
    )
    gain = _log_density(change - _WAYS * EDGE, np.hypot(spread, EDGE_SPREAD)) - _log_density(change, spread)
    sums[:] = np.clip(sums + np.where(counted, np.clip(gain, -MOST_GAIN, MOST_GAIN), -0.2), 0, MOST_SUM)
    learns = (np.maximum(index, before) > SUNNY) & block.learns & (sums.max(axis=0) < LEARNS_BELOW)
    days += learns
    weight, change = learns / np.minimum(days + 2, USUAL_DAYS), np.clip(np.nan_to_num(change), -EDGE, EDGE)
    mean += weight * change
    excess_spread += learns / np.minimum(days + GUESS_DAYS, USUAL_DAYS) * (np.abs(change) + 0.02 - spread)
    return only((days >= GUESS_DAYS).any(axis=0), sums.max(axis=1))


def _log_density(change: np.ndarray, spread: np.ndarray) -> np.ndarray:
    """Student's t with three degrees of freedom, less a constant."""
    return np.asarray(-np.log(spread) - 2 * np.log1p((change / spread) ** 2 / 3))


CHECK = Check(
    "shade",
    sunlight,
    step,
    25.0,
    "shape",
    "{sensor} has dipped at the same hours each sunny day since {since}; something may shade it",
    "a position and a week of sun",
    stage="day",
)
