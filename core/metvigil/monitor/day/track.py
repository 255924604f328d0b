"""A chart's last points, kept to be shown."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from metvigil.monitor.signals import ChartView, not_evaluated
from metvigil.monitor.times import DAY

_POINTS = 30

TRACK = np.dtype(
    [
        ("statistic", np.float32, (_POINTS,)),  # a ring
        ("day", np.int32, (_POINTS,)),
        ("count", np.int32),
        ("limit", np.float32),
    ]
)


def plot(tracks: NDArray[Any], rows: ArrayLike, day: int, statistic: ArrayLike, limit: ArrayLike) -> None:
    """Add a day's point to some tracks."""
    chosen = np.asarray(rows)
    place = tracks["count"][chosen] % _POINTS
    tracks["statistic"][chosen, place] = statistic
    tracks["day"][chosen, place] = day
    tracks["count"][chosen] += 1
    tracks["limit"][chosen] = limit


def newest(track: Any) -> tuple[float, float]:
    """The last statistic and its limit."""
    return float(track["statistic"][(track["count"] - 1) % _POINTS]), float(track["limit"])


def view(
    track: Any, chart: str, variable: str | None, midnight: float, side: Literal["above", "below"] = "above"
) -> ChartView:
    """Show a track that has points. `midnight` is the time at which the station's day 0 began."""
    places = np.arange(max(0, track["count"] - _POINTS), track["count"]) % _POINTS
    ends = midnight + DAY * (track["day"][places] + 1)
    recent = list(zip(ends.tolist(), track["statistic"][places].tolist(), strict=True))
    return ChartView(chart, "day", variable, None, None, *newest(track), side, recent)


def learning(chart: str, variable: str | None, days: int) -> ChartView:
    """Show a chart that needs so many more whole days."""
    return not_evaluated(
        chart, "day", variable, "it is learning what a usual day is", max(1, int(days)) * DAY
    )
