"""Follows a network's event log for one subscription, so that a dead receiver delays only itself."""

import logging
import math
import time
from collections.abc import Callable

import orjson

from metvigil.monitor.times import DAY, HOUR, MINUTE
from metvigil_service.delivery import alertmanager, blindness
from metvigil_service.delivery.channels import CHANNELS
from metvigil_service.delivery.ledger import Ledger
from metvigil_service.delivery.notice import DeliveryError, GoneError, Json, Notice, PartlyDeliveredError
from metvigil_service.delivery.register import Register
from metvigil_service.delivery.rules import Rules
from metvigil_service.delivery.subscriptions import Subscription
from metvigil_service.store.store import Network

logger = logging.getLogger(__name__)

_LONGEST_PAUSE = 5 * MINUTE
#: A mistaken `Retry-After` must not put a receiver out of reach.
_LONGEST_RETRY_AFTER = HOUR
#: When one notice after another is given up, the fault is more likely the receiver's. So each gets this many
#: times the patience of the last, up to the longest, and a receiver that is broken for days loses only a few.
_PATIENCE_GROWTH = 4
_LONGEST_PATIENCE = DAY


def pause_after(failures_in_a_row: int) -> float:
    """Seconds until the next attempt.

    >>> [pause_after(failures) for failures in (1, 2, 3, 9, 10, 5000)]
    [1.0, 2.0, 4.0, 256.0, 300.0, 300.0]
    """
    return min(2.0 ** min(failures_in_a_row - 1, 16), _LONGEST_PAUSE)


