"""A loose contact: single values that stick out and come straight back, again and again, mostly one way."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Check, Result, levels
from metvigil.monitor.formulas.formula import Formula
from metvigil.monitor.series import Operand, log_ratio

#: An excursion begins to count at the first of these sizes, in usual jumps, and counts fully at the second.
SLIGHT, PLAIN = 2.0, 5.0
SPANS = 48, 150


def step(block: Block) -> Result:
    jump = block.residual - block.previous("residual", block.residual)
    theirs = _excursion(block, "theirs", block.standardised("usual_jump", jump, 0.7))
    own = _excursion(block, "own", block.standardised("usual_change", block.change, 1.0))
    measures: dict[str, Operand] = {}
    for name, (size, up, down) in (("own", own), ("theirs", theirs)):
        ups, downs = block.means(f"{name}_1", up, *SPANS), block.means(f"{name}_-1", down, *SPANS)
        more = [np.maximum(*ways) for ways in zip(ups, downs, strict=True)]
        measures |= {
            f"{name}_now": size,
            f"{name}_48": SPANS[0] * more[0],
            f"{name}_150": SPANS[1] * more[1],
            f"{name}_other_way": SPANS[1] * np.minimum(ups[1], downs[1]),
            f"{name}_unusual": log_ratio(more[1], block.baseline(f"usual_{name}", more[1]), 1 / SPANS[1]),
        }
    return Result(np.fmin(measures["own_150"], measures["theirs_150"]), measures)


def _excursion(block: Block, name: str, jump: Formula) -> tuple[Operand, Operand, Operand]:
    """How far the last value stuck out from those on both sides, and what that counts for up and down."""
    there = block.previous(f"{name}_jump", jump)
    size = np.minimum(np.maximum(np.where(there > 0, -jump, jump), 0), np.abs(there))
    counts = ((size - SLIGHT) / (PLAIN - SLIGHT)).clip(0, 1)
    return size, counts * (there > 0), counts * ~(there > 0)


CHECK = Check("loose_contact", levels, step, 4.0, "erratic", "{sensor} has jumped now and then since {since}")
