"""Bytes to lines of text: gzip, encodings and line ends, within limits."""

import codecs
import gzip
import io
import re
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from metvigil.formats.errors import InputError, TooLargeError

MAX_LINE = 1 << 20
#: A JSON document is read whole; tables and JSON Lines have no limit.
MAX_DOCUMENT = 64 << 20
#: Readings with their times shrink by 50 at the very most, and a bomb by 300 to 1,000.
MAX_EXPANSION = 200
#: Below this size, any expansion is harmless.
HARMLESS_SIZE = 8 << 20

_CHUNK = 1 << 18
_MARKS = (
    (codecs.BOM_UTF32_LE, "UTF-32"),
    (codecs.BOM_UTF32_BE, "UTF-32"),
    (codecs.BOM_UTF16_LE, "UTF-16"),
    (codecs.BOM_UTF16_BE, "UTF-16"),
)
_NOT_TEXT = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook (.xls); save it as .xlsx or CSV",
    b"\x1f\x8b": "compressed twice; unpack it first",
    b"BZh9": "compressed with bzip2; unpack it first, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it first, or use gzip",
    b"PAR1": "a Parquet file; export it as CSV",
    b"%PDF": "a PDF document, not a table",
}
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19]")
_UNDECODED = re.compile("[\udc80-\udcff]")
#: From the stand-in for a byte that is not UTF-8 to its letter in Windows-1252, which extends Latin-1.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)}


class Source:
    """A file or a request's body, which can be read any number of times."""

    def __init__(self, name: str, opener: Callable[[], IO[bytes]]) -> None:
        self.name = name
        self.open = opener
        with opener() as stream:
            self.size = stream.seek(0, io.SEEK_END)
            stream.seek(0)
            start = stream.read(HARMLESS_SIZE // MAX_EXPANSION)
        # A gzip bomb shows at once here, long before parsing would come so far.
        with suppress(zlib.error):
            check_expansion(len(start), len(zlib.decompressobj(31).decompress(start, HARMLESS_SIZE + 1)))
        #: How far the current pass has come, in bytes as stored.
        self.position = 0
        self.encoding = "UTF-8"

    @classmethod
    def of_bytes(cls, name: str, content: bytes) -> "Source":
        return cls(name, lambda: io.BytesIO(content))

    @classmethod
    def of_path(cls, path: Path) -> "Source":
        if path.is_file():
            return cls(str(path), lambda: path.open("rb"))
        with path.open("rb") as pipe:
            copy = _spool(pipe)
        return cls(str(path), lambda: open(copy.fileno(), "rb", closefd=False))

    def start(self) -> bytes:
        """The first bytes, unpacked."""
        with self._unpacked() as (_, stream):
            return stream.read(4096)

    def chunks(self) -> Iterator[str]:
        """The text in pieces, with every kind of line end as a line feed."""
        encoding = _encoding(self.start())
        if encoding != "UTF-8":
            self.encoding = encoding
        with self._unpacked() as (stored, stream):
            text = io.TextIOWrapper(stream, encoding, "surrogateescape" if encoding == "UTF-8" else "replace")
            length = 0
            while chunk := text.read(_CHUNK):
                length, is_last = length + len(chunk), len(chunk) < _CHUNK
                self.position = stored.tell()
                check_expansion(self.position, length)
                if not chunk.isascii():
                    if _UNDECODED.search(chunk):
                        self.encoding, chunk = "Windows-1252", chunk.translate(_WESTERN)
                    chunk = chunk.replace("\ufeff", "")
                yield chunk if not is_last or chunk.endswith("\n") else chunk + "\n"

    def lines(self, limit: int = MAX_LINE) -> Iterator[tuple[int, list[str]]]:
        """Runs of lines, each run with the number of its first line."""
        number = 1
        unfinished: list[str] = []
        for chunk in self.chunks():
            *lines, rest = chunk.split("\n")
            if sum(map(len, unfinished)) + len(lines[0] if lines else rest) > limit:
                raise TooLargeError(f"line {number} is longer than the limit of {limit >> 20} MB")
            if lines:
                lines[0] = "".join([*unfinished, lines[0]])
                unfinished.clear()
                yield number, lines
                number += len(lines)
            unfinished.append(rest)
        if last := "".join(unfinished):
            yield number, [last]

    @contextmanager
    def _unpacked(self) -> Iterator[tuple[IO[bytes], IO[bytes] | gzip.GzipFile]]:
        with self.open() as stored:
            stored.seek(0)
            packed = stored.read(2) == b"\x1f\x8b"
            stored.seek(0)
            try:
                yield stored, gzip.GzipFile(fileobj=stored) if packed else stored
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise InputError(f"the gzip data is damaged or cut short: {error}") from None


def check_expansion(packed: int, unpacked: int) -> None:
    """Refuse a decompression bomb."""
    if unpacked > max(HARMLESS_SIZE, MAX_EXPANSION * packed):
        raise TooLargeError(
            f"the compressed data expands more than the limit of {MAX_EXPANSION} times; "
            "if it really holds readings, unpack it first"
        )


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for mark, what in _NOT_TEXT.items():
        if start.startswith(mark):
            raise InputError(f"this is {what}")
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) > len(start) / 4:
        return "UTF-16LE" if odd > even else "UTF-16BE"
    if len(_CONTROL.findall(start)) > len(start) / 20:
        raise InputError("this is binary data, not a text table, JSON or an xlsx workbook")
    return "UTF-8"


def _spool(pipe: IO[bytes]) -> IO[bytes]:
    """Copy a pipe to a temporary file, because working out a layout takes more than one pass."""
    copy = tempfile.TemporaryFile()  # noqa: SIM115
    line = 0
    while chunk := pipe.read(_CHUNK):
        line = 0 if b"\n" in chunk or b"\r" in chunk else line + len(chunk)
        if line > MAX_DOCUMENT:
            raise TooLargeError(f"a line is longer than the limit of {MAX_DOCUMENT >> 20} MB")
        copy.write(chunk)
    copy.flush()
    return copy
