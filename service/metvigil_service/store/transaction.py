"""Commands that run as one, provided that nothing they depend on has changed."""

import hashlib
from collections.abc import Sequence
from typing import Any

import msgpack
from redis.asyncio import Redis, RedisCluster
from redis.exceptions import NoScriptError

from metvigil_service.store.disk import Disk
from metvigil_service.store.errors import ConflictError

_BODY = """
local expectations, commands = unpack(cmsgpack.unpack(ARGV[1]))
for _, expectation in ipairs(expectations) do
    local key, fields, values = unpack(expectation)
    for index, value in ipairs(redis.call('HMGET', KEYS[key], unpack(fields))) do
        if (value or '') ~= values[index] then
            return key
        end
    end
end
local replies = {}
for _, command in ipairs(commands) do
    if type(command[2]) == 'number' then
        command[2] = KEYS[command[2]]
        replies[#replies + 1] = redis.call(unpack(command))
    else
        local name, prefix, endings, firsts, seconds = unpack(command)
        for index = 1, #endings do
            redis.call(name, prefix .. endings[index], firsts[index], seconds[index])
        end
    end
end
return replies
"""
# Lua passes at most 8,000 values to a call. The number is even, so pairs stay together.
_MOST_ARGUMENTS = 4000


class Script:
    """A Lua script. Its first line makes a full store refuse it before it starts, never half-way."""

    def __init__(self, body: str, *, even_if_full: bool = False) -> None:
        self._text = ("#!lua flags=allow-oom" if even_if_full else "#!lua") + body
        self._digest = hashlib.sha1(self._text.encode(), usedforsecurity=False).hexdigest()

    async def run(self, redis: Redis, keys: Sequence[str], *arguments: Any) -> Any:
        try:
            return await redis.evalsha(self._digest, len(keys), *keys, *arguments)
        except NoScriptError:
            return await redis.eval(self._text, len(keys), *keys, *arguments)


_SCRIPTS = {full: Script(_BODY, even_if_full=full) for full in (False, True)}
#: It does nothing, but as a script that may write it is refused if the last append to the log failed.
_CONFIRM = Script("\nreturn 1", even_if_full=True)
#: Beside a commit of this size, the round trip of a confirmation costs next to nothing.
_CONFIRMED_BYTES = 2**14


class Transaction:
    """Expectations and commands on the keys of one hash tag, sent as one script.

    `even_if_full` is for work that reads, frees memory, finishes what was already acknowledged, or is a
    small action of the operator.
    """

    def __init__(self, redis: Redis, disk: Disk | None, *, even_if_full: bool = False) -> None:
        self._redis = redis
        self._disk = disk
        self._keys: dict[str, int] = {}
        self._expectations: list[tuple[int, list[str], list[bytes]]] = []
        self._commands: list[tuple[Any, ...]] = []
        self.even_if_full = even_if_full

    def expect(self, key: str, field: str, value: bytes | None) -> None:
        """Run nothing unless this field of a hash holds `value`, or is absent for None."""
        self.expect_each(key, [field], [value or b""])

    def expect_each(self, key: str, fields: list[str], values: list[bytes]) -> None:
        """Expect this of many fields, where an empty value stands for an absent field."""
        for start in range(0, len(fields), _MOST_ARGUMENTS):
            part = slice(start, start + _MOST_ARGUMENTS)
            self._expectations.append((self._number(key), fields[part], values[part]))

    def add(self, command: str, key: str, *arguments: Any) -> None:
        self._commands.append((command, self._number(key), *arguments))

    def add_each(self, command: str, key: str, arguments: Sequence[Any]) -> None:
        """Add a command that takes any number of values or pairs, in as many parts as that needs."""
        for start in range(0, len(arguments), _MOST_ARGUMENTS):
            self._commands.append((command, self._number(key), *arguments[start : start + _MOST_ARGUMENTS]))

    def add_across(
        self, command: str, prefix: str, endings: Sequence[Any], firsts: Sequence[Any], seconds: Sequence[Any]
    ) -> None:
        """Add a command with two arguments for each key `prefix + ending`. These give no replies.

        For thousands of keys this costs much less than `add`.
        """
        if not endings:
            return
        # While a slot moves, a cluster must know all of a script's keys to refuse it before it starts.
        for ending in endings if isinstance(self._redis, RedisCluster) else endings[:1]:
            self._number(prefix + ending)
        self._commands.append((command, prefix, endings, firsts, seconds))

    def copy(self) -> "Transaction":
        twin = Transaction(self._redis, self._disk, even_if_full=self.even_if_full)
        twin._keys = self._keys.copy()
        twin._expectations = self._expectations.copy()
        twin._commands = self._commands.copy()
        return twin

    async def commit(self) -> list[Any]:
        """Run the commands and return their replies, or raise `ConflictError` and run none."""
        if not self._keys:
            return []
        keys = list(self._keys)
        plan = msgpack.packb((self._expectations, self._commands), use_bin_type=False)
        if self._disk and not self.even_if_full:
            self._disk.require(3 * len(plan))  # the log spells out each key, which the plan abridges
        replies: list[Any] | int = await _SCRIPTS[self.even_if_full].run(self._redis, keys, plan)
        if isinstance(replies, int):
            raise ConflictError(keys[replies - 1])
        # Another program may have filled the disk since it was looked at.
        if len(plan) > _CONFIRMED_BYTES or (self._disk and self._disk.room() < 0):
            await _CONFIRM.run(self._redis, keys[:1])
        return replies

    async def read(self) -> list[Any]:
        """Commit commands that only read, which gives them one consistent view."""
        self.even_if_full = True
        return await self.commit()

    def _number(self, key: str) -> int:
        return self._keys.setdefault(key, len(self._keys) + 1)
