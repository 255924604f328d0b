"""The small record that says where a station's stored state stands."""

import math
import secrets
from collections.abc import Sequence
from functools import lru_cache
from itertools import count
from operator import add
from typing import Any, NamedTuple

import msgpack
import numpy as np

from metvigil.monitor.state import UnreadableStateError

#: Imported history teaches a station once it has 24 observations, and from at most the newest 2,000.
LEAST_TRAINING_ROWS, TRAINING_ROWS = 24, 2000

#: The `start` of a station whose state is replayed from its journal.
JOURNALED = math.inf

#: A packed head is this byte, these numbers, and its variables as a MessagePack array.
_LAYOUT = 2
_FIELDS = [
    ("generation", "<i8"),
    ("length", "<u4"),
    ("checksum", "<u4"),
    ("newest", "<f8"),
    ("received", "<f8"),
    ("learned", "<i8"),
    ("unlearned", "<i8"),
    ("start", "<f8"),
]
_NUMBERS = np.dtype([("layout", "u1"), *_FIELDS])


class Head(NamedTuple):
    """Every commit to a station changes its head, so the packed head serves as the station's version.

    The reading stage's state is the snapshot, advanced through the `length` bytes of observations that came
    after it. While those come in time order, they are the station's readings from `start` on. If they do
    not, a journal holds them in their order of arrival.
    """

    #: A random number that names the snapshot.
    generation: int
    length: int = 0
    #: CRC-32 of those bytes.
    checksum: int = 0
    #: The time of the newest observation, and the wall time of the last commit.
    newest: float = -math.inf
    received: float = -math.inf
    #: Observations that the baselines have learned from, and late ones that they have not.
    learned: int = 0
    unlearned: int = 0
    variables: tuple[str, ...] = ()
    start: float = JOURNALED

    @classmethod
    def new(cls) -> "Head":
        return cls(secrets.randbits(63))

    @property
    def wants_training(self) -> bool:
        """Whether so much history has come in late that learning anew beats what is known."""
        return self.unlearned >= max(LEAST_TRAINING_ROWS, self.learned / 2)

    def to_bytes(self) -> bytes:
        numbers = np.array((_LAYOUT, *(getattr(self, name) for name, _ in _FIELDS)), _NUMBERS)
        variables: bytes = msgpack.packb(self.variables)
        return numbers.tobytes() + variables

    @classmethod
    def from_bytes(cls, packed: bytes) -> "Head":
        fields: tuple[Any, ...]
        try:
            if packed[0] == _LAYOUT:
                _, *numbers, start = np.frombuffer(packed, _NUMBERS, 1).item()
                fields = *numbers, _unpack_variables(packed[_NUMBERS.itemsize :]), start
            else:  # format 1 has a MessagePack array, with no `start`
                fields = msgpack.unpackb(packed, use_list=False)
            if tuple(map(type, fields)) not in (_TYPES, _TYPES[:-1]):
                raise ValueError("its fields are not a head's")
        except (ValueError, TypeError, IndexError) as error:
            raise UnreadableStateError(f"the station's record cannot be read: {error}") from error
        return cls(*fields)


class Heads:
    """Heads that `Head.to_bytes` has packed, as columns, in which a batch moves a thousand at once."""

    def __init__(self, packed: Sequence[bytes]) -> None:
        size = _NUMBERS.itemsize
        #: A record for each head, with all its fields but `variables`.
        self.numbers = np.array(packed, f"S{size}").view(_NUMBERS)
        self._variables = [head[size:] for head in packed]

    def variables(self) -> tuple[list[tuple[str, ...]], list[int]]:
        """The distinct lists of variables, which are few, and the place among them of each head's."""
        places = dict(zip(dict.fromkeys(self._variables), count()))
        return list(map(_unpack_variables, places)), list(map(places.__getitem__, self._variables))

    def to_bytes(self) -> list[bytes]:
        return list(map(add, self.numbers.view(f"V{_NUMBERS.itemsize}").tolist(), self._variables))


@lru_cache(1000)
def _unpack_variables(packed: bytes) -> tuple[str, ...]:
    variables: tuple[str, ...] = msgpack.unpackb(packed, use_list=False)
    return variables


_TYPES = tuple(map(type, Head(0)))
#: Stands in for the packed head of a station that has none.
BLANK = Head(0).to_bytes()
