"""What decides whether a receiver hears of an alarm."""

from dataclasses import dataclass

from metvigil_service.delivery.notice import Json
from metvigil_service.delivery.silences import Silence
from metvigil_service.delivery.subscriptions import Subscription


@dataclass(frozen=True, slots=True)
class Rules:
    """A subscription's filters and the network's silences, which name stations by their present ids."""

    subscription: Subscription
    silences: list[Silence]
    #: By alarm, its stations at present. An event from before a renaming still has the old id.
    stations: dict[str, list[str]]

    def wants(self, alarm: Json) -> bool:
        return self.subscription.wants(self._renamed(alarm))

    def is_silenced(self, alarm: Json, now: float) -> bool:
        alarm = self._renamed(alarm)
        return any(silence.covers(alarm, now) for silence in self.silences)

    def _renamed(self, alarm: Json) -> Json:
        present = self.stations.get(alarm["id"], [])
        # An alarm that has spread to more stations since has a later event for that.
        return alarm | {"stations": present} if len(present) == len(alarm["stations"]) else alarm