class Courier:
    def __init__(
        self,
        network: Network,
        subscription: Subscription,
        ledger: Ledger,
        clock: Callable[[], float] = time.time,
    ) -> None:
        self._clock = clock
        self._network = network
        self._subscription = subscription
        self._ledger = ledger
        self._progress = ledger.progress
        self._allow_private = network.store.settings.allow_private_webhooks
        self._repeat_at = 0.0

    async def deliver_due(self) -> None:
        """Send all that is waiting, unless it is too soon after a failure, and stop at the next one."""
        if self._progress.disabled or self._clock() < (self._progress.next_attempt_at or 0):
            return
        try:
            if self._progress.pending:
                # A store that could not record the success would have the notice sent without end.
                await self._ledger.save()
                await self._send_pending()
            await self._tell_of_blindness()
            await self._follow_log()
            await self._release_held()
            await self._repeat_announced()
        except DeliveryError as error:
            await self._note_failure(error)

    async def _tell_of_blindness(self) -> None:
        """Every receiver hears of it, past any filter or silence, since any alarm may be missing."""
        told, current = self._progress.blindness, await blindness.current(self._network)
        if told and not (current and current["id"] == told["id"]):
            self._progress.blindness, self._progress.pending = None, blindness.ended(told, self._clock())
        elif current and not told:
            self._progress.blindness, self._progress.pending = current, blindness.began(current)
        else:
            return
        await self._ledger.save()
        await self._send_pending()

    async def _follow_log(self) -> None:
        while events := await self._network.alarms.events(self._progress.cursor):
            bodies = [orjson.loads(event.json) for event in events]
            rules = await self._rules([body["data"]["id"] for body in bodies])
            for event, body in zip(events, bodies, strict=True):
                self._progress.cursor = event.id
                await self._take(body, rules)
            await self._ledger.save()

    async def _release_held(self) -> None:
        if self._ledger.held:
            rules = await self._rules(list(self._ledger.held))
            for event in list(self._ledger.held.values()):
                if not rules.is_silenced(event["data"], self._clock()):
                    await self._take(event, rules)

    async def _rules(self, alarm_ids: list[str]) -> Rules:
        return await Register(self._network).rules(self._subscription, alarm_ids)

    async def _take(self, event: Json, rules: Rules) -> None:
        """Decide what this event means for the receiver, store that, and only then send it."""
        alarm, alarm_id = event["data"], event["data"]["id"]
        announced, held = self._ledger.announced, self._ledger.held
        earlier, was_held = announced.get(alarm_id), held.pop(alarm_id, None)
        is_open = alarm["state"] == "open"
        if not (earlier or (is_open and not alarm["replayed"] and rules.wants(alarm))):
            if was_held:
                await self._ledger.save(alarm_id)
            return
        if not is_open:
            # No silence or filter stops a close, so no receiver is left with an alarm that has ended.
            self._progress.pending = Notice(event, announced.pop(alarm_id)["data"])
        elif rules.is_silenced(alarm, self._clock()):
            held[alarm_id] = event
        else:
            announced[alarm_id] = event
            # Whatever changed last, an alarm that the receiver has not heard of is new to it.
            opening = Notice({**event, "type": "alarm.opened"})
            self._progress.pending = Notice(event, earlier["data"]) if earlier else opening
        await self._ledger.save(alarm_id)
        await self._send_pending()

    async def _send_pending(self) -> None:
        if notice := self._progress.pending:
            channel = CHANNELS[self._subscription.channel]
            try:
                await channel.send(self._subscription, notice, allow_private=self._allow_private)
            except DeliveryError:
                raise
            except Exception as error:  # even a notice that cannot be written out must give way in the end
                logger.exception("A channel failed", extra={"subscription": self._subscription.id})
                raise DeliveryError(f"the notice could not be sent ({type(error).__name__})") from None
            self._progress.pending = self._progress.refused_since = None
            self._progress.delivered += 1
            self._progress.dropped_in_a_row = 0
            await self._note_success()

    async def _repeat_announced(self) -> None:
        if self._subscription.channel != "alertmanager" or self._clock() < self._repeat_at:
            return
        alarms = [event["data"] for event in self._ledger.announced.values()]
        if self._progress.blindness:
            alarms.append(self._progress.blindness)
        if alarms:
            await alertmanager.repeat(self._subscription, alarms, allow_private=self._allow_private)
            self._repeat_at = self._clock() + alertmanager.REPEAT_EVERY
            await self._note_success()

    async def _note_success(self) -> None:
        self._progress.failures_in_a_row = 0
        self._progress.next_attempt_at = None
        self._progress.last_success_at = self._clock()
        await self._ledger.save()

    async def _note_failure(self, error: DeliveryError) -> None:
        progress, now = self._progress, self._clock()
        progress.failures += 1
        progress.failures_in_a_row += 1
        progress.last_error, progress.last_failure_at = str(error), now
        progress.disabled = isinstance(error, GoneError)
        pause = max(pause_after(progress.failures_in_a_row), min(error.retry_after, _LONGEST_RETRY_AFTER))
        progress.next_attempt_at = None if progress.disabled else now + pause
        about = {"network": self._network.name, "subscription": self._subscription.id}
        logger.warning("A delivery failed: %s", error, extra=about)
        if math.isinf(error.patience):
            progress.refused_since = None
        elif progress.pending and progress.refused_since is None:
            progress.refused_since = now
        if progress.pending and not progress.disabled and self._is_hopeless(error):
            await self._give_up(progress.pending, error)
        else:
            await self._ledger.save()

    def _is_hopeless(self, error: DeliveryError) -> bool:
        progress, now = self._progress, self._clock()
        if progress.refused_since is None:  # the receiver is away, so it is not this notice that blocks it
            return False
        growth: int = _PATIENCE_GROWTH ** min(progress.dropped_in_a_row, 16)
        return now - progress.refused_since >= min(error.patience * growth, _LONGEST_PATIENCE)

    async def _give_up(self, notice: Notice, error: DeliveryError) -> None:
        """Drop the pending notice, so that those behind it get their turn."""
        progress, alarm_id = self._progress, notice.alarm["id"]
        progress.pending = progress.refused_since = None
        progress.dropped += 1
        if isinstance(error, PartlyDeliveredError):
            progress.dropped_in_a_row, progress.next_attempt_at = 0, None
        else:
            progress.dropped_in_a_row += 1
            if not error.retry_after:
                progress.next_attempt_at = None
            if notice.previous is None:  # the receiver has not heard of the alarm, so it will be new to it
                self._ledger.announced.pop(alarm_id, None)
        await self._ledger.save(alarm_id)
        await self._network.report_failure(f"delivery to subscription {self._subscription.id}", error)
