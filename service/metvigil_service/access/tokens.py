"""Tokens and dashboard sessions in the store, which holds only their digests."""

import hashlib
import secrets
import time
from datetime import timedelta
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from metvigil.formats.observations import check_station
from metvigil.monitor.times import iso
from metvigil_service.access.grants import Grant, Scope
from metvigil_service.store import keys
from metvigil_service.store.errors import retrying
from metvigil_service.store.store import Store

SESSION_LIFETIME = timedelta(days=30)
_ID_LENGTH = 16
#: With its prefix a token has 31 characters, and Ecowitt's gateways hold 32.
_SECRET_BYTES = 14


def digest_of(secret: str) -> str:
    """Secrets are 112 random bits or more, so a fast hash is enough: there is nothing to guess."""
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()


class NewToken(BaseModel):
    """What a token shall allow."""

    model_config = ConfigDict(extra="forbid")

    scope: Scope
    name: str | None = Field(default=None, max_length=128, description="A reminder of who holds it.")
    network: str | None = Field(default=None, pattern=keys.NETWORK_NAME, description="Null for all networks.")
    station: str | None = Field(default=None, description="The one station that an ingest token may write.")

    @model_validator(mode="after")
    def _check_station(self) -> Self:
        if self.station is not None:
            check_station(self.station)
            if self.scope != "ingest":
                raise ValueError("only an ingest token can be bound to a station")
        return self


class Token(NewToken):
    """A stored token. Its id is the start of its digest."""

    model_config = ConfigDict(extra="ignore")

    digest: str
    created_at: str

    @property
    def id(self) -> str:
        return self.digest[:_ID_LENGTH]

    def grant(self) -> Grant:
        return Grant(self.scope, self.network, self.station, self.name, self.name or f"token {self.id}")

    def public(self) -> dict[str, Any]:
        return {"id": self.id, **self.model_dump(exclude={"digest"})}


class Tokens:
    def __init__(self, store: Store) -> None:
        self._store = store
        self._redis = store.redis

    async def create(self, wanted: NewToken) -> tuple[Token, str]:
        """Make a token. The secret that is returned with it cannot be had again."""
        # Hexadecimal passes unharmed through any console's keypad, form and URL.
        secret = "mv_" + secrets.token_hex(_SECRET_BYTES)
        token = Token(**wanted.model_dump(), digest=digest_of(secret), created_at=iso(int(time.time())))
        await self._write("HSET", keys.TOKENS, token.id, token.model_dump_json())
        return token, secret

    async def get(self, token_id: str) -> Token | None:
        stored = await self._redis.hget(keys.TOKENS, token_id)
        return Token.model_validate_json(stored) if stored else None

    async def find(self, digest: str) -> Token | None:
        token = await self.get(digest[:_ID_LENGTH])
        return token if token and secrets.compare_digest(token.digest, digest) else None

    async def all(self) -> list[Token]:
        """Every token, oldest first."""
        stored = {
            token_id: token async for token_id, token in self._redis.hscan_iter(keys.TOKENS, count=1000)
        }
        tokens = map(Token.model_validate_json, stored.values())
        return sorted(tokens, key=lambda token: (token.created_at, token.id))

    async def exist(self) -> bool:
        return bool(await self._redis.exists(keys.TOKENS))

    async def revoke(self, token_id: str) -> None:
        await self._withdraw("HDEL", keys.TOKENS, token_id)

    async def rename(self, network: str, old: str, new: str, caller: Grant) -> None:
        """Bind a renamed station's tokens to its new id.

        A token for all networks follows only if that changes nothing in the others, and the caller's
        own token is for all networks too.
        """

        async def attempt() -> None:
            bound = [token for token in await self.all() if token.station == old]
            shared = caller.network is None and any(token.network is None for token in bound)
            networks = {network, None} if shared and await self._only_in(network, old, new) else {network}
            ids = [token.id for token in bound if token.network in networks]
            transaction = self._store.transaction(even_if_full=True)
            for token_id, stored in (await self._store.fields(keys.TOKENS, ids)).items():
                token = Token.model_validate_json(stored).model_copy(update={"station": new})
                transaction.expect(keys.TOKENS, token_id, stored)  # a revoked one must not come back
                transaction.add("HSET", keys.TOKENS, token_id, token.model_dump_json())
                transaction.add("INCR", keys.REVOCATIONS)
            await transaction.commit()

        await retrying(attempt)

    async def _only_in(self, network: str, *stations: str) -> bool:
        """Whether no other network has a station of one of these ids."""
        for name in set(await self._store.networks()) - {network}:
            for station in stations:
                if await self._store.network(name).stations.exists(station):
                    return False
        return True

    async def revocations(self) -> int:
        """A count that tells each replica when to forget the tokens that it knows."""
        return int(await self._redis.get(keys.REVOCATIONS) or 0)

    async def start_session(self, token_digest: str) -> str:
        session = secrets.token_urlsafe(32)
        seconds = int(SESSION_LIFETIME.total_seconds())
        await self._write("SET", keys.session(digest_of(session)), token_digest, "EX", seconds)
        return session

    async def behind_session(self, session: str) -> str | None:
        """The digest of the token that started this session."""
        stored: Any = await self._redis.get(keys.session(digest_of(session)))
        return stored.decode() if stored else None

    async def end_session(self, session: str) -> None:
        if await self.behind_session(session):
            await self._withdraw("DEL", keys.session(digest_of(session)))

    async def _write(self, command: str, key: str, *arguments: str | int) -> None:
        """A full store takes it too, since the operator has to get in to make room."""
        transaction = self._store.transaction(even_if_full=True)
        transaction.add(command, key, *arguments)
        await transaction.commit()

    async def _withdraw(self, command: str, key: str, *arguments: str) -> None:
        transaction = self._store.transaction(even_if_full=True)
        transaction.add(command, key, *arguments)
        transaction.add("INCR", keys.REVOCATIONS)
        await transaction.commit()
