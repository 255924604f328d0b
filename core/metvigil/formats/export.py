"""Observations as JSON, and as CSV with their QARTOD flags. The file reader takes both back."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from functools import cache

import numpy as np
import orjson
from numpy.typing import NDArray

from metvigil.formats.observations import check_station
from metvigil.monitor.batch import Batch, stack_columns
from metvigil.monitor.times import iso

#: What a spreadsheet would run as a formula, after any apostrophes that the text has of its own.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")


class FlagsCsv:
    """Writes `station,time`, then each variable followed by its `_flag`.

    >>> from metvigil.monitor.batch import Observation
    >>> table, batch = FlagsCsv(["wind_speed"]), Batch.of([Observation("EWR", 0, {"wind_speed": 469})])
    >>> print(table.header() + table.rows(batch, np.array([[4]], np.uint8)), end="")
    station,time,wind_speed,wind_speed_flag
    EWR,1970-01-01T00:00:00Z,469,4
    """

    def __init__(self, variables: Sequence[str]) -> None:
        self._variables = list(variables)

    def header(self) -> str:
        names = (escape(name + suffix) for name in self._variables for suffix in ("", "_flag"))
        return _csv([["station", "time", *names]])

    def rows(self, batch: Batch, flags: NDArray[np.uint8]) -> str:
        """The batch's variables must be among the table's. A reading that was not given has no flag."""
        values = stack_columns([(batch.variables, batch.values)], self._variables, np.nan)
        flags = stack_columns([(batch.variables, flags)], self._variables, 0)
        stations = [escape(name) for name in batch.stations]
        moments, moment = np.unique(batch.time, return_inverse=True)
        columns = [_spelled(stations, batch.station), _spelled(map(iso, moments.tolist()), moment)]
        for index in range(len(self._variables)):
            numbers, number = np.unique(values[:, index], return_inverse=True)
            texts = ("" if value != value else repr(value).removesuffix(".0") for value in numbers.tolist())
            columns += [_spelled(texts, number), _spelled(["", *"123456789"], flags[:, index])]
        return _csv(zip(*columns, strict=True))


def json_observations(batch: Batch) -> Iterator[bytes]:
    """Each row as the JSON that the service takes."""
    spell = cache(iso)
    for station, time, values in batch:
        yield orjson.dumps({"station": station, "time": spell(time), "values": values})


def escape(text: str) -> str:
    """Keep text from being run as a formula by a spreadsheet."""
    return f"'{text}" if _FORMULA.match(text) else text


def station_id(cell: str) -> str:
    """A cell as an id: less what `escape` or a spreadsheet's ="007" added, with its accents composed."""
    cell = unicodedata.normalize("NFC", cell.strip())
    if cell.startswith('="') and cell.endswith('"'):
        cell = cell[2:-1]
    return check_station(cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell)


def _spelled(texts: Iterable[str], choices: NDArray[np.integer]) -> list[str]:
    spelled: list[str] = np.array(list(texts), object)[choices].tolist()
    return spelled


def _csv(rows: Iterable[Iterable[str]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
