"""What a store holds of metvigil's, and whether anything is working on it."""

from collections.abc import AsyncIterator

from metvigil_service.store import keys
from metvigil_service.store.store import Store

_PAGE = 500
_NO_EXPIRY = -1


async def is_in_use(store: Store) -> bool:
    """Whether a replica or a worker has shown a sign of life in the last seconds."""
    return bool(await store.listening_since() or await store.workers())


async def all_keys(store: Store) -> list[bytes]:
    return sorted({key async for key in store.redis.scan_iter(f"{keys.ROOT}*", count=1000)})


async def lasting_keys(store: Store) -> AsyncIterator[tuple[bytes, bytes]]:
    """Each key and its type, but for those that expire and those that describe the store itself."""
    names = [key for key in await all_keys(store) if key.decode() not in (keys.FORMAT, keys.WORKERS)]
    for start in range(0, len(names), _PAGE):
        page = names[start : start + _PAGE]
        questions = store.redis.pipeline(transaction=False)
        for key in page:
            questions.type(key)
            questions.ttl(key)
        answers = await questions.execute()
        for key, kind, lifetime in zip(page, answers[::2], answers[1::2], strict=True):
            if lifetime == _NO_EXPIRY:
                yield key, kind
