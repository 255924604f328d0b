"""Stored observations, and a memory of those that have expired."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from metvigil.monitor.batch import Batch
from metvigil.monitor.state import UnreadableStateError, pack, unpack
from metvigil.monitor.times import DAY, MINUTE
from metvigil_service.store.heads import TRAINING_ROWS, Head
from metvigil_service.store.rows import Rows, merge_instants, unpack_rows
from metvigil_service.store.scope import Scope
from metvigil_service.store.stations import Stations

#: For each variable, rows of (first, last) time between which its expired readings came without a gap.
Spans = dict[str, NDArray[np.float64]]

#: Ends the name under which a variable's nulls have spans of their own. No variable's name holds it.
NULLS = "\n"

_GAP = 90 * MINUTE
_MOST_SPANS = 64
_STATIONS_AT_ONCE = 50
_MOST_EXPIRED_AT_ONCE = 20_000


class Seen(NamedTuple):
    """What a station has sent before: the rows that are kept, and the spans of those that are not."""

    rows: Rows
    spans: Spans


class Readings:
    """Reads and expires a network's observations. Ingest writes them."""

    def __init__(self, network: Scope, stations: Stations) -> None:
        self._stations = stations
        self._network = network
        self._keys = network.keys
        self._retention = network.store.settings.reading_retention_days * DAY

    async def page(
        self, station: str, head: Head, start: float, end: float, count: int, *, backwards: bool = False
    ) -> Rows:
        """The first (or last) `count` observations from `start` to `end` inclusive, oldest first."""
        start = max(start, head.newest - self._retention)
        key, redis = self._keys.readings(station), self._network.store.redis
        wanted = count + 1
        while True:
            members: Any = await (
                redis.zrevrangebyscore(key, end, start, 0, wanted)
                if backwards
                else redis.zrangebyscore(key, start, end, 0, wanted)
            )
            # Read the head again: a commit since it was read may have added a variable.
            variables = (await self._stations.head(station) or head).variables
            rows = merge_instants(unpack_rows({station: b"".join(members)}, variables))
            # One instant may be several members, so the last one read is whole only if another follows.
            if len(members) < wanted or len(rows.batch) > count:
                return rows.take(slice(-count, None) if backwards else slice(count))
            wanted *= 2

    async def newest(self, station: str, head: Head) -> Rows:
        """The observations to learn a station's baselines from."""
        members: Any = await self._network.store.redis.zrange(
            self._keys.readings(station), -TRAINING_ROWS, -1
        )
        return merge_instants(unpack_rows({station: b"".join(members)}, head.variables))

    async def seen(
        self, periods: Mapping[str, tuple[float, float]], versions: Mapping[str, bytes]
    ) -> dict[str, Seen]:
        """What each station has sent within its period, as of that version of its head."""
        reading = self._network.store.transaction()
        for station, period in periods.items():
            reading.expect(self._keys.heads, station, versions[station])
            reading.add("ZRANGEBYSCORE", self._keys.readings(station), *period)
            reading.add("HGET", self._keys.spans, station)
        replies = await reading.read()
        heads = {station: Head.from_bytes(versions[station]) for station in periods}
        return {
            station: Seen(
                merge_instants(unpack_rows({station: b"".join(members)}, heads[station].variables)),
                _unpack_spans(spans),
            )
            for station, members, spans in zip(periods, replies[::2], replies[1::2], strict=True)
        }

    async def expire(self, stations: Sequence[str]) -> None:
        """Remove the observations past retention, once a day's worth has gathered. For the worker alone."""
        for start in range(0, len(stations), _STATIONS_AT_ONCE):
            cutoffs = await self._cutoffs(stations[start : start + _STATIONS_AT_ONCE])
            while cutoffs:
                cutoffs = await self._expire(cutoffs)

    def _kept_from(self, head: Head) -> float:
        """Readings stay for their retention, and for as long as the station's state is replayed from them."""
        return min(head.newest - self._retention, head.start)

    async def _cutoffs(self, stations: Sequence[str]) -> dict[str, float]:
        """For the stations that have a day's worth to remove, the time before which it lies."""
        heads = await self._stations.heads(stations)
        reading = self._network.store.transaction()
        for station, head in heads.items():
            rank = -TRAINING_ROWS if head.wants_training else -1
            reading.add("ZRANGE", self._keys.readings(station), 0, 0, "WITHSCORES")
            reading.add("ZRANGE", self._keys.readings(station), rank, rank, "WITHSCORES")
        replies, cutoffs = await reading.read(), {}
        for (station, head), oldest, kept in zip(heads.items(), replies[::2], replies[1::2], strict=True):
            if oldest and kept:
                cutoff = min(self._kept_from(head), float(kept[1]))
                if float(oldest[1]) < cutoff - DAY:
                    cutoffs[station] = cutoff
        return cutoffs

    async def _expire(self, cutoffs: Mapping[str, float]) -> dict[str, float]:
        """Remove the oldest of what lies before the cutoffs, and return those before which more may lie."""
        store, most = self._network.store, _MOST_EXPIRED_AT_ONCE // len(cutoffs)
        # No script, which would copy each row twice more. The heads come last, so they name every variable.
        reading, writing = store.redis.pipeline(transaction=False), store.transaction(even_if_full=True)
        for station, cutoff in cutoffs.items():
            reading.zrangebyscore(self._keys.readings(station), "-inf", f"({cutoff}", 0, most)
        reading.hmget(self._keys.spans, list(cutoffs))
        reading.hmget(self._keys.heads, list(cutoffs))
        *rows, spans, heads = await reading.execute()
        unfinished = {}
        for station, stored, packed, members in zip(cutoffs, spans, heads, rows, strict=True):
            if not members or not packed:
                continue
            try:
                head = Head.from_bytes(packed)
                batch = unpack_rows({station: b"".join(members)}, head.variables).batch
                widened = _covering(_unpack_spans(stored), batch)
            except UnreadableStateError as error:
                await self._network.report_failure(f"readings of {station}", error)
                continue
            if batch.time[-1] >= self._kept_from(head):  # the station has been deleted and begun anew
                continue
            # One instant may be several members, so the last one read is whole only if none can follow.
            cut = "(" if len(members) == most and batch.time[0] < batch.time[-1] else ""
            writing.add("HSET", self._keys.spans, station, pack(None, widened))
            first, last = batch.time[[0, -1]].tolist()
            writing.add("ZREMRANGEBYSCORE", self._keys.readings(station), first, f"{cut}{last}")
            if len(members) == most:
                unfinished[station] = cutoffs[station]
        await writing.commit()
        return unfinished


