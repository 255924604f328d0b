"""Cells to numbers, as people and loggers write them."""

import math
import re
import struct
from collections.abc import Callable, Iterable, Sequence
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from metvigil.formats.errors import InputError, quoted
from metvigil.formats.spelling.coded import Coded

#: The cell of a JSON record that does not have the field at all.
ABSENT = "\x00"
_MISSING = frozenset(
    (
        "",
        "na",
        "n/a",
        "#n/a",
        "#nv",
        "n.a.",
        "nan",
        "-nan",
        "null",
        "none",
        "nil",
        "m",
        "mm",
        "missing",
        "nd",
        "n/d",
    )
) | {"s/d", "mq", "\\n", "<na>", "no data", "unavailable", "unknown", ABSENT}
_FILLER = re.compile(r"[-–—*/?._]+")
_NUMBER = re.compile(r"([+-]?(?:\d[\d.,]*|[.,]\d+)(?:[eE][+-]?\d+)?)\s*(\D.*)?", re.ASCII)
_GROUP_SPACE = re.compile(r"(?<=\d)[ '’\u202f\u2009](?=\d{3}(?!\d))")
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:\.\d{3})+(?:,\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:,\d{3})+(?:\.\d*)?"),
}
_TYPESET = str.maketrans("−–－０１２３４５６７８９．\u00a0", "---0123456789. ")
_REMEMBERED = 50_000
_UNMET = -math.inf


class CellCache(dict[str, float]):
    """Parses each distinct cell once, which is what makes reading fast: readings repeat a great deal."""

    def __init__(self, parse: Callable[[str], float]) -> None:
        self._parse = parse
        #: The texts of the last coded cells, and the numbers of those that have been met.
        self._texts: list[str] = []
        self._by_code = np.zeros(0)

    def __missing__(self, cell: str) -> float:
        if len(self) > _REMEMBERED:
            self.clear()
        try:
            value = self._parse(cell)
        except InputError:
            value = math.inf
        self[cell] = value
        return value

    def read(self, cells: Sequence[str]) -> NDArray[np.float64]:
        """The cells' numbers: NaN where missing, and infinity where unreadable."""
        if isinstance(cells, Coded):
            return self._decode(cells)
        # This is twice as fast as `np.fromiter` with `map`.
        found = itemgetter(*cells)(self) if len(cells) > 1 else [self[cell] for cell in cells]
        return np.frombuffer(bytearray(struct.pack(f"{len(cells)}d", *found)))

    def reason(self, cell: str) -> str:
        """Why a cell is unreadable."""
        try:
            self._parse(cell)
        except InputError as error:
            return str(error)
        return f"{quoted(cell)} is too large"

    def _decode(self, cells: Coded) -> NDArray[np.float64]:
        texts, codes = cells.texts, cells.codes
        if texts is not self._texts:
            self._texts, self._by_code = texts, np.zeros(0)
        if len(self._by_code) < len(texts):
            self._by_code = np.append(self._by_code, np.full(len(texts), _UNMET))
        if unmet := list(dict.fromkeys(codes[self._by_code[codes] == _UNMET].tolist())):
            self._by_code[unmet] = [self[texts[code]] for code in unmet]
        return self._by_code[codes]


def is_missing(cell: str) -> bool:
    """Whether a cell says that there is no reading."""
    text = cell.strip().lower()
    return text in _MISSING or bool(_FILLER.fullmatch(text))


def split_number(cell: str) -> tuple[str, str] | None:
    """The number in a cell, and whatever follows it.

    >>> split_number(" −1 013,5 hPa")
    ('-1013,5', 'hPa')
    """
    if not cell.isascii():
        cell = cell.translate(_TYPESET)
    found = _NUMBER.fullmatch(_GROUP_SPACE.sub("", cell.strip().removeprefix("'")))
    return (found[1], found[2] or "") if found else None


def is_number(cell: str) -> bool:
    parts = split_number(cell)
    return parts is not None and not parts[1]


def to_number(digits: str, decimal: str | None) -> float:
    """Read digits with either mark. `decimal`, the file's mark, settles cases like 1,013.

    >>> to_number("1,5", "."), to_number("1,013", "."), to_number("1,013", ","), to_number("1.013,5", None)
    (1.5, 1013.0, 1.013, 1013.5)
    """
    plain = digits
    for mark, grouped in _GROUPED.items():
        if grouped.fullmatch(digits):
            certain = digits.count(".") + digits.count(",") > 1
            if certain or decimal not in (mark, None):
                plain = digits.replace(mark, "")
            elif decimal is None and mark == ",":
                raise InputError(f"the comma in {digits} may mark decimals or thousands")
    try:
        number = float(plain.replace(",", "."))
    except ValueError:
        number = math.inf
    if not math.isfinite(number):
        raise InputError(f"{quoted(digits)} is not a number")
    return number


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark that the cells show beyond doubt, if they agree on one."""
    marks = set()
    for parts in filter(None, map(split_number, set(cells))):
        used = re.findall("[.,]", parts[0])
        if len(set(used)) == 2 or (len(used) == 1 and not _GROUPED[used[0]].fullmatch(parts[0])):
            marks.add(used[-1])
    return marks.pop() if len(marks) == 1 else None
