"""A replica's copy of the reading stage, kept in step with the store station by station."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from itertools import chain, islice

import numpy as np
import orjson
from numpy.typing import NDArray

from metvigil.monitor.batch import Batch, StationInfo
from metvigil.monitor.reading import Checked, ReadingStage
from metvigil.monitor.state import UnreadableStateError
from metvigil.monitor.times import DAY
from metvigil_service.store.heads import BLANK, JOURNALED, Head
from metvigil_service.store.rows import pack_rows, unpack_rows
from metvigil_service.store.store import Network
from metvigil_service.store.transaction import Transaction

# A snapshot is taken once between one and two times this much has come since the last. The exact length is
# drawn with the generation, so stations that report together do not all take their snapshots together.
_REPLAYED_BYTES = 10_000
_LOADED_AT_ONCE = _SNAPSHOTS_AT_ONCE = 250


class States:
    """`stage` holds each station of `heads` as it stood at that head.

    Whoever changes a station in `stage` must then commit it or `drop` it.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._keys = network.keys
        self.stage = ReadingStage(network.store.settings.monitor())
        # Readings cannot expire while the state depends on them, so a slow station takes its snapshot by age:
        # after between half their retention and all of it.
        self._seconds_a_byte = network.store.settings.reading_retention_days * DAY / (2 * _REPLAYED_BYTES)
        self.heads: dict[str, Head] = {}
        self._versions: dict[str, bytes] = {}
        #: The stored descriptions that `stage` was given; empty for a station that has none.
        self._infos: dict[str, bytes] = {}
        #: Stations whose state no longer follows from their snapshot and what came after it.
        self._rewritten: set[str] = set()

    def drop(self, stations: Iterable[str]) -> None:
        for station in stations:
            self.stage.forget(station)
            self.heads.pop(station, None)
            self._versions.pop(station, None)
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
        stale: dict[str, Head] = {}
        unusable = {}
        for station, version, info in zip(stations, versions, infos, strict=True):
            self._describe(station, info or b"")
            if version is None:
                self._unload(station)
            elif version != self._versions.get(station):
                try:
                    stale[station] = Head.from_bytes(version)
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
        head = self.heads[station]
        self.stage.retrain(station, (await self._network.readings.newest(station, head)).batch)
        self.heads[station] = head._replace(learned=head.learned + head.unlearned, unlearned=0)
        self._rewritten.add(station)

    def rebaseline(self, transaction: Transaction, station: str, variable: str | None) -> None:
        self.stage.rebaseline(station, variable)
        head = self._snapshot(transaction, station, self.heads[station]._replace(unlearned=0))
        self._advance(transaction, {station: head})

    def take_phase_one(
        self, transaction: Transaction, station: str, variable: str, pupil: ReadingStage
    ) -> None:
        self.stage.take_phase_one(station, variable, pupil)
        self._advance(transaction, {station: self._snapshot(transaction, station, self.heads[station])})

    def out_of_order(self, batch: Batch) -> set[str]:
        """The stations with a row that is no later than one before it. The batch is in time order."""
        newest = np.array([self.heads.get(station, BLANK).newest for station in batch.stations])
        order = batch.station.argsort(kind="stable")
        station, times = batch.station[order], batch.time[order]
        behind = times <= newest[station]
        behind[1:] |= (station[1:] == station[:-1]) & (times[1:] == times[:-1])
        return {batch.stations[index] for index in station[behind].tolist()}

    async def start_journals(self, stations: Iterable[str]) -> None:
        """Make ready for rows out of order: commit a snapshot wherever the state depends on the readings.

        This changes no state, and a whole network's snapshots would be too much for the rows' own commit.
        """
        due = [station for station in stations if self.heads.get(station, BLANK).start != JOURNALED]
        for first in range(0, len(due), _SNAPSHOTS_AT_ONCE):
            transaction, part = self._network.store.transaction(), due[first : first + _SNAPSHOTS_AT_ONCE]
            self._advance(transaction, {s: self._snapshot(transaction, s, self.heads[s]) for s in part})
            await transaction.commit()

    def write(self, transaction: Transaction, checked: Checked, out_of_order: set[str], now: float) -> None:
        """Add checked rows, which are in time order, to their stations' readings and heads.

        The stations that are `out_of_order` have been through `start_journals`.
        """
        batch = checked.batch
        counts = np.bincount(batch.station, minlength=len(batch.stations))
        late_rows = (checked.late == batch.present).all(axis=1)
        lates = np.bincount(batch.station[late_rows], minlength=len(batch.stations))
        stations, heads, codes = self._enrol(transaction, batch, indexes := counts.nonzero()[0])
        order, packed = batch.station.argsort(kind="stable"), pack_rows(checked, codes)
        times, rows = batch.time[order].tolist(), [packed[row] for row in order.tolist()]

        moved, lone_rows, journals, end = {}, {}, {}, 0
        for station, head, count, late in zip(
            stations, heads, counts[indexes].tolist(), lates[indexes].tolist(), strict=True
        ):
            generation, length, checksum, newest, _, learned, unlearned, variables, start = head
            first, end = end, end + count
            if count == 1:
                lone_rows[station] = _, added = times[first], rows[first]
            else:
                members = chain.from_iterable(zip(times[first:end], rows[first:end], strict=True))
                transaction.add_each("ZADD", self._keys.readings(station), list(members))
                added = b"".join(rows[first:end])
            if not length and station not in out_of_order:
                start = times[first]
            newest = times[end - 1] if times[end - 1] > newest else newest
            moved[station] = head = Head(
                generation,
                length + len(added),
                zlib.crc32(added, checksum),
                newest,
                now,
                learned + count - late,
                unlearned + late,
                variables,
                start,
            )
            room = _REPLAYED_BYTES + generation % _REPLAYED_BYTES
            if (
                head.length > room
                or newest - start > room * self._seconds_a_byte
                or station in self._rewritten
            ):
                moved[station] = self._snapshot(transaction, station, head)
            elif start == JOURNALED:
                journals[station] = length, added
        transaction.add_across("ZADD", self._keys.readings(""), lone_rows)
        transaction.add_across("SETRANGE", self._keys.journal(""), journals)
        self._advance(transaction, moved)
        # The checks used the stations' positions, so one that has changed since makes this start again.
        transaction.expect_each(self._keys.infos, stations, [self._infos[station] for station in stations])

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
    ) -> tuple[list[str], list[Head], NDArray[np.uint8]]:
        """Some of a batch's stations, their heads with any new variables, and `pack_rows`'s codes."""
        stations = [batch.stations[index] for index in indexes.tolist()]
        heads = [self.heads.get(station) or self._begin(transaction, station) for station in stations]
        given = set(batch.variables)
        if lacking := {names for names in {head.variables for head in heads} if not given.issubset(names)}:
            heads = [
                self._with_new_variables(station, head) if head.variables in lacking else head
                for station, head in zip(stations, heads, strict=True)
            ]
        # Most stations have the same list of variables, so each list is searched once.
        lists: dict[tuple[str, ...], int] = {}
        numbers = [lists.setdefault(head.variables, len(lists)) for head in heads]
        places = [[names.index(name) if name in names else 0 for name in batch.variables] for names in lists]
        codes = np.zeros((len(batch.stations), len(batch.variables)), np.uint8)
        codes[indexes] = np.array(places, np.uint8)[numbers]
        return stations, heads, codes

    def _begin(self, transaction: Transaction, station: str) -> Head:
        transaction.add("ZADD", self._keys.stations, 0, station)
        return Head.new()

    def _with_new_variables(self, station: str, head: Head) -> Head:
        if (watched := tuple(self.stage.variables(station))) == head.variables:
            return head
        return head._replace(variables=tuple(dict.fromkeys(head.variables + watched)))

    def _snapshot(self, transaction: Transaction, station: str, head: Head) -> Head:
        transaction.add("HSET", self._keys.snapshots, station, self.stage.dump(station))
        transaction.add("DEL", self._keys.journal(station))
        self._rewritten.discard(station)
        return head._replace(generation=Head.new().generation, length=0, checksum=0, start=JOURNALED)

    def _advance(self, transaction: Transaction, heads: dict[str, Head]) -> None:
        """Move on to `heads`, provided that the store still holds the versions that they were made from."""
        transaction.expect_each(self._keys.heads, list(heads), [self._versions.get(s, b"") for s in heads])
        versions = {station: head.to_bytes() for station, head in heads.items()}
        transaction.add_each("HSET", self._keys.heads, list(chain.from_iterable(versions.items())))
        self.heads.update(heads)
        self._versions.update(versions)

    async def _load(self, heads: dict[str, Head]) -> None:
        """Catch up from what is held where that is enough, and from the snapshot elsewhere."""
        reading = self._network.store.transaction()
        bases: dict[str, Head | None] = {}
        for station, head in heads.items():
            held = self.heads.get(station)
            follows = held and held.generation == head.generation and held.length < head.length
            bases[station] = base = held if follows and station not in self._rewritten else None
            reading.expect(self._keys.heads, station, head.to_bytes())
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
                    diverged[station] = head
                    continue
                damaged[station] = error
            self.heads[station], self._versions[station] = head, head.to_bytes()
        for variables, packed in replays.items():
            self.stage.update(unpack_rows(packed, variables).batch)
        for station, reason in damaged.items():
            await self._relearn(station, reason)
        if diverged:
            await self._load(diverged)

    async def _relearn(self, station: str, reason: UnreadableStateError) -> None:
        self._rewritten.add(station)
        with suppress(UnreadableStateError):  # the damage may lie in the readings themselves
            self.stage.update((await self._network.readings.newest(station, self.heads[station])).batch)
        await self._network.report_failure(
            f"state of {station}, which was learned anew from its readings", reason
        )
