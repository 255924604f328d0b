"""Files of any layout as one record in time order: the reader behind every file command."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from metvigil.formats.accounts import idle_options
from metvigil.formats.errors import InputError, quoted
from metvigil.formats.meaning.station_names import look_alike
from metvigil.formats.merging import combine_rows, in_time_order, with_columns, with_own_stations
from metvigil.formats.options import FileOptions
from metvigil.formats.rain import RunningTotals, after_conversion
from metvigil.formats.sheets import Sheet, open_sheets
from metvigil.formats.stations import parse_stations
from metvigil.formats.tables.encodings import WESTERN
from metvigil.formats.tables.text import Source
from metvigil.monitor.batch import Batch, StationInfo

#: Called with what is counted ("bytes" read, then "rows" handed on), how many are done, and of how many.
Progress = Callable[[str, int, int], None]

UNSTATED_ZONE = "the times state no zone; give --timezone UTC, or one like Europe/Dublin or +02:00"
_SHOWN = 20


@dataclass
class Tally:
    """What a pass over one sheet has met."""

    rows: int = 0
    unreadable: int = 0
    #: Rows that were read, but lost a reading to an unreadable cell.
    incomplete: int = 0
    #: The first lines of either kind, each with its reason.
    examples: list[tuple[int, str]] = field(default_factory=list)
    stations: set[str] = field(default_factory=set)
    first: float = np.inf
    last: float = -np.inf


class Record:
    """Files whose layouts are understood. Raises `InputError` with the file's name and the cause."""

    def __init__(self, paths: Iterable[Path | str], options: FileOptions) -> None:
        self.sheets: list[Sheet] = []
        for path in map(Path, paths):
            with _naming(str(path)):
                self.sheets += open_sheets(Source.of_path(path), options)
        self.tallies = {sheet: Tally() for sheet in self.sheets}
        #: How many observations of the last pass repeated a station, a time and a variable.
        self.repeats = 0
        self._options = options
        self._columns = list(dict.fromkeys(name for sheet in self.sheets for name in sheet.variables))
        #: The variables of every batch.
        self.variables = after_conversion(self._columns)
        self._check_mappings()
        if len(self._unzoned()) < len(self.sheets):
            self.require_zone()  # otherwise the files would be merged at a guess

    def require_zone(self) -> None:
        """Refuse times whose zone is unknown."""
        for sheet in self._unzoned():
            raise InputError(f"{sheet.name}: {UNSTATED_ZONE}")

    def notes(self) -> list[str]:
        """What was assumed or left out, each with the option that settles it."""
        notes = [
            f"{sheet.name}: {text}"
            for sheet in self.sheets
            for text in (*sheet.layout.doubts, *sheet.layout.notes)
        ]
        notes += [f"{sheet.name}: read as UTC, because {UNSTATED_ZONE}" for sheet in self._unzoned()]
        return [*notes, *idle_options(self.sheets, self._options)]

    def closing_notes(self) -> list[str]:
        """What a pass over the files has shown, apart from unreadable rows."""
        notes = [f"{sheet.name}: {text}" for sheet in self.sheets for text in sheet.source.text_notes()]
        notes = notes or [
            f"{sheet.name}: read as {WESTERN}; if the stations' names look wrong, give --encoding"
            for sheet, tally in self.tallies.items()
            if sheet.source.encoding == WESTERN and not "".join(tally.stations).isascii()
        ]
        for group in look_alike({station for tally in self.tallies.values() for station in tally.stations}):
            notes.append(
                f"{' and '.join(map(quoted, group))} were read as different stations, but may be one"
            )
        if self.repeats:
            notes.append(
                f"observations that repeat an earlier one's station, time and variable: {self.repeats:,}; "
                "if they are of different stations, give --column NAME=station"
            )
        return notes

    def batches(self, progress: Progress | None = None) -> Iterator[Batch]:
        """Every observation, in time order; those of one time keep the order of the files."""
        progress = progress or (lambda counted, done, total: None)
        totals, done, self.repeats = RunningTotals(), 0, 0
        for batch in in_time_order(self._read(progress)):
            done += len(batch)
            combined, repeats = combine_rows(with_columns(batch, self._columns))
            self.repeats += repeats
            yield totals.convert(with_own_stations(combined))
            progress("rows", done, sum(tally.rows for tally in self.tallies.values()))

    def _read(self, progress: Progress) -> Iterator[Batch]:
        done, total = 0, sum(sheet.source.size for sheet in self.sheets)
        for sheet in self.sheets:
            tally = self.tallies[sheet] = Tally()
            with _naming(sheet.name):
                for batch, lines, unreadable in sheet.read():
                    tally.rows += len(batch)
                    incomplete = (
                        int(np.isin([line for line, _ in unreadable], lines).sum()) if unreadable else 0
                    )
                    tally.incomplete += incomplete
                    tally.unreadable += len(unreadable) - incomplete
                    tally.examples += unreadable[: _SHOWN - len(tally.examples)]
                    tally.stations.update(batch.stations[index] for index in np.unique(batch.station))
                    tally.first = batch.time.min(initial=tally.first)
                    tally.last = batch.time.max(initial=tally.last)
                    progress("bytes", done + sheet.source.position, total)
                    yield batch
                if not tally.rows and tally.examples:
                    line, reason = tally.examples[0]
                    raise InputError(f"no row can be read; {sheet.table.counts} {line}: {reason}")
            done += sheet.source.size
        if self._options.station and not any(tally.rows for tally in self.tallies.values()):
            raise InputError(
                f"--station {quoted(self._options.station)} is none of the stations in the files"
            )

    def _unzoned(self) -> list[Sheet]:
        return [sheet for sheet in self.sheets if sheet.layout.local and sheet.layout.zone is None]

    def _check_mappings(self) -> None:
        used = {mapped for sheet in self.sheets for mapped in sheet.layout.told}
        for mapped in self._options.mapped():
            if mapped not in used:
                names = ", ".join(map(quoted, self.sheets[0].table.names[:40]))
                raise InputError(
                    f"--column: no column is called {quoted(mapped.source)}; the columns are {names}"
                    + "".join(f"; {text}" for text in self.sheets[0].source.text_notes())
                )


def read_in_time_order(
    paths: Sequence[Path | str], options: FileOptions | None = None, progress: Progress | None = None
) -> Iterator[Batch]:
    """The observations of these files, for callers that need no notes. See `Record`."""
    return Record(paths, options or FileOptions()).batches(progress)


def read_stations(
    path: Path | str, encoding: str | None = None, note: Callable[[str], None] = lambda text: None
) -> dict[str, StationInfo]:
    """Read a table with a `station` column, and any of latitude, longitude, elevation, name and timezone."""
    with _naming(str(path)):
        source = Source.of_path(Path(path))
        source.asked_encoding = FileOptions(encoding=encoding).encoding
        stations, notes = parse_stations(source)
    for text in notes:
        note(f"{path}: {text}")
    return stations


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise type(error)(f"{name}: {error}") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None
