"""A loose contact: single values that stick out and come straight back, again and again, mostly one way."""

import numpy as np
from numpy.typing import NDArray

from metvigil._compiled import compiled
from metvigil.monitor.block import Block, log_ratio
from metvigil.monitor.checks.check import (
    Check,
    Result,
    levels,
)
from metvigil.monitor.running import Series

#: An excursion begins to count at the first of these sizes, in usual jumps, and counts fully at the second.
SLIGHT, PLAIN = 2.0, 5.0
SPANS = 48, 150
_SIZE, _UP, _DOWN = range(3)


def step(block: Block) -> Result:
    jump = block.residual - block.previous("residual", block.residual)
    theirs = _excursion(block, "theirs", block.standardised("usual_jump", jump, 0.7))
    own = _excursion(block, "own", block.standardised("usual_change", block.change, 1.0))
    measures: dict[str, Series] = {}
    for name, excursion in (("own", own), ("theirs", theirs)):
        up = block.means(f"{name}_1", excursion[_UP], *SPANS)
        down = block.means(f"{name}_-1", excursion[_DOWN], *SPANS)
        more, fewer = np.maximum(up, down), np.minimum(up, down)
        measures |= {
            f"{name}_now": excursion[_SIZE],
            f"{name}_48": SPANS[0] * more[0],
            f"{name}_150": SPANS[1] * more[1],
            f"{name}_other_way": SPANS[1] * fewer[1],
            f"{name}_unusual": log_ratio(more[1], block.baseline(f"usual_{name}", more[1]), 1 / SPANS[1]),
        }
    return Result(np.fmin(measures["own_150"], measures["theirs_150"]), measures)


def _excursion(block: Block, name: str, jump: Series) -> NDArray[np.float32]:
    return _sticking_out(block.previous(f"{name}_jump", jump), jump)


@compiled
def _sticking_out(jumps_there: Series, jumps_on: Series) -> NDArray[np.float32]:
    """How far the last value stuck out from those on both sides, and what that counts for up and down."""
    out, zero, one = np.empty((3, *jumps_on.shape), np.float32), np.float32(0), np.float32(1)
    sizes, ups, downs = out[_SIZE], out[_UP], out[_DOWN]
    for cell in range(jumps_on.size):
        there, on = jumps_there.flat[cell], jumps_on.flat[cell]
        unknown = zero * (there + on)  # NaN if either is
        size = min(max(-on if there > 0 else on, zero), abs(there))
        counts = min(max((size - np.float32(SLIGHT)) / np.float32(PLAIN - SLIGHT), zero), one)
        sizes.flat[cell] = size + unknown
        ups.flat[cell] = (counts if there > 0 else zero) + unknown
        downs.flat[cell] = (zero if there > 0 else counts) + unknown
    return out


CHECK = Check("loose_contact", levels, step, 4.0, "erratic", "{sensor} has jumped now and then since {since}")
