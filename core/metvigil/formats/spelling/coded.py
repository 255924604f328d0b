"""Cells as places in a list of the distinct texts, which spares making a string of each."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: A cell and the delimiter after it are looked up as one integer, if they have no more bytes than this.
WORD_BYTES = 8
#: By a cell's length, the bytes of a word that it and its delimiter fill. A longer cell gets none.
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(1, WORD_BYTES + 1)] + [0], np.uint64)
#: Knuth's multiplicative hash, into a table that has room to spare for a record's distinct readings.
_GOLDEN, _SLOT_BITS = np.uint64(0x9E3779B97F4A7C15), 16
#: Beyond so many distinct cells, the list starts again.
_MOST_TEXTS = 30_000


class Coded(Sequence[str]):
    """One column's cells. Columns share their `texts`, which may grow but do not otherwise change."""

    def __init__(self, texts: list[str], codes: NDArray[np.intp]) -> None:
        self.texts, self.codes = texts, codes

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[str]:
        return map(self.texts.__getitem__, self.codes.tolist())

    def __getitem__(self, row: Any) -> Any:
        return Coded(self.texts, self.codes[row]) if isinstance(row, slice) else self.texts[self.codes[row]]


class _Codes(dict[bytes, int]):
    """Each distinct cell's place among the `texts`."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        #: By its hash, the last short cell that was met, and its code.
        self.words, self.codes = np.zeros(1 << _SLOT_BITS, np.uint64), np.zeros(1 << _SLOT_BITS, np.intp)

    def __missing__(self, cell: bytes) -> int:
        self[cell] = code = len(self.texts)
        self.texts.append(cell.decode(errors="surrogatepass"))
        return code


class Coder:
    """Divides the rows of one pass over a table. They have no quotes, and the delimiter is one byte."""

    def __init__(self, delimiter: str, width: int) -> None:
        self._delimiter, self._width = delimiter, width
        self._known: _Codes | None = None

    def columns(self, lines: Sequence[str]) -> list[Coded] | None:
        """None unless every line has the table's number of cells."""
        data = "\n".join([*lines, " " * WORD_BYTES]).encode(errors="surrogatepass")
        letters, width = np.frombuffer(data, np.uint8), self._width
        ends = np.flatnonzero((letters == ord(self._delimiter)) | (letters == ord("\n")))
        if len(ends) != len(lines) * width or (letters[ends[width - 1 :: width]] != ord("\n")).any():
            return None
        if (known := self._known) is None or len(known) > _MOST_TEXTS:
            known = self._known = _Codes()
        starts = np.append(0, ends[:-1] + 1)
        at_each_byte: NDArray[np.uint64] = np.ndarray(len(data) - WORD_BYTES, "<u8", data, strides=(1,))
        words = at_each_byte[starts] & _MASKS.take(ends - starts, mode="clip")
        slots = (words * _GOLDEN >> 64 - _SLOT_BITS).astype(np.intp)
        codes, unknown = known.codes[slots], np.flatnonzero((known.words[slots] != words) | (words == 0))
        spans = zip(starts[unknown].tolist(), ends[unknown].tolist(), strict=True)
        codes[unknown] = [known[data[start:end]] for start, end in spans]
        # Of two new cells with one hash, only one gets the slot, and its code must be that one's.
        known.words[slots[unknown]] = words[unknown]
        entered = unknown[known.words[slots[unknown]] == words[unknown]]
        known.codes[slots[entered]] = codes[entered]
        return [Coded(known.texts, codes[index::width]) for index in range(width)]
