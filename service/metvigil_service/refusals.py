"""What was sent and not taken. Devices show their owners nothing, so the log and the dashboard do."""

import asyncio
import logging
import time
import zlib
from typing import Any

import orjson

from metvigil.monitor.times import DAY, MINUTE, iso
from metvigil_service.logs import printable, redact
from metvigil_service.store import keys
from metvigil_service.store.store import Store
from metvigil_service.store.transaction import Script

#: Anyone who can reach the port can be refused, so what a refusal may cost is bounded by these.
MOST_SENDERS = 100
_MOST_WAITING = 1000
_LONGEST_TEXT = 500
_SAVE_SECONDS = 0.5
#: A sender that repeats its mistake is logged this often.
_LOG_SECONDS = MINUTE

_SAVE = Script(
    """
local sender, reason, count, now, most, lifetime = unpack(ARGV)
local before = redis.call('HGET', KEYS[1], sender)
if before then
    count = count + cjson.decode(before).count
elseif redis.call('HLEN', KEYS[1]) >= tonumber(most) then
    local all, oldest, earliest = redis.call('HGETALL', KEYS[1]), nil, math.huge
    for index = 1, #all, 2 do
        local at = cjson.decode(all[index + 1]).at
        if at < earliest then oldest, earliest = all[index], at end
    end
    redis.call('HDEL', KEYS[1], oldest)
end
local refusal = {reason = reason, count = tonumber(count), at = tonumber(now)}
redis.call('HSET', KEYS[1], sender, cjson.encode(refusal))
redis.call('EXPIRE', KEYS[1], lifetime)
""",
    even_if_full=True,
)

log = logging.getLogger(__name__)


class Refusals:
    """The last reason of each sender, kept for a day. The network is None where nothing says which it is."""

    def __init__(self, store: Store) -> None:
        self._store = store
        #: By key and sender, the reason and how many were refused; None withdraws the entry.
        self._waiting: dict[tuple[str, str], tuple[str, int] | None] = {}
        self._logged: dict[tuple[str, str], float] = {}

    def note(self, network: str | None, sender: str, reason: str, count: int = 1) -> None:
        """Log a refusal and have it listed. This never waits for the store."""
        place, reason, now = _place(network, sender), _tidy(reason), time.monotonic()
        if len(self._logged) >= _MOST_WAITING:
            self._logged.clear()
        if now >= self._logged.get((place[1], reason), now):
            self._logged[place[1], reason] = now + _LOG_SECONDS
            log.warning("Not taken from %s: %s", place[1], reason, extra={"network": network, "count": count})
        if place in self._waiting or len(self._waiting) < _MOST_WAITING:
            _, earlier = self._waiting.get(place) or ("", 0)
            self._waiting[place] = reason, earlier + count

    def withdraw(self, network: str | None, sender: str) -> None:
        """Take a sender off the list, because its trouble is over."""
        self._waiting[_place(network, sender)] = None

    async def keep_saving(self) -> None:
        while True:
            await asyncio.sleep(_SAVE_SECONDS)
            for key, sender in list(self._waiting):
                if refusal := self._waiting.pop((key, sender)):
                    await _SAVE.run(
                        self._store.redis, [key], sender, *refusal, time.time(), MOST_SENDERS, int(DAY)
                    )
                else:
                    await self._store.redis.hdel(key, sender)

    async def recent(self, *networks: str | None) -> dict[str, dict[str, Any]]:
        """The refusals of the last day, each under a place that sorts the newest first."""
        found = {}
        for network in networks:
            stored: Any = await self._store.redis.hgetall(_key(network))
            for sender, each in zip(stored, map(orjson.loads, stored.values()), strict=True):
                if each["at"] > time.time() - DAY:
                    digest = zlib.crc32(_key(network).encode() + sender)
                    found[f"{10**17 - round(each['at'] * 1e6):017}_{digest:08x}"] = {
                        "sender": sender.decode(),
                        "reason": each["reason"],
                        "count": each["count"],
                        "last_at": iso(each["at"]),
                    }
        return found


def _key(network: str | None) -> str:
    return keys.REFUSALS if network is None else keys.NetworkKeys(network).refusals


def _place(network: str | None, sender: str) -> tuple[str, str]:
    return _key(network), _tidy(sender)


def _tidy(text: str) -> str:
    return printable(redact(text[: 2 * _LONGEST_TEXT]))[:_LONGEST_TEXT]
