"""One replica's knowledge of the tokens, so that the usual request asks nothing of the store."""

import asyncio

from metvigil_service.access.grants import AccessDeniedError, Grant
from metvigil_service.access.rules import is_loopback
from metvigil_service.access.tokens import NewToken, Tokens, digest_of
from metvigil_service.store.store import Store

#: Seconds between looks at the store, and so the delay with which other replicas learn of a change.
REFRESH_EVERY = 0.5


class Gate:
    def __init__(self, store: Store) -> None:
        self.tokens = Tokens(store)
        #: Whether anyone on this machine may do anything. It is closed until the store says otherwise.
        self.is_open = False
        #: Set, and replaced, whenever someone may have lost their access.
        self.narrowed = asyncio.Event()
        admin_token = store.settings.admin_token
        self._configured = {digest_of(admin_token.strip()): Grant("admin")} if admin_token else {}
        self._on_loopback = is_loopback(store.settings.host)
        self._known = dict(self._configured)
        self._revocations = -1
        self._refreshing = asyncio.Lock()

    async def first_admin_token(self) -> str | None:
        """Make an admin token if the service faces a network and no one could manage it."""
        if self._on_loopback or self._configured:
            return None
        if any(token.scope == "admin" and token.network is None for token in await self.tokens.all()):
            return None
        _, secret = await self.tokens.create(NewToken(scope="admin", name="first start"))
        return secret

    async def grant(self, digest: str) -> Grant:
        """What the token with this digest allows."""
        # A revocation during the look-up replaces the dictionary, so a stale answer is not kept.
        known = self._known
        if digest not in known:
            if (token := await self.tokens.find(digest)) is None:
                raise AccessDeniedError("The token is unknown, or has been revoked.", 401)
            known[digest] = token.grant()
        return known[digest]

    async def refresh(self) -> None:
        async with self._refreshing:
            revocations = await self.tokens.revocations()
            is_open = self._on_loopback and not self._configured and not await self.tokens.exist()
            if (revocations, is_open) != (self._revocations, self.is_open):
                self._revocations, self.is_open = revocations, is_open
                self._known = dict(self._configured)
                self.narrowed.set()
                self.narrowed = asyncio.Event()

    async def keep_fresh(self) -> None:
        """While the store is away this fails, and what was known stays true."""
        while True:
            await asyncio.sleep(REFRESH_EVERY)
            await self.refresh()
