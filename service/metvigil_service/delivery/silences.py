"""Timed silences, which hold notifications back during maintenance."""

from datetime import UTC, datetime, timedelta
from typing import Self

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from metvigil.monitor.signals import Cause
from metvigil_service.delivery.notice import Json

_LONGEST = timedelta(days=366)


class _Match(BaseModel):
    station: str | None = Field(None, min_length=1, max_length=128)
    variable: str | None = Field(None, min_length=1, max_length=128)
    cause: Cause | None = None
    comment: str = Field("", max_length=500)


class NewSilence(_Match):
    """Which alarms to keep quiet about (null: any), and until when or for how many minutes."""

    model_config = ConfigDict(
        extra="forbid", json_schema_extra={"examples": [{"station": "EWR", "minutes": 120}]}
    )

    starts_at: AwareDatetime = Field(
        default_factory=lambda: datetime.now(UTC).replace(microsecond=0), description="Absent, it is now."
    )
    ends_at: AwareDatetime | None = None
    minutes: float | None = Field(None, gt=0, le=_LONGEST / timedelta(minutes=1))

    @model_validator(mode="after")
    def _check_times(self) -> Self:
        now = datetime.now(UTC)
        if (self.ends_at is None) == (self.minutes is None):
            raise ValueError("give either ends_at or minutes")
        if abs(self.starts_at - now) > _LONGEST or self._end() - self.starts_at > _LONGEST:
            raise ValueError(f"a silence starts within {_LONGEST.days} days of now, and lasts no longer")
        if self._end() <= max(self.starts_at, now):
            raise ValueError("a silence must end in the future, and after it starts")
        return self

    def named(self, silence_id: str) -> "Silence":
        match = self.model_dump(include=set(_Match.model_fields))
        starts_at, ends_at = self.starts_at.astimezone(UTC), self._end().astimezone(UTC)
        return Silence(**match, id=silence_id, starts_at=starts_at, ends_at=ends_at)

    def _end(self) -> datetime:
        return self.ends_at or self.starts_at + timedelta(minutes=self.minutes or 0)


class Silence(_Match):
    id: str
    starts_at: datetime
    ends_at: datetime

    def is_over(self, now: float) -> bool:
        return self.ends_at.timestamp() <= now

    def covers(self, alarm: Json, now: float) -> bool:
        """One station's silence does not cover a storm that touches others too."""
        return (
            self.starts_at.timestamp() <= now
            and not self.is_over(now)
            and (self.station is None or alarm["stations"] == [self.station])
            and self.variable in (None, alarm["variable"])
            and self.cause in (None, alarm["cause"])
        )
