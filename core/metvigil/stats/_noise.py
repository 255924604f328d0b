"""Random numbers that need no generator, so that a stored state is only a counter."""

import numpy as np

from metvigil._compiled import compiled

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@compiled
def unit_noise(seed: int, counter: int) -> float:
    """The `counter`-th uniform number in [0, 1) of the stream `seed`, by SplitMix64. Both fit an int64."""
    bits = _mix(_mix(np.uint64(seed) + _GOLDEN) + np.uint64(counter) * _GOLDEN)
    return float(bits >> np.uint64(11)) * 2.0**-53


@compiled
def _mix(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))
