"""A replica's copy of the reading stage, kept in step with the store station by station."""

import zlib
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain, islice

import numpy as np
import orjson
from numpy.typing import NDArray

from metvigil.monitor.batch import StationInfo
from metvigil.monitor.reading import Checked, ReadingStage
from metvigil.monitor.state import UnreadableStateError
from metvigil_service.store.heads import Head
from metvigil_service.store.rows import pack_rows, unpack_rows
from metvigil_service.store.store import Network
from metvigil_service.store.transaction import Transaction

# A journal is replaced by a snapshot at between one and two times this length. The exact length is
# drawn with the generation, so stations that report together do not all take their snapshots together.
_JOURNAL_BYTES = 10_000
_LOADED_AT_ONCE = 250


class States:
    """`stage` holds each station of `heads` as it stood at that head.

    Whoever changes a station in `stage` must then commit it or `drop` it.
    """

    def __init__(self, network: Network) -> None:
        self._network = network
        self._keys = network.keys
        self.stage = ReadingStage(network.store.settings.monitor())
        self.heads: dict[str, Head] = {}
        self._versions: dict[str, bytes] = {}
        #: The stored descriptions that `stage` was given; empty for a station that has none.
        self._infos: dict[str, bytes] = {}
        #: Stations whose state no longer follows from their snapshot and journal.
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
        for station in heads.keys() & stations:
            heads[station] = heads.pop(station)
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

    def write(self, transaction: Transaction, checked: Checked, now: float) -> None:
        """Add checked rows to their stations' readings and journals. The rows are in time order."""
        batch = checked.batch
        rows_of: dict[int, list[int]] = defaultdict(list)
        for row, index in enumerate(batch.station.tolist()):
            rows_of[index].append(row)
        heads, codes = self._enrol(transaction, checked, rows_of)
        packed, times = pack_rows(checked, codes), batch.time.tolist()
        late_rows = (checked.late == batch.present).all(axis=1)
        late_counts = np.bincount(batch.station[late_rows], minlength=len(batch.stations)).tolist()

        moved, lone_rows, journals = {}, {}, {}
        for index, rows in rows_of.items():
            station, late = batch.stations[index], late_counts[index]
            generation, length, checksum, newest, _, learned, unlearned, variables = heads[index]
            if len(rows) == 1:
                lone_rows[station] = _, journal = times[rows[0]], packed[rows[0]]
            else:
                members = [part for row in rows for part in (times[row], packed[row])]
                transaction.add_each("ZADD", self._keys.readings(station), members)
                journal = b"".join(members[1::2])
            moved[station] = head = Head(
                generation,
                length + len(journal),
                zlib.crc32(journal, checksum),
                max(newest, times[rows[-1]]),
                now,
                learned + len(rows) - late,
                unlearned + late,
                variables,
            )
            if station in self._rewritten or head.length > _JOURNAL_BYTES + generation % _JOURNAL_BYTES:
                moved[station] = self._snapshot(transaction, station, head)
            else:
                journals[station] = length, journal
        transaction.add_across("ZADD", self._keys.readings(""), lone_rows)
        transaction.add_across("SETRANGE", self._keys.journal(""), journals)
        self._advance(transaction, moved)
        # The checks used the stations' positions, so one that has changed since makes this start again.
        transaction.expect_each(self._keys.infos, list(moved), [self._infos[station] for station in moved])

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
        self, transaction: Transaction, checked: Checked, indexes: Iterable[int]
    ) -> tuple[dict[int, Head], NDArray[np.uint8]]:
        """The stations' heads with any new variables, and each variable's place in each station's list."""
        batch = checked.batch
        heads = {}
        codes = [[0] * len(batch.variables)] * len(batch.stations)
        # By a station's list of variables: the places in it of the batch's, and whether it lacks any.
        known: dict[tuple[str, ...], tuple[list[int], bool]] = {}

        def look_up(names: tuple[str, ...]) -> tuple[list[int], bool]:
            places = [names.index(name) if name in names else 0 for name in batch.variables]
            return known.setdefault(names, (places, not set(batch.variables).issubset(names)))

        for index in indexes:
            station = batch.stations[index]
            if (head := self.heads.get(station)) is None:
                head = Head.new()
                transaction.add("ZADD", self._keys.stations, 0, station)
            places, lacking = known.get(head.variables) or look_up(head.variables)
            if lacking and (watched := tuple(self.stage.variables(station))) != head.variables:
                head = head._replace(variables=tuple(dict.fromkeys(head.variables + watched)))
                places, _ = known.get(head.variables) or look_up(head.variables)
            heads[index], codes[index] = head, places
        return heads, np.array(codes, np.uint8)

    def _snapshot(self, transaction: Transaction, station: str, head: Head) -> Head:
        transaction.add("HSET", self._keys.snapshots, station, self.stage.dump(station))
        transaction.add("DEL", self._keys.journal(station))
        self._rewritten.discard(station)
        return head._replace(generation=Head.new().generation, length=0, checksum=0)

    def _advance(self, transaction: Transaction, heads: dict[str, Head]) -> None:
        """Move on to `heads`, provided that the store still holds the versions that they were made from."""
        transaction.expect_each(self._keys.heads, list(heads), [self._versions.get(s, b"") for s in heads])
        versions = {station: head.to_bytes() for station, head in heads.items()}
        transaction.add_each("HSET", self._keys.heads, list(chain.from_iterable(versions.items())))
        self.heads.update(heads)
        self._versions.update(versions)

    async def _load(self, heads: dict[str, Head]) -> None:
        """Catch up from the end of each journal where that is enough, and from the snapshot elsewhere."""
        reading = self._network.store.transaction()
        starts: dict[str, Head | None] = {}
        for station, head in heads.items():
            held = self.heads.get(station)
            follows = held and held.generation == head.generation and held.length < head.length
            starts[station] = start = held if follows and station not in self._rewritten else None
            reading.expect(self._keys.heads, station, head.to_bytes())
            reading.add("GETRANGE", self._keys.journal(station), start.length if start else 0, -1)
            if start is None:
                reading.add("HGET", self._keys.snapshots, station)
        replies = iter(await reading.read())

        journals: dict[tuple[str, ...], dict[str, bytes]] = defaultdict(dict)
        diverged, damaged = {}, {}
        for station, head in heads.items():
            start = starts[station]
            journal = next(replies)[: head.length - (start.length if start else 0)]
            try:
                if start is None:
                    self._unload(station)
                    if snapshot := next(replies):
                        self.stage.load(station, snapshot)
                if zlib.crc32(journal, start.checksum if start else 0) != head.checksum:
                    raise UnreadableStateError("the station's journal is damaged")
                journals[head.variables][station] = journal
            except UnreadableStateError as error:
                self._unload(station)
                if start:  # the store lost some writes and has taken others since
                    diverged[station] = head
                    continue
                damaged[station] = error
            self.heads[station], self._versions[station] = head, head.to_bytes()
        for variables, packed in journals.items():
            self.stage.update(unpack_rows(packed, variables).batch)
        for station, reason in damaged.items():
            await self._relearn(station, reason)
        if diverged:
            await self._load(diverged)

    async def _relearn(self, station: str, reason: UnreadableStateError) -> None:
        self._rewritten.add(station)
        self.stage.update((await self._network.readings.newest(station, self.heads[station])).batch)
        await self._network.report_failure(
            f"state of {station}, which was learned anew from its readings", reason
        )
