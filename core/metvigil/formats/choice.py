"""Choose the columns that hold readings, and settle the variable and unit of each."""

import re
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from metvigil.formats.columns import TARGET_ROLES, Column, listed
from metvigil.formats.deductions import by_magnitude
from metvigil.formats.errors import InputError, quoted
from metvigil.formats.names import Meaning, meaning, stated_unit
from metvigil.formats.numbers import split_number
from metvigil.formats.observations import check_variable
from metvigil.formats.readings import Reading
from metvigil.formats.units import RUNNING_TOTAL, UNITS, Unit, find_unit, own_unit, unit_names
from metvigil.formats.vendors import Vendor
from metvigil.formats.words import key

_US_UNITS = frozenset(("°F", "inHg", "mph", "in"))
_IDENTIFIER = re.compile(r"[^\W\d][\w.]{0,63}")
_NOT_A_READING = re.compile(r"(?:^|_)(?:flags?|qc|quality|units?|id)$", re.IGNORECASE)
_SEPARATOR = re.compile(r"[\s_.:/|-]+")
#: What tells one station's sensors apart, rather than stations.
_PLACEMENT = re.compile(
    r"(?:ch|channel|sensor|probe)?\d{0,2}[cm]*|in|out|indoor|inside|soil|water|sea|ground|min|max|hi|low|high|"
    r"std|sd|wetbulb|apparent|battery|panel|suelo|solo|boden|sol|innen|interior|agua|wasser|eau|minima|maxima"
)


class Candidate(NamedTuple):
    """A column that seems to hold a variable. The lowest `rank` wins that variable."""

    column: Column
    meaning: Meaning
    rank: tuple[int, int]
    station: str | None = None


