"""Who wants to hear of which alarms."""

from typing import Annotated, Literal

from pydantic import BaseModel, ConfigDict, Field

from metvigil.monitor.signals import Cause, Severity
from metvigil_service.delivery.notice import Json

_RANK = {"info": 0, "warning": 1, "critical": 2}


class NewSubscription(BaseModel):
    """A receiver and its filters. An empty list lets everything through."""

    model_config = ConfigDict(extra="forbid")

    url: str = Field(min_length=1, max_length=2048, examples=["https://example.org/hooks/metvigil"])
    channel: Literal["webhook", "alertmanager", "apprise"] = "webhook"
    stations: list[Annotated[str, Field(max_length=128)]] = Field([], max_length=1000)
    causes: list[Cause] = Field([], max_length=4)
    min_severity: Severity = "info"


class Subscription(NewSubscription):
    model_config = ConfigDict(extra="ignore")

    id: str
    created_at: str
    #: Signs webhooks; the other channels have none.
    secret: str | None = Field(repr=False)

    def wants(self, alarm: Json) -> bool:
        return (
            (not self.stations or not set(self.stations).isdisjoint(alarm["stations"]))
            and (not self.causes or alarm["cause"] in self.causes)
            and _RANK[alarm["severity"]] >= _RANK[self.min_severity]
        )
