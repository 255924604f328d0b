"""A small plot in SVG, so that a report needs no script to be read, mailed or printed."""

import math
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np
from numpy.typing import ArrayLike

from metvigil.report.days import day_date

Ticks = Sequence[tuple[float, str]]

#: Coordinates are whole numbers, two to a pixel.
NARROW, WIDE = 680, 2120

_LEFT, _RIGHT, _TOP, _BOTTOM = 84, 24, 14, 44


class Plot:
    """Marks on two axes. Each mark takes the name of its style in report.css."""

    def __init__(
        self,
        x: tuple[float, float],
        x_ticks: Ticks,
        y: tuple[float, float],
        y_ticks: Ticks,
        *,
        width: int = NARROW,
        height: int = 360,
        left: int = _LEFT,
    ) -> None:
        self._ranges = x, y
        self._size = width, height
        self._edges = (left, width - _RIGHT), (height - _BOTTOM, _TOP)
        self._marks = [
            f'<path class="grid" d="M{left} {place}H{width - _RIGHT}"/>'
            f'<text class="y" x="{left - 10}" y="{place + 7}">{escape(label)}</text>'
            for value, label in y_ticks
            for place in self._place(1, [value])
        ]
        self._marks += [
            f'<path class="grid" d="M{place} {height - _BOTTOM}v8"/>'
            f'<text x="{place}" y="{height - 12}">{label}</text>'
            for value, label in x_ticks
            for place in self._place(0, [value])
        ]

    def line(self, x: ArrayLike, y: ArrayLike, style: str, title: str = "") -> None:
        self._path(self._steps(x, y, "l"), style, title)

    def dots(self, x: ArrayLike, y: ArrayLike, style: str, title: str = "") -> None:
        self._path(self._steps(x, y, "h0m") + "h0", f"dots {style}", title)

    def band(self, x: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> None:
        self._path(self._steps(np.r_[x, np.flip(x)], np.r_[lower, np.flip(upper)], "l") + "z", "band")

    def bars(self, spans: Iterable[tuple[float, float]], y: float, style: str, title: str = "") -> None:
        """Horizontal strokes, each wide enough to be seen."""
        (row,) = self._place(1, [y])
        ends = (self._place(0, span) for span in spans)
        self._path("".join(f"M{start} {row}h{max(end - start, 5)}" for start, end in ends), style, title)

    def svg(self, label: str) -> str:
        box = f"0 0 {self._size[0]} {self._size[1]}"
        return f'<svg viewBox="{box}" role="img" aria-label="{escape(label)}">{"".join(self._marks)}</svg>'

    def _place(self, axis: int, values: ArrayLike) -> list[int]:
        places = np.interp(np.asarray(values, np.float64), self._ranges[axis], self._edges[axis])
        return [round(place) for place in places.tolist()]

    def _steps(self, x: ArrayLike, y: ArrayLike, command: str) -> str:
        known = np.isfinite(np.asarray(y, np.float64))
        points = np.array([self._place(axis, np.asarray(each)[known]) for axis, each in enumerate((x, y))]).T
        return "M" + command.join(f"{across} {down}" for across, down in np.diff(points, axis=0, prepend=0))

    def _path(self, steps: str, style: str, title: str = "") -> None:
        if any(character.isdigit() for character in steps.removesuffix("h0")):
            tip = f"<title>{escape(title)}</title>" if title else ""
            self._marks.append(f'<path class="{style}" d="{steps}">{tip}</path>')


def value_axis(*values: ArrayLike, degrees: bool = False) -> tuple[tuple[float, float], Ticks]:
    """A range that holds the values, and round ticks within it. Degrees are labelled within one turn.

    >>> [label for _, label in value_axis([-0.1, 0.45])[1]]
    ['0', '0.2', '0.4']
    """
    flat = np.concatenate([np.ravel(each) for each in values])
    low, high = float(np.nanmin(flat)), float(np.nanmax(flat))
    margin = 0.05 * (high - low) if high - low > 1e-6 * max(1, abs(high)) else max(1, abs(high) / 100)
    low, high = low - margin, high + margin
    power = 10 ** math.floor(math.log10((high - low) / 5))
    step = next(power * factor for factor in (1, 2, 5, 10) if (high - low) / (power * factor) <= 5)
    if degrees and step >= 50:
        step = 90 * math.ceil(step / 100)
    ticks = [index * step for index in range(math.ceil(low / step), math.floor(high / step) + 1)]
    return (low, high), [(tick, f"{tick % 360 if degrees else tick:g}".replace("-", "−")) for tick in ticks]


def day_axis(first: int, last: int) -> tuple[tuple[float, float], Ticks]:
    """A range of day numbers, with at most about twelve ticks on round dates."""
    count = last - first + 1
    if count <= 90:
        days = [(number, day_date(number)) for number in range(first, last + 1, -(-count // 12))]
        return (first - 0.5, last + 0.5), [(number, f"{day.day} {day:%b}") for number, day in days]
    every = next((months for months in (1, 2, 3, 6) if count / 30.5 / months <= 13), 12 * -(-count // 4400))
    days = [(number, day_date(number)) for number in range(first, last + 1)]
    return (first - 0.5, last + 0.5), [
        (number, f"{day:%Y}" if day.month == 1 else f"{day:%b}")
        for number, day in days
        if day.day == 1 and (12 * day.year + day.month - 1) % every == 0
    ]
