"""The channels by name. Each is a module with `check(url)` and `send(subscription, notice)`."""

from typing import Protocol

from metvigil_service.delivery import alertmanager, apprise, webhook
from metvigil_service.delivery.notice import Notice
from metvigil_service.delivery.subscriptions import Subscription


class Channel(Protocol):
    """Both calls raise DeliveryError."""

    async def check(self, url: str, *, allow_private: bool) -> None: ...

    async def send(self, subscription: Subscription, notice: Notice, *, allow_private: bool) -> None: ...


CHANNELS: dict[str, Channel] = {"webhook": webhook, "alertmanager": alertmanager, "apprise": apprise}
