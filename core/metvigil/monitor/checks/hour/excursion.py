"""A gross spike among several readings of one hour, which the hourly mean dilutes."""

import numpy as np

from metvigil.monitor.block import Block
from metvigil.monitor.checks.check import Certain, Check, Result
from metvigil.monitor.series import only, or_else
from metvigil.monitor.variables import Nature, Variable

#: A reading is a spike if it lies this share of weather's largest hourly jump beyond every reading of the
#: hours on both sides, and as far from the rest of its own hour.
SHARE_OF_JUMP = 0.5


def suits(variable: Variable) -> bool:
    return variable.nature is Nature.CONTINUOUS and max(variable.jumps) < np.inf


def step(block: Block) -> Result:
    rest = (block.count >= 2) * block.count / np.maximum(block.count - 1, 1)
    sizes = []
    for name, extreme, far in (
        ("high", block.value + block.above, block.above),
        ("low", block.below - block.value, block.below),
    ):
        known, middle = extreme == extreme, block.previous(f"{name}_1", extreme)
        beyond = middle - np.maximum(extreme, block.previous(f"{name}_2", only(known, middle)))
        alone = block.previous(f"{name}_alone", only(known, far * rest))
        sizes.append(np.maximum(np.minimum(beyond, alone), 0))
    (up, down), hour = sizes, block.hour_in(1000)
    up_share = up / (SHARE_OF_JUMP * block.traits["rise"])
    down_share = down / (SHARE_OF_JUMP * block.traits["fall"])
    gone = hour - block.previous("hour", only(block.known, hour))
    share = np.maximum(up_share, down_share) * ((gone == 1) | (gone == 1 - 1000))
    return Result(share, lasted=1, size=or_else(only(up_share > down_share, up), -down))


CHECK = Check(
    "excursion",
    suits,
    step,
    1.0,
    "spike",
    "{sensor} jumped {size} {above} the readings around it, and straight back, in the hour up to {since}",
    certain=Certain(quiet_hours=1, flags="over"),
)