def _covering(spans: Spans, batch: Batch) -> Spans:
    """A station's spans, widened to cover some of its readings."""
    # Most variables have the same spans and the same times, so each such pair is widened once.
    widened: dict[tuple[bytes, bytes], NDArray[np.float64]] = {}
    missing = np.isnan(batch.values)
    for ending, given in (("", batch.present & ~missing), (NULLS, batch.present & missing)):
        for column in np.flatnonzero(given.any(axis=0)).tolist():
            label, times = batch.variables[column] + ending, batch.time[given[:, column]]
            before = spans.get(label, np.empty((0, 2)))
            if (pair := (before.tobytes(), times.tobytes())) not in widened:
                widened[pair] = _widen(before, times)
            spans[label] = widened[pair]
    return spans


def _unpack_spans(stored: bytes | None) -> Spans:
    return unpack(stored)[1] if stored else {}


def _widen(spans: NDArray[np.float64], times: NDArray[np.float64]) -> NDArray[np.float64]:
    """The spans that also cover `times`. Where that would be too many, the shortest gaps are closed."""
    parts = np.concatenate([spans, np.column_stack([times, times])])
    parts = parts[parts[:, 0].argsort()]
    firsts, lasts = parts[:, 0], np.maximum.accumulate(parts[:, 1])
    gaps = firsts[1:] - lasts[:-1]
    breaks = np.flatnonzero(gaps > _GAP)
    breaks = np.sort(breaks[gaps[breaks].argsort()[1 - _MOST_SPANS :]])
    return np.column_stack([firsts[np.append(0, breaks + 1)], lasts[np.append(breaks, -1)]])
