"""Text tables, with their cells set apart by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from bisect import bisect
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import repeat

from metvigil.formats.errors import InputError, TooLargeError, quoted
from metvigil.formats.spelling.coded import WORD_BYTES, Coder
from metvigil.formats.tables.headers import HEAD_ROWS, Header, find_header, name_columns
from metvigil.formats.tables.table import MAX_COLUMNS, Block, Row, Table, to_block
from metvigil.formats.tables.text import Source

_DELIMITERS = {"\t": "tabs", ";": "semicolons", ",": "commas", "|": "bars"}
_LINES_IN_A_CELL = 20
#: Coding pays from about so many rows on, where the cells are mostly short.
_LEAST_CODED_ROWS = 200
_WORD = re.compile(r"\S+")
#: A cell between spaces is quoted, or a word with its AM or PM, or with its unit in brackets.
_SPACED = r'"[^"]*"|{}\S+(?: [AaPp][Mm]?(?!\S)(?<=\d\d [AaPp][Mm])| [(\[][^)\]]*[)\]])?'
_DATE_THEN_CLOCK = r"(?:\d+[-/.]\d+[-/.]\d+ (?=\d+:))?"
SPACES = _SPACED.format("")
#: The second keeps a date and its time of day in one cell, and the third keeps words one space apart.
_SPACINGS = (SPACES, _SPACED.format(_DATE_THEN_CLOCK), r"\S+(?: \S+)*")


def open_delimited(source: Source) -> Table:
    """Work out how a text table is divided and where its header is."""
    head = _head(source)
    if not "".join(head).strip():
        raise InputError("the file is empty")
    found = _best(head, list(_DELIMITERS))
    if found is None or found[2].score < (1, False):
        spaced = _best(head, _SPACINGS)
        found = spaced if spaced and (found is None or spaced[2].score > found[2].score) else found
    if found is None:
        raise InputError(
            "found no rows with a date and a reading, divided by commas, semicolons, tabs or spaces; "
            f"the file starts {quoted(' '.join(head[:3]).strip())}"
        )
    separator, rows, header = found
    if separator in _SPACINGS and header.row >= 0:
        rows = _aligned(head, rows, header, separator)
    names, units = name_columns(rows, header)
    if len(names) > MAX_COLUMNS:
        raise TooLargeError(f"the table has more than the limit of {MAX_COLUMNS:,} columns")
    above = rows[: header.first_data if header.row < 0 else header.row]
    return Table(
        f"text divided by {_DELIMITERS.get(separator, 'spaces')}",
        names,
        partial(read_blocks, source, separator, rows[header.first_data][0], len(names)),
        units,
        [cells if separator in _DELIMITERS else [head[line - 1]] for line, cells in above],
    )


def split_rows(lines: Sequence[str], first: int, separator: str) -> list[Row]:
    """Divide lines, of which the first has the number `first`, at a delimiter or by a pattern of cells."""
    if separator not in _DELIMITERS:
        cells = re.compile(separator).findall
        rows = [[cell.strip('"') for cell in cells(line)] for line in lines]
        return list(enumerate(rows, first))
    reader = partial(csv.reader, delimiter=separator, skipinitialspace=True)
    try:
        if len(rows := list(reader(lines))) == len(lines):
            return list(enumerate(rows, first))
    except csv.Error:
        pass
    # Either a quoted cell holds a line break, or a stray quote would swallow the rows after it.
    numbered, index = [], 0
    while index < len(lines):
        some = reader((line + "\n" for line in lines[index : index + _LINES_IN_A_CELL]), strict=True)
        try:
            numbered.append((first + index, next(some)))
            index += some.line_num
        except csv.Error:
            numbered.append((first + index, lines[index].split(separator)))
            index += 1
    return numbered


def _head(source: Source) -> list[str]:
    head: list[str] = []
    for _, lines in source.lines():
        head += lines
        if len(head) >= HEAD_ROWS or sum(map(len, head)) > 1 << 20:
            break
    return head[:HEAD_ROWS]


def _best(head: list[str], separators: Sequence[str]) -> tuple[str, list[Row], Header] | None:
    found = []
    for separator in separators:
        if separator in _SPACINGS or any(separator in line for line in head):
            rows = [row for row in split_rows(head, 1, separator) if "".join(row[1]).strip("-=_+ ")]
            if header := find_header([cells for _, cells in rows]):
                found.append((separator, rows, header))
    # Between spaces, only the count of cells shows that words were divided rightly.
    order = slice(None, None, -1 if separators is _SPACINGS else 1)
    return max(found, key=lambda candidate: candidate[2].score[order], default=None)


def _aligned(head: list[str], rows: list[Row], header: Header, spacing: str) -> list[Row]:
    """Where a row above the data has too few or too many cells, give each word to the column under it."""
    spans = [cell.span() for cell in re.finditer(spacing, head[rows[header.first_data][0] - 1])]
    starts, ends = zip(*spans, strict=True)
    names = list(_WORD.finditer(head[rows[header.row][0] - 1]))
    flush_right = sum((name.end() in ends) - (name.start() in starts) for name in names) > 0
    aligned = []
    for line, cells in rows[: header.first_data]:
        if len(cells) != len(spans) and len(head[line - 1]) < 2000:
            cells = [""] * len(spans)
            for word in _WORD.finditer(head[line - 1]):
                place = bisect(ends, word.start()) if flush_right else bisect(starts, word.end() - 1) - 1
                cells[min(max(place, 0), len(cells) - 1)] += f" {word[0]}"
        aligned.append((line, cells))
    if sum(map(bool, aligned[header.row][1])) != len(spans):
        line, cells = rows[header.row]
        raise InputError(f"the header on line {line} has {len(cells)} names, and the rows {len(spans)} cells")
    return aligned + rows[header.first_data :]


def read_blocks(source: Source, separator: str, start: int, width: int, needed: int) -> Iterator[Block]:
    """The rows from line `start` on. Each has `width` cells, and must have had `needed`."""
    coder = Coder(separator, width)
    for first, lines in source.lines():
        if first < start:
            first, lines = start, lines[start - first :]
        if not any(lines):
            continue
        if separator not in _DELIMITERS:
            yield to_block(split_rows(lines, first, separator), width, width)
            continue
        if columns := _regular_columns(lines, separator, width, coder):
            yield Block(range(first, first + len(lines)), columns)
        else:
            yield to_block(split_rows(lines, first, separator), width, needed)


def _regular_columns(
    lines: list[str], separator: str, width: int, coder: Coder
) -> Sequence[Sequence[str]] | None:
    """The columns of lines that all have `width` cells and no quotes, which is faster than the csv module."""
    if '"' in (text := separator.join(lines)):
        return None
    if len(lines) >= _LEAST_CODED_ROWS and len(text) < WORD_BYTES * width * len(lines):
        return coder.columns(lines)
    if set(map(str.count, lines, repeat(separator))) != {width - 1}:
        return None
    cells = text.split(separator)
    return [cells[index::width] for index in range(width)]
