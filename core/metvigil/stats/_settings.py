"""Checks of a method's settings, with messages that name the setting."""

import math
from collections.abc import Collection
from numbers import Integral


def check_between(name: str, value: float, low: float, high: float = math.inf) -> None:
    if not low < value < high:
        bounds = f"finite and above {low:g}" if high == math.inf else f"above {low:g} and below {high:g}"
        raise ValueError(f"{name} must be {bounds}, not {value}")


def check_whole(name: str, value: object, least: int) -> None:
    if not isinstance(value, Integral) or int(value) < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, not {value}")


def check_choice(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(choices)}, not {value!r}")


def check_seed(seed: object) -> None:
    if not isinstance(seed, Integral) or not 0 <= int(seed) < 2**63:
        raise ValueError(f"seed must be a whole number from 0 to 2⁶³ − 1, not {seed}")
