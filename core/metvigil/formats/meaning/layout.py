"""Work out what a table's columns mean, from its headers and its first rows."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, tzinfo
from itertools import islice
from pathlib import PurePath

import numpy as np

from metvigil.formats.errors import InputError, TooLargeError, quoted
from metvigil.formats.meaning.choice import choose, find_candidate, plain_readings
from metvigil.formats.meaning.clocks import Clock, TimeColumns, find_time_columns, find_zone
from metvigil.formats.meaning.columns import Column, legend, listed, match, with_role
from metvigil.formats.meaning.readings import Reading
from metvigil.formats.meaning.station_columns import as_stations
from metvigil.formats.meaning.vendors import Vendor, find_vendor
from metvigil.formats.observations import MAX_BATCH_VARIABLES
from metvigil.formats.options import FileOptions, Mapped
from metvigil.formats.spelling.names import meaning
from metvigil.formats.spelling.numbers import decimal_mark
from metvigil.formats.spelling.stamps import settle_date_order
from metvigil.formats.spelling.words import key
from metvigil.formats.tables.table import Block, Table
from metvigil.monitor.times import zone

#: Lines above a header that name the station, best first.
_STATION_LINES = [
    re.compile(rf"^[#\s]*{pattern}[\s\"]*([^;\n\"]*[^;\s\"])", re.IGNORECASE | re.MULTILINE)
    for pattern in (
        r"TOA5;",
        r"(?:station[ _]?(?:id|code|number|no)|c[oó]digo[^:;\n]*|climate identifier)\s*[:=;]+",
        r"Stationsnamn;Stationsnummer.*\n[^;]*;",
        r"(?:plot title|station(?:[ _]name)?|site|estaci[oó]n|esta[cç][aã]o)\s*[:=;]+",
    )
]
_ABOUT_TIME = re.compile(
    r"\b(?:times?(?:stamps?|[ _]?zone)?|zone|horas?|horario|zeit(?:zone)?|heures?)\b", re.I
)
_NO_VARIABLE = (
    "no weather variable was recognised among the columns {}; name one with --column NAME=VARIABLE[:UNIT], "
    "or give --column '*=VARIABLE[:UNIT]' if each column is a station"
)
_SUFFIXES = re.compile(r"(?:\.(?:gz|csv|tsv|txt|dat|json|jsonl|ndjson|xlsx|xlsm|log|tab))+$", re.IGNORECASE)


@dataclass(frozen=True)
class Layout:
    """How to read a table."""

    vendor: Vendor
    time: TimeColumns
    date_order: str
    #: None if nothing states it.
    zone: tzinfo | None
    #: Whether most times need the zone.
    local: bool
    #: The usual seconds from one row of a station to the next; negative if the newest comes first.
    step: float | None
    station_column: Column | None
    #: The station of rows that name none; None if nothing names it.
    station: str | None
    #: With one row a reading, the columns of the variable and its unit.
    selectors: list[Column]
    readings: list[Reading]
    ignored: list[str]
    #: The user's --column options that matched.
    told: set[Mapped]
    decimal: str | None
    #: What was assumed or left out, each with the option that settles it.
    doubts: list[str]

    @property
    def needed(self) -> int:
        """How many leading cells a row must have."""
        used = [*self.time.columns, self.station_column, *self.selectors, *(r.column for r in self.readings)]
        return 1 + max(column.index for column in used if column)


def find_layout(table: Table, file_name: str, options: FileOptions) -> Layout:
    """Understand a table, or say which option would settle it."""
    vendor, sample, told = find_vendor(table.names), _sample(table), options.mapped()
    columns = _columns(table, sample, vendor, told)

    time = find_time_columns(columns)
    order = options.date_order or vendor.date_order or settle_date_order(time.dates(table.blocks(0)))
    where = _zone(table, columns, time, vendor, options)
    clock, texts = Clock(order, where or UTC), time.texts(sample.columns)
    times = clock.read(texts).tolist()
    if not np.isfinite(times).any():
        hint = "; check --date-order" if options.date_order else ""
        raise InputError(f"{table.counts} {sample.lines[0]}: {clock.reason(texts[0])}{hint}")

    rest = [column for column in columns if column not in time.columns]
    selectors, value = _selectors(rest)
    rest = [column for column in rest if column not in selectors and column is not value]
    keys = list(zip(times, *(column.cells for column in selectors), strict=True))
    station = _station_column(rest, keys, sample)
    step = _usual_step(times, [*selectors, station] if station else selectors)
    rest = _shares(table, selectors, value, told) if value else [c for c in rest if c is not station]
    _apply_wildcard(rest, told)

    stem = _SUFFIXES.sub("", PurePath(file_name).name)
    preamble = "\n".join(";".join(cell.strip() for cell in cells).rstrip(";") for cells in table.preamble)
    candidates = [found for column in rest if (found := find_candidate(column, vendor, table.literal, step))]
    if not (station or value or vendor.name):
        candidates = as_stations(rest, candidates, [*preamble.split("\n"), table.sheet, stem]) or candidates
    readings, doubts = choose(candidates, vendor.deduce({key(c.name): c.cells for c in reversed(columns)}))
    own_layout = [key(column.name) for column in time.columns] == ["time"] and (station or options.station)
    if any(reading.exact and "_" in reading.variable for reading in readings) or (
        own_layout and all(reading.exact for reading in readings) and not doubts
    ):
        readings += plain_readings(rest, candidates)
    if not readings:
        raise InputError("; ".join(doubts) or _NO_VARIABLE.format(listed(rest)))
    if any(reading.unit.power for reading in readings) and not (step or vendor.interval):
        raise InputError("totals of radiation and rates of rain need two rows to show their interval")
    if station and not station.role:
        doubts.append(f"column {quoted(station.name)} was taken for the station; see --column NAME=station")

    named = next((line[1] for pattern in _STATION_LINES if (line := pattern.search(preamble))), None)
    used = {reading.column for reading in readings}
    return Layout(
        vendor=vendor,
        time=time,
        date_order=order,
        zone=where,
        local=2 * clock.local > len(set(times) - {np.inf}),
        step=step,
        station_column=station,
        station=options.station or named or stem or None,
        selectors=selectors,
        readings=sorted(readings, key=lambda reading: reading.column.index),
        ignored=[column.name for column in rest if column.name and column not in used],
        told={column.told for column in (*columns, *rest) if column.told},
        decimal=decimal_mark(cell for column in used for cell in column.examples),
        doubts=doubts,
    )


def _sample(table: Table) -> Block:
    problem = "the table has no rows"
    for block in islice(table.blocks(0), 3):
        if block.lines:
            return block
        for line, reason in block.unreadable[:1]:
            problem = f"no row fits the header; {table.counts} {line}: {reason}"
    raise InputError(problem)


def _columns(table: Table, sample: Block, vendor: Vendor, told: list[Mapped]) -> list[Column]:
    usual = vendor.mapped()
    columns = [
        Column(index, name, cells, units, legend(name, table.preamble), match(told, name), match(usual, name))
        for index, (name, cells, units) in enumerate(
            zip(table.names, sample.columns, table.units, strict=True)
        )
    ]
    by_key = {key(column.name): column for column in columns}
    for mapped in told:
        if mapped.source.isdigit() and mapped.source not in by_key and 0 < int(mapped.source) <= len(columns):
            columns[int(mapped.source) - 1].told = mapped
    # A unit may have a column of its own: "temp_unit", or "unit" beside the only reading.
    lone = by_key.get("unit") if len(columns) <= 4 else None
    for name, column in by_key.items():
        beside = by_key.get(f"{name.removesuffix('value')}unit") or by_key.get(f"{name}units") or lone
        if beside and beside.examples and (column.told or meaning(column.name)):
            column.units = [" or ".join(beside.examples[:3]), *column.units]
    return columns


def _zone(
    table: Table, columns: list[Column], time: TimeColumns, vendor: Vendor, options: FileOptions
) -> tzinfo | None:
    """What a header or a fixed convention says comes before the user's zone, and a passing mention after."""
    if stated := time.stated_zone():
        return stated
    if name := (vendor.zone and not vendor.zone_varies and vendor.zone) or options.timezone or vendor.zone:
        return zone(name)
    lines = [" ".join(cells) for cells in table.preamble]
    # A mention counts on a line about time, or on the line of values under one.
    mentions = [line for above, line in zip(["", *lines], lines, strict=False) if _is_about_time(above, line)]
    return find_zone(mentions + [cell for column in with_role(columns, "zone") for cell in column.examples])


