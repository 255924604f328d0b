"""What ingest answers."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray


class Fate(IntEnum):
    """What became of an observation."""

    ACCEPTED = 0
    DUPLICATE = 1
    LATE = 2
    REFUSED = 3


@dataclass(frozen=True, slots=True)
class Receipt:
    """The answer to a batch, row for row."""

    fates: list[int]
    #: One for each cell of the batch; 0 where no reading was given.
    flags: NDArray[np.uint8]
    #: The reason for each refused row.
    refused: dict[int, str]
    #: The row and the variable of each number that was not stored, since another has its place.
    conflicts: list[tuple[int, str]] = field(default_factory=list)

    @property
    def accepted(self) -> int:
        return self.fates.count(Fate.ACCEPTED.value)

    @property
    def duplicate(self) -> int:
        return self.fates.count(Fate.DUPLICATE.value)

    @property
    def late(self) -> int:
        return self.fates.count(Fate.LATE.value)
