"""Quantities as they read in an alarm's sentence."""

from collections.abc import Sequence

from metvigil.monitor.times import DAY, HOUR, MINUTE
from metvigil.monitor.variables import Variable


def amount(value: float, variable: Variable) -> str:
    """A value with its unit, to a tenth where that says enough."""
    number = f"{round(value, 1) + 0.0:g}" if 1 <= abs(value) < 1e5 else f"{value + 0.0:.2g}"
    return f"{number}{'' if variable.unit in ('', '°') else ' '}{variable.unit}"


def duration(seconds: float) -> str:
    """A span of time in its most natural unit.

    >>> duration(600), duration(3600), duration(5 * 86400)
    ('10 minutes', '1 hour', '5 days')
    """
    units = (("day", DAY, 2 * DAY), ("hour", HOUR, HOUR), ("minute", MINUTE, MINUTE))
    name, size = next(((name, size) for name, size, least in units if seconds >= least), ("second", 1.0))
    count = round(seconds / size)
    return f"{count} {name}{'s' * (count != 1)}"


def listing(names: Sequence[str], most: int = 3) -> str:
    """Names in a sentence.

    >>> listing(["A", "B"]), listing(["A", "B", "C", "D", "E"])
    ('A and B', 'A, B, C and 2 more')
    """
    shown = [*names[:most], f"{len(names) - most} more"] if len(names) > most + 1 else list(names)
    return " and ".join(filter(None, [", ".join(shown[:-1]), shown[-1]]))