def _is_about_time(above: str, line: str) -> bool:
    """A line that gives the moment of the download, or speaks of local time, settles nothing."""
    mentioned = _ABOUT_TIME.search(line) or "timezone" in above.split()
    return bool(mentioned) and not re.search(r"\d:\d\d:|local", line.lower())


def _selectors(columns: list[Column]) -> tuple[list[Column], Column | None]:
    """With one row a reading: the columns of the variable and its unit, and the column of values."""
    naming = [column for column in columns if not column.role or column.role in ("variable", "label")]
    naming = [
        column
        for column in naming
        if 2 * sum(map(bool, map(meaning, column.examples))) > len(column.examples)
    ]
    names = sorted(with_role(columns, "variable") + naming, key=lambda c: (not c.told, c not in naming))
    numeric = [column for column in columns if column.numeric and column.examples and not column.role]
    values = with_role(columns, "value")
    if naming and not values and not any(c.told or c.convention or meaning(c.name) for c in numeric):
        if len(numeric) > 1:
            raise InputError(
                f"column {quoted(names[0].name)} names variables; say which of {listed(numeric)} holds their "
                "readings, with --column NAME=value"
            )
        values = numeric
    if not (values and names):
        return [], None
    return [names[0], *with_role(columns, "unit")[:1]], values[0]


