"""The small record that says where a station's stored state stands."""

import math
import secrets
from typing import NamedTuple

import msgpack

from metvigil.monitor.state import UnreadableStateError

#: Imported history teaches a station from at most this many of its newest observations.
TRAINING_ROWS = 2000

JOURNALED = math.inf

_PACKER = msgpack.Packer()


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
    #: `JOURNALED` if the state depends on none of the station's readings.
    start: float = JOURNALED

    @classmethod
    def new(cls) -> "Head":
        return cls(secrets.randbits(63))

    @property
    def wants_training(self) -> bool:
        """Whether so much history has come in late that learning anew beats what is known."""
        return self.unlearned >= max(24, self.learned / 2)

    def to_bytes(self) -> bytes:
        # Format 1 has no `start`, and a head that is read must pack to the same bytes again.
        packed: bytes = _PACKER.pack(self[:-1] if self.start == JOURNALED else self)
        return packed

    @classmethod
    def from_bytes(cls, packed: bytes) -> "Head":
        try:
            fields = msgpack.unpackb(packed, use_list=False)
            if tuple(map(type, fields)) not in (_TYPES, _TYPES[:-1]):
                raise ValueError("its fields are not a head's")
        except (ValueError, TypeError) as error:
            raise UnreadableStateError(f"the station's record cannot be read: {error}") from error
        return cls(*fields)


#: Stands in for the head of a station that has none.
BLANK = Head(0)
_TYPES = tuple(map(type, BLANK))
