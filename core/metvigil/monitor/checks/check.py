"""What the file of an hour or a day check declares."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal

from metvigil.monitor.block import Block
from metvigil.monitor.series import Operand
from metvigil.monitor.signals import Cause, Severity
from metvigil.monitor.variables import Nature, Variable


@dataclass(frozen=True, slots=True)
class Result:
    """Formulas of the block's sensors."""

    #: What the chart shows. It is large when the sensor looks wrong.
    statistic: Operand
    #: What the judge may weigh, by name. It weighs a new one once it has been refitted.
    measures: Mapping[str, Operand] = field(default_factory=dict)
    #: For how many hours the trouble has lasted, where the check knows.
    lasted: Operand | float | None = None
    #: The `{size}` of the check's sentence, in the variable's unit.
    size: Operand | None = None
    #: Where the trouble is the whole station's, and not one sensor's.
    whole_station: Operand | None = None


@dataclass(frozen=True, slots=True)
class Certain:
    """How a check that needs no judge opens an alarm, whenever its statistic is over its limit."""

    #: The fault is over once the statistic has been known and under the limit for so many hours.
    quiet_hours: int = 24
    cause: Cause = "sensor"
    severity: Severity = "warning"
    #: Whether the readings are suspect: those of all the fault's hours, of the hours over the limit, or none.
    flags: Literal["all", "over", "none"] = "all"


@dataclass(frozen=True, slots=True)
class Check:
    #: As in an alarm's evidence, in `/charts` and in `disabled_detectors`.
    name: str
    suits: Callable[[Variable], bool]
    step: Callable[[Block], Result]
    #: A healthy sensor's statistic is seldom over this.
    #: Only a check that is `certain`, or `overrules`, alarms by it.
    limit: float
    #: The kind of fault that it points to.
    kind: str
    #: The alarm's sentence. It may hold `{sensor}` ("EWR's air temperature"), `{station}`, `{subject}`
    #: (whichever of those is meant), `{since}`, `{size}`, and `{above}`: "above" or "below" by its sign.
    story: str
    #: What it needs, to follow "not evaluated: it needs" while its statistic is unknown.
    needs: str = "a few days of readings"
    certain: Certain | None = None
    stage: Literal["hour", "day"] = "hour"
    #: Over its limit it makes the judge sure. Unlike a `certain` check, it leaves the diagnosis to the fits.
    overrules: bool = False


NEIGHBOURS = "neighbours"


def measured(variable: Variable) -> bool:
    """Any variable of the weather."""
    return not variable.housekeeping


def levels(variable: Variable) -> bool:
    """Any but an amount, which is mostly zero and has no level to be wrong about."""
    return measured(variable) and variable.nature is not Nature.AMOUNT


def amounts(variable: Variable) -> bool:
    return variable.nature is Nature.AMOUNT


def speeds(variable: Variable) -> bool:
    return variable.nature is Nature.SPEED


def directions(variable: Variable) -> bool:
    return variable.nature is Nature.DIRECTION


def sunlight(variable: Variable) -> bool:
    return variable.nature is Nature.SUNLIGHT


def named(*names: str) -> Callable[[Variable], bool]:
    """These variables and their twins."""
    return lambda variable: (variable.twin or variable.name) in names
