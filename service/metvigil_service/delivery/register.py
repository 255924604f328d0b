"""A network's subscriptions and silences in the store."""

import secrets
import time
from collections.abc import Sequence
from typing import Any

from metvigil.monitor.alarms import Alarm
from metvigil.monitor.times import iso
from metvigil_service.delivery import webhook
from metvigil_service.delivery.ledger import PROGRESS, Progress
from metvigil_service.delivery.rules import Rules
from metvigil_service.delivery.silences import NewSilence, Silence
from metvigil_service.delivery.subscriptions import NewSubscription, Subscription
from metvigil_service.store.errors import LimitError
from metvigil_service.store.store import Network
from metvigil_service.store.transaction import Transaction

MAX_SUBSCRIPTIONS = 100
MAX_SILENCES = 1000


class Register:
    def __init__(self, network: Network) -> None:
        self._network = network
        self._keys = network.keys
        self._redis = network.store.redis

    async def subscribe(self, wanted: NewSubscription) -> Subscription:
        """Add a receiver for the events from now on."""
        if await self._redis.hlen(self._keys.subscriptions) >= MAX_SUBSCRIPTIONS:
            raise LimitError(f"A network has at most {MAX_SUBSCRIPTIONS} subscriptions.")
        await self._network.store.register(self._network.name)
        subscription = Subscription(
            **wanted.model_dump(),
            id=secrets.token_hex(8),
            created_at=iso(time.time()),
            secret=webhook.new_secret() if wanted.channel == "webhook" else None,
        )
        progress = Progress(cursor=await self._network.alarms.last_event_id())
        transaction = self._network.store.transaction()
        transaction.add("HSET", self._keys.subscriptions, subscription.id, subscription.model_dump_json())
        transaction.add("HSET", self._keys.ledger(subscription.id), PROGRESS, progress.model_dump_json())
        await transaction.commit()
        return subscription

    async def unsubscribe(self, subscription_id: str) -> None:
        transaction = self._network.store.transaction(even_if_full=True)
        transaction.add("HDEL", self._keys.subscriptions, subscription_id)
        transaction.add("DEL", self._keys.ledger(subscription_id))
        await transaction.commit()

    async def subscription(self, subscription_id: str) -> Subscription | None:
        stored = await self._redis.hget(self._keys.subscriptions, subscription_id)
        return Subscription.model_validate_json(stored) if stored else None

    async def subscriptions(self) -> list[Subscription]:
        return [
            Subscription.model_validate_json(each)
            for each in await self._redis.hvals(self._keys.subscriptions)
        ]

    async def progress(self, subscription_id: str) -> Progress:
        stored = await self._redis.hget(self._keys.ledger(subscription_id), PROGRESS)
        return Progress.model_validate_json(stored) if stored else Progress(cursor="0")  # just deleted

    async def add_silence(self, wanted: NewSilence) -> Silence:
        now = time.time()
        silences = await self.silences()
        if over := [each.id for each in silences if each.is_over(now)]:
            await self._redis.hdel(self._keys.silences, *over)
        if len(silences) - len(over) >= MAX_SILENCES:
            raise LimitError(f"A network has at most {MAX_SILENCES} silences.")
        await self._network.store.register(self._network.name)
        silence = wanted.named(secrets.token_hex(8))
        transaction = self._network.store.transaction(even_if_full=True)
        transaction.add("HSET", self._keys.silences, silence.id, silence.model_dump_json())
        await transaction.commit()
        return silence

    async def remove_silence(self, silence_id: str) -> bool:
        return bool(await self._redis.hdel(self._keys.silences, silence_id))

    async def silences(self) -> list[Silence]:
        return [Silence.model_validate_json(each) for each in await self._redis.hvals(self._keys.silences)]

    async def rules(self, subscription: Subscription, alarm_ids: Sequence[str]) -> Rules:
        """The rules for some alarms, read at one moment, so that no renaming falls between their parts."""
        reading = self._network.store.transaction()
        reading.add("HGET", self._keys.subscriptions, subscription.id)
        reading.add("HVALS", self._keys.silences)
        reading.add_each("HMGET", self._keys.alarms, alarm_ids)
        stored, silences, *parts = await reading.read()
        alarms = (Alarm.from_bytes(alarm) for part in parts for alarm in part if alarm)
        return Rules(
            Subscription.model_validate_json(stored) if stored else subscription,
            list(map(Silence.model_validate_json, silences)),
            {alarm.id: list(alarm.stations) for alarm in alarms},
        )

    async def rename(self, transaction: Transaction, old: str, new: str) -> None:
        """Let `transaction` put a station's new id into silences and filters, unless one ends meanwhile."""
        silences: Any = await self._redis.hvals(self._keys.silences)
        for stored in silences:
            if (silence := Silence.model_validate_json(stored)).station == old:
                silence.station = new
                transaction.expect(self._keys.silences, silence.id, stored)
                transaction.add("HSET", self._keys.silences, silence.id, silence.model_dump_json())
        subscriptions: Any = await self._redis.hvals(self._keys.subscriptions)
        for stored in subscriptions:
            if old in (each := Subscription.model_validate_json(stored)).stations:
                each.stations = list(dict.fromkeys(new if name == old else name for name in each.stations))
                transaction.expect(self._keys.subscriptions, each.id, stored)
                transaction.add("HSET", self._keys.subscriptions, each.id, each.model_dump_json())