@dataclass
class Chooser:
    """The readings of one table."""

    vendor: Vendor
    #: Units that the vendor's rules have deduced, by variable.
    deduced: dict[str, str]
    #: Headers that are variables' names as they stand.
    literal: frozenset[str]
    #: Whether the table has a station and a time under those names, as metvigil writes them.
    own_layout: bool
    #: Where the rows name no station, the texts that may say what all columns hold.
    titles: Sequence[str] | None
    #: What was assumed or left out, each with the option that settles it.
    doubts: list[str] = field(default_factory=list)

    def choose(self, columns: Sequence[Column]) -> list[Reading]:
        """The readings among the columns that hold no time or station."""
        columns = [column for column in columns if not (column.told and column.role)]
        candidates = [found for found in map(self._candidate, columns) if found]
        if self.titles is not None:
            candidates = self._station_columns(columns, candidates, self.titles) or candidates
        exact = [found.meaning.looseness == 0 and not found.meaning.unit for found in candidates]
        stated = {found.column: self._unit(found, trusted=all(exact)) for found in candidates}
        american = any(unit and unit.name in _US_UNITS for unit in stated.values())
        readings: list[Reading] = []
        holders: dict[tuple[str | None, str], str] = {}
        doubts: dict[str, str] = {}
        for found in sorted(candidates, key=lambda found: _order(found, stated[found.column])):
            column, variable = found.column, found.meaning.variable
            place = found.station, "precipitation" if variable == RUNNING_TOTAL else variable
            if holders.get(place, column.name) != column.name or (place in holders and not column.selector):
                continue
            unit, doubt = (stated[column], "") if stated[column] else self._assume(found, american)
            is_exact = column.name.lower() == variable
            reading = unit and Reading(column, variable, unit, found.station, is_exact)
            if reading and reading.is_text() and not (is_exact or column.told):
                reading, doubt = (
                    None,
                    f"column {quoted(column.name)} was left out, as it holds text, not numbers",
                )
            if reading:
                holders[place] = column.name
                readings.append(reading)
            if reading or variable not in doubts:
                doubts[variable] = doubt
        self.doubts += filter(None, doubts.values())
        if any(exact) or (self.own_layout and not candidates):
            readings += _plain(columns, readings, {found.column for found in candidates})
        if not readings:
            raise InputError(
                "; ".join(self.doubts)
                or f"no weather variable was recognised among the columns {listed(columns)}; name one with "
                "--column NAME=VARIABLE[:UNIT], or give --column '*=VARIABLE[:UNIT]' if each column is a station"
            )
        return sorted(readings, key=lambda reading: reading.column.index)

    def _candidate(self, column: Column) -> Candidate | None:
        if column.told:
            return Candidate(column, Meaning(column.told.target, column.told.unit), (0, 0))
        if column.name in self.literal:
            return Candidate(column, Meaning(check_variable(column.name), looseness=0), (1, 0))
        if (usual := column.convention) and usual.target not in TARGET_ROLES:
            return Candidate(
                column, Meaning(usual.target, usual.unit), (1, self.vendor.mapped().index(usual))
            )
        if self.vendor.closed or usual:
            return None
        found = meaning(column.name) or meaning(column.legend)
        return found and Candidate(column, found, (2, found.looseness))

    def _station_columns(
        self, columns: Sequence[Column], candidates: list[Candidate], titles: Sequence[str]
    ) -> list[Candidate]:
        """The candidates of a table with one column a station, if this is one."""
        told = Counter(found.meaning.variable for found in candidates if found.column.told)
        if any(count > 1 for count in told.values()) or any(c.told and c.told.source == "*" for c in columns):
            return [
                found._replace(station=_station_of(found.column)) for found in candidates if found.column.told
            ]
        numeric = [column for column in columns if column.numeric and column.name and not column.role]
        if told or len(numeric) < 2 or self.vendor.name:
            return []
        named = [found for found in map(_station_and_variable, numeric) if found]
        if len(named) == len(numeric) and len({found.station for found in named}) > 1:
            return named
        subject = next(filter(None, map(meaning, titles)), None)
        if candidates or subject is None:
            return []
        return [Candidate(column, subject, (2, 1), _station_of(column)) for column in numeric]

    def _unit(self, found: Candidate, trusted: bool) -> Unit | None:
        """The unit, if the user, the file or its numbers leave no doubt."""
        column, (variable, spelled, _) = found.column, found.meaning
        if variable not in UNITS:
            return own_unit(variable)
        if column.told and spelled:
            return find_unit(spelled, variable)
        suffixes = {parts[1] for parts in map(split_number, column.examples[:5]) if parts}
        texts = [*column.units, spelled, stated_unit(column.name, variable), *suffixes]
        texts += [stated_unit(column.legend, variable), *column.legend.split(";")]
        if column.convention and column.convention.target == variable:
            texts.append(column.convention.unit)
        if unit := next(filter(None, (find_unit(text, variable) for text in texts if text)), None):
            return unit
        if column.told:
            return find_unit(self.deduced.get(variable, ""), variable) or own_unit(variable)
        if _unknown_unit(found):
            return None
        if (trusted and not self.vendor.name) or (column.name.lower() == variable and "_" in variable):
            return own_unit(variable)
        return find_unit(self.deduced.get(variable) or by_magnitude(variable, column.numbers) or "", variable)

    def _assume(self, found: Candidate, american: bool) -> tuple[Unit | None, str]:
        """The variable's own unit where that is likely, and the note that says what was done."""
        column, variable = found.column, found.meaning.variable
        name = column.name if column.name.isprintable() else str(column.index + 1)
        option = shlex.quote(f"{'*' if found.station else name}={variable}:UNIT")
        remedy = f"give --column {option} (UNIT is one of {unit_names(variable)})"
        if unknown := _unknown_unit(found):
            return (
                None,
                f"column {quoted(name)} was left out, as its unit {quoted(unknown)} is unknown; {remedy}",
            )
        unit, numbers = own_unit(variable), column.numbers
        if not numbers:
            return None, ""
        unlikely = (
            (american and unit.name in ("°C", "mm", "m/s"))
            or (unit.name == "°C" and numbers[len(numbers) * 9 // 10] > 45)
            or (unit.name == "m/s" and (found.meaning.looseness > 0 or bool(self.vendor.name)))
            or (unit.name == "hPa" and not 500 < numbers[len(numbers) // 2] < 850)
            or unit.name == "%"
        )
        if unlikely:
            return None, f"column {quoted(name)} was left out, as it states no unit; {remedy}"
        return (
            unit,
            f"column {quoted(name)} states no unit and was read as {unit.name}; if that is wrong, {remedy}",
        )


def _order(found: Candidate, unit: Unit | None) -> tuple[object, ...]:
    """Among rivals for one variable: the user's word, then one with readings, then a known unit."""
    is_total = found.meaning.variable == RUNNING_TOTAL
    return not found.column.told, not found.column.examples, unit is None, is_total, found.rank


def _unknown_unit(found: Candidate) -> str:
    """The unit that the file gives, when no unit of the variable was found."""
    return found.meaning.unit or next(iter(found.column.units), "").strip("-[]() ")


def _plain(columns: Sequence[Column], readings: list[Reading], known: set[Column]) -> list[Reading]:
    """In a table that uses the variables' own names, other numeric columns are plain variables."""
    names = {column.name for column in columns}
    taken = {reading.variable for reading in readings} | UNITS.keys()
    plain = {}
    for column in columns:
        flagged = f"{column.name}_flag" in names
        usual = _IDENTIFIER.fullmatch(column.name) and not (column.role or _NOT_A_READING.search(column.name))
        if column.name not in taken and column.numeric and (flagged or (usual and column not in known)):
            plain[column.name] = Reading(column, check_variable(column.name), Unit(""), exact=True)
    return list(plain.values())


def _station_of(column: Column) -> str:
    found = _station_and_variable(column)
    bare = (
        re.sub(r"\s*[(\[].*", "", column.name)
        if column.told and stated_unit(column.name, column.told.target)
        else ""
    )
    return (found and found.station) or bare or column.name


def _station_and_variable(column: Column) -> Candidate | None:
    """Take apart a header such as "EWR air_temperature" or "temperature_EWR"."""
    gaps = list(_SEPARATOR.finditer(column.name[:160]))
    splits = [(column.name[: gap.start()], column.name[gap.end() :]) for gap in gaps]
    for station, name in splits + [(station, name) for name, station in reversed(splits)]:
        found = meaning(name)
        is_sensor = _PLACEMENT.fullmatch(key(station)) and len(station) > 1
        if (
            found
            and station
            and not is_sensor
            and not meaning(station)
            and not find_unit(station, found.variable)
        ):
            return Candidate(column, found, (2, found.looseness), station)
    return None
