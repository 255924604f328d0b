"""A replica's copy of the reading stage, kept in step with the store station by station."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, compress, islice, repeat

import numpy as np
import orjson
from numpy.typing import NDArray

from metvigil.monitor.batch import Batch, StationInfo
from metvigil.monitor.reading import Checked, ReadingStage
from metvigil.monitor.state import UnreadableStateError
from metvigil.monitor.times import DAY
from metvigil_service.store.heads import BLANK, JOURNALED, Head, Heads
from metvigil_service.store.rows import pack_rows, unpack_rows
from metvigil_service.store.store import Network
from metvigil_service.store.transaction import Transaction

# A snapshot is taken once between one and two times this much has come since the last. The exact length is
# drawn with the generation, so stations that report together do not all take their snapshots together.
_REPLAYED_BYTES = 10_000
_LOADED_AT_ONCE = _SNAPSHOTS_AT_ONCE = 250
#: After a long outage all of a network's snapshots are due by age. One commit takes only so many.
_MOST_AGED = 1000


class States:
    """`stage` holds each station of `heads` as it stood at that head.

    Whoever changes a station in `stage` must then commit it or `drop` it.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._keys = network.keys
        self.stage = ReadingStage(network.store.settings.monitor())
        # Readings must stay while the state depends on them, so a slow station takes its snapshot by age.
        # This turns its allowance of bytes into seconds: between half the retention and all of it.
        self._seconds_a_byte = network.store.settings.reading_retention_days * DAY / (2 * _REPLAYED_BYTES)
        #: Packed. A station's version is its head as it is stored, which may be in an earlier layout.
        self.heads: dict[str, bytes] = {}
        self.versions: dict[str, bytes] = {}
        #: The stored descriptions that `stage` was given; empty for a station that has none.
        self._infos: dict[str, bytes] = {}
        #: Stations whose state no longer follows from their snapshot and what came after it.
        self._rewritten: set[str] = set()

    def head(self, station: str) -> Head:
        return Head.from_bytes(self.heads.get(station, BLANK))

    def heads_of(self, stations: Iterable[str]) -> Heads:
        return Heads(list(map(self.heads.get, stations, repeat(BLANK))))

    def drop(self, stations: Iterable[str]) -> None:
        for station in stations:
            self.stage.forget(station)
            self.heads.pop(station, None)
            self.versions.pop(station, None)
            self._infos.pop(station, None)
            self._rewritten.discard(station)

    def served(self, stations: Iterable[str]) -> None:
        """Move these to the end of `heads`, and drop from its start those that there is no room for."""
        heads = self.heads
        for station in stations:
            if head := heads.pop(station, None):
                heads[station] = head
        if (excess := len(heads) - self._network.store.settings.max_cached_stations) > 0:
            self.drop(list(islice(heads, excess)))
        if len(self._infos) > len(heads):  # of stations that were asked for and came to nothing
            self.drop(self._infos.keys() - heads.keys())

    async def refresh(
        self, stations: Sequence[str], versions: Sequence[bytes | None], infos: Sequence[bytes | None]
    ) -> dict[str, str]:
        """Bring stations up to their stored versions. Return those that cannot be used, with the reason."""
        stale: dict[str, bytes] = {}
        unusable = {}
        for station, version, info in zip(stations, versions, infos, strict=True):
            self._describe(station, info or b"")
            if version is None:
                self._unload(station)
            elif version != self.versions.get(station):
                try:
                    Head.from_bytes(version)
                    stale[station] = version
                except UnreadableStateError as error:
                    self.drop([station])
                    unusable[station] = f"{error}; delete the station to start it again"
                    await self._network.report_failure(f"station {station}", error)
        names = list(stale)
        for start in range(0, len(names), _LOADED_AT_ONCE):
            await self._load({station: stale[station] for station in names[start : start + _LOADED_AT_ONCE]})
        return unusable

    async def train(self, station: str) -> None:
        """Let a station learn from history that came in late."""
        head = self.head(station)
        self.stage.retrain(station, (await self._network.readings.newest(station, head)).batch)
        self.heads[station] = head._replace(learned=head.learned + head.unlearned, unlearned=0).to_bytes()
        self._rewritten.add(station)

    def rebaseline(self, transaction: Transaction, station: str, variable: str | None) -> None:
        self.stage.rebaseline(station, variable)
        head = self._snapshot(transaction, station, self.head(station)._replace(unlearned=0))
        self._advance(transaction, {station: head})

    def take_phase_one(
        self, transaction: Transaction, station: str, variable: str, pupil: ReadingStage
    ) -> None:
        self.stage.take_phase_one(station, variable, pupil)
        self._advance(transaction, {station: self._snapshot(transaction, station, self.head(station))})

    async def start_journals(self, stations: Iterable[str]) -> None:
        """Make ready for rows out of order: commit a snapshot wherever the state depends on the readings.

        This changes no state, and a whole network's snapshots would be too much for the rows' own commit.
        """
        due = [station for station in stations if self.head(station).start != JOURNALED]
        for first in range(0, len(due), _SNAPSHOTS_AT_ONCE):
            transaction, part = self._network.store.transaction(), due[first : first + _SNAPSHOTS_AT_ONCE]
            self._advance(transaction, {s: self._snapshot(transaction, s, self.head(s)) for s in part})
            await transaction.commit()

    def write(self, transaction: Transaction, checked: Checked, out_of_order: set[str], now: float) -> None:
        """Add checked rows, which are in time order, to their stations' readings and heads.

        The stations that are `out_of_order` have been through `start_journals`.
        """
        batch = checked.batch
        counts = np.bincount(batch.station, minlength=len(batch.stations))
        late_rows = (checked.late == batch.present).all(axis=1)
        late = np.bincount(batch.station[late_rows], minlength=len(batch.stations))
        stations, heads, codes = self._enrol(transaction, batch, indexes := counts.nonzero()[0])
        counts, late, order = counts[indexes], late[indexes], batch.station.argsort(kind="stable")
        packed, times, ends = pack_rows(checked, codes), batch.time[order], counts.cumsum()
        rows = list(map(packed.__getitem__, order.tolist()))
        added = self._add_readings(transaction, stations, ends.tolist(), times.tolist(), rows)

        head, offsets = heads.numbers, heads.numbers["length"].tolist()
        for place in (head["length"] == 0).nonzero()[0].tolist():
            if stations[place] not in out_of_order:
                head["start"][place] = times[ends[place] - counts[place]]
        head["length"] += np.fromiter(map(len, added), np.uint32)
        head["checksum"] = list(map(zlib.crc32, added, head["checksum"].tolist()))
        head["newest"], head["received"] = np.maximum(head["newest"], times[ends - 1]), now
        head["learned"] += counts - late
        head["unlearned"] += late
        moved = dict(zip(stations, heads.to_bytes(), strict=True))

        due = self._snapshots_due(stations, heads)
        journaled = ((head["start"] == JOURNALED) & ~due).nonzero()[0].tolist()
        journals = ([column[place] for place in journaled] for column in (stations, offsets, added))
        transaction.add_across("SETRANGE", self._keys.journal(""), *journals)
        for station in compress(stations, due.tolist()):
            moved[station] = self._snapshot(transaction, station, Head.from_bytes(moved[station]))
        self._advance(transaction, moved)
        # The checks used the stations' positions, so one that has changed since makes this start again.
        transaction.expect_each(self._keys.infos, stations, list(map(self._infos.__getitem__, stations)))

    def _add_readings(
        self,
        transaction: Transaction,
        stations: list[str],
        ends: list[int],
        times: list[float],
        rows: list[bytes],
    ) -> list[bytes]:
        """Store packed rows that come station by station, up to each one's end. Return each one's, joined."""
        if len(rows) == len(stations):
            transaction.add_across("ZADD", self._keys.readings(""), stations, times, rows)
            return rows
        members, added, lone = list(chain.from_iterable(zip(times, rows, strict=True))), [], []
        for station, first, end in zip(stations, [0, *ends], ends, strict=False):
            if end - first == 1:
                lone.append((station, times[first], rows[first]))
            else:
                transaction.add_each("ZADD", self._keys.readings(station), members[2 * first : 2 * end])
            added.append(b"".join(rows[first:end]))
        if lone:
            transaction.add_across("ZADD", self._keys.readings(""), *zip(*lone, strict=True))
        return added

    def _snapshots_due(self, stations: list[str], heads: Heads) -> NDArray[np.bool_]:
        head = heads.numbers
        room = _REPLAYED_BYTES + head["generation"] % _REPLAYED_BYTES
        aged = head["newest"] - head["start"] > room * self._seconds_a_byte
        due = (head["length"] > room) | (aged & (aged.cumsum() <= _MOST_AGED))
        if self._rewritten:
            due |= [station in self._rewritten for station in stations]
        return np.asarray(due)

    def _describe(self, station: str, info: bytes) -> None:
        if info != self._infos.get(station, b""):
            self.stage.describe(station, StationInfo(**orjson.loads(info or b"{}")))
        self._infos[station] = info

    def _unload(self, station: str) -> None:
        """Drop a station's state, and keep its description."""
        info = self._infos[station]
        self.drop([station])
        self._describe(station, info)

    def _enrol(
        self, transaction: Transaction, batch: Batch, indexes: NDArray[np.intp]
    ) -> tuple[list[str], Heads, NDArray[np.uint8]]:
        """Some of a batch's stations, their heads with any new variables, and `pack_rows`'s codes."""
        stations = list(map(batch.stations.__getitem__, indexes.tolist()))
        lists, places = (heads := self.heads_of(stations)).variables()
        if any(lacking := [not set(batch.variables).issubset(names) for names in lists]):
            for station, place in zip(stations, places, strict=True):
                if lacking[place]:
                    self._add_variables(transaction, station, lists[place])
            lists, places = (heads := self.heads_of(stations)).variables()
        of_list = [[names.index(name) if name in names else 0 for name in batch.variables] for names in lists]
        codes = np.zeros((len(batch.stations), len(batch.variables)), np.uint8)
        codes[indexes] = np.array(of_list, np.uint8).take(places, axis=0)
        return stations, heads, codes

    def _add_variables(self, transaction: Transaction, station: str, listed: tuple[str, ...]) -> None:
        """Give a station's head the variables that the stage has met. A new station gets its first head."""
        if station not in self.heads:
            transaction.add("ZADD", self._keys.stations, 0, station)
            self.heads[station] = Head.new().to_bytes()
        if (watched := tuple(self.stage.variables(station))) != listed:
            head = self.head(station)._replace(variables=tuple(dict.fromkeys(listed + watched)))
            self.heads[station] = head.to_bytes()

    def _snapshot(self, transaction: Transaction, station: str, head: Head) -> bytes:
        """Add a snapshot to the transaction, and return the packed head that follows it."""
        transaction.add("HSET", self._keys.snapshots, station, self.stage.dump(station))
        transaction.add("DEL", self._keys.journal(station))
        self._rewritten.discard(station)
        return head._replace(
            generation=Head.new().generation, length=0, checksum=0, start=JOURNALED
        ).to_bytes()

    def _advance(self, transaction: Transaction, heads: dict[str, bytes]) -> None:
        """Move on to `heads`, provided that the store still holds the versions that they were made from."""
        transaction.expect_each(
            self._keys.heads, list(heads), list(map(self.versions.get, heads, repeat(b"")))
        )
        transaction.add_each("HSET", self._keys.heads, list(chain.from_iterable(heads.items())))
        self.heads.update(heads)
        self.versions.update(heads)

    async def _load(self, versions: dict[str, bytes]) -> None:
        """Catch up from what is held where that is enough, and from the snapshot elsewhere."""
        reading = self._network.store.transaction()
        heads = {station: Head.from_bytes(version) for station, version in versions.items()}
        bases: dict[str, Head | None] = {}
        for station, head in heads.items():
            held = self.head(station) if station in self.heads else None
            follows = held and held.generation == head.generation and held.length < head.length
            bases[station] = base = held if follows and station not in self._rewritten else None
            reading.expect(self._keys.heads, station, versions[station])
            if head.start == JOURNALED:
                reading.add("GETRANGE", self._keys.journal(station), base.length if base else 0, -1)
            else:
                start = f"({base.newest}" if base else head.start
                reading.add("ZRANGEBYSCORE", self._keys.readings(station), start, head.newest)
            if base is None:
                reading.add("HGET", self._keys.snapshots, station)
        replies = iter(await reading.read())

        replays: dict[tuple[str, ...], dict[str, bytes]] = defaultdict(dict)
        diverged, damaged = {}, {}
        for station, head in heads.items():
            base = bases[station]
            rows = next(replies) if head.start == JOURNALED else b"".join(next(replies))
            rows = rows[: head.length - (base.length if base else 0)]
            try:
                if base is None:
                    self._unload(station)
                    if snapshot := next(replies):
                        self.stage.load(station, snapshot)
                if zlib.crc32(rows, base.checksum if base else 0) != head.checksum:
                    raise UnreadableStateError("the observations since the station's snapshot are damaged")
                replays[head.variables][station] = rows
            except UnreadableStateError as error:
                self._unload(station)
                if base:  # the store lost some writes and has taken others since
                    diverged[station] = versions[station]
                    continue
                damaged[station] = error
            self.heads[station], self.versions[station] = head.to_bytes(), versions[station]
        for variables, packed in replays.items():
            self.stage.update(unpack_rows(packed, variables).batch)
        for station, reason in damaged.items():
            await self._relearn(station, reason)
        if diverged:
            await self._load(diverged)

    async def _relearn(self, station: str, reason: UnreadableStateError) -> None:
        self._rewritten.add(station)
        with suppress(UnreadableStateError):  # the damage may lie in the readings themselves
            self.stage.update((await self._network.readings.newest(station, self.head(station))).batch)
        await self._network.report_failure(
            f"state of {station}, which was learned anew from its readings", reason
        )