def _shares(table: Table, selectors: list[Column], value: Column, told: list[Mapped]) -> list[Column]:
    """Split the column of values into one column for each variable and unit."""
    shares: defaultdict[tuple[str, ...], list[str]] = defaultdict(list)
    for block in table.blocks(0):
        names = zip(*(block.columns[column.index] for column in selectors), strict=True)
        for selector, cell in zip(names, block.columns[value.index], strict=True):
            if len(shares[selector]) < 500:
                shares[selector].append(cell)
        if len(shares) > MAX_BATCH_VARIABLES:
            raise TooLargeError(
                f"column {quoted(selectors[0].name)} names more than {MAX_BATCH_VARIABLES} variables"
            )
    return [
        Column(
            value.index, name.strip(), cells, units, told=match(told, name.strip()), selector=(name, *units)
        )
        for (name, *units), cells in shares.items()
    ]


def _station_column(
    columns: list[Column], keys: Sequence[tuple[object, ...]], sample: Block
) -> Column | None:
    """The column that names the station. `keys` would be distinct if the rows were one station's."""
    labels = [c for c in with_role(columns, "label") if 2 * len(set(c.cells)) <= len(c.cells)]
    if named := next((column for column in with_role(columns, "station") + labels if column.examples), None):
        return named
    rows = len(set(zip(*sample.columns, strict=True)))
    if len(set(keys)) > 0.6 * rows:
        return None
    for column in columns:
        is_text = not (
            column.numeric or meaning(column.name) or column.told or ":" in "".join(column.examples)
        )
        if (is_text or column.role == "label") and len(
            set(zip(keys, column.cells, strict=True))
        ) >= 0.9 * rows:
            return column
    if rows > 10:
        raise InputError(
            "most times occur more than once; name the column that tells the rows apart, "
            "with --column NAME=station, NAME=hour, NAME=minute or NAME=variable"
        )
    return None


def _apply_wildcard(columns: list[Column], told: list[Mapped]) -> None:
    """`*` stands for every numeric column that the user has not named."""
    if wildcard := next((mapped for mapped in told if mapped.source == "*"), None):
        for column in columns:
            if column.name and column.numeric and not (column.told or column.role == "row number"):
                column.told = wildcard


def _usual_step(times: list[float], series: list[Column]) -> float | None:
    by_series = defaultdict(list)
    for time, *name in zip(times, *(column.cells for column in series), strict=True):
        if np.isfinite(time):
            by_series[tuple(name)].append(time)
    steps = np.concatenate([np.diff(np.unique(some)) for some in by_series.values()])
    if not len(steps):
        return None
    backwards = sum(np.sign(np.diff(some)).sum() for some in by_series.values()) < 0
    return float(np.quantile(steps, 0.5, method="lower")) * (-1 if backwards else 1)
