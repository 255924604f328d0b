"""Bytes to lines of text: gzip, encodings and line ends, within limits."""

import gzip
import io
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO

from metvigil.formats.errors import InputError, TooLargeError, quoted
from metvigil.formats.tables.encodings import UTF_8, WESTERN, as_western, find_encoding, garbled_part

MAX_LINE = 1 << 20
#: A JSON document is read whole; tables and JSON Lines have no limit.
MAX_DOCUMENT = 64 << 20
#: Readings with their times shrink by 50 at the very most, and a bomb by 300 to 1,000.
MAX_EXPANSION = 200
#: Below this size, any expansion is harmless.
HARMLESS_SIZE = 8 << 20

_CHUNK = 1 << 16
#: So many bytes are searched for signs of the encoding.
_TELLING = 1 << 20


class Source:
    """A file or a request's body, which can be read any number of times."""

    def __init__(self, name: str, opener: Callable[[], IO[bytes]], path: Path | None = None) -> None:
        self.name, self._path = name, path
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
        #: The encoding that the user gave, and the one that the text was read in; empty if it is no text.
        self.asked_encoding: str | None = None
        self.encoding = ""
        self._garbled = ""
        #: The zip archive that it came from, whose unpacked files last as long as it does.
        self.archive: Source | None = None

    @classmethod
    def of_bytes(cls, name: str, content: bytes) -> "Source":
        return cls(name, lambda: io.BytesIO(content))

    @classmethod
    def of_path(cls, path: Path) -> "Source":
        if path.is_file():
            return cls(str(path), lambda: path.open("rb"), path)
        with path.open("rb") as pipe:
            copy = _spool(pipe)
        return cls(str(path), lambda: open(copy.fileno(), "rb", closefd=False))

    def start(self, length: int = 4096) -> bytes:
        """The first bytes, unpacked."""
        with self._unpacked() as (_, stream):
            return stream.read(length)

    def plain_path(self) -> Path:
        """A file with the unpacked content, for libraries that read from nothing else."""
        with self._unpacked() as (stored, stream):
            if self._path and stream is stored:
                return self._path
        return Path(self._unpacked_copy.name)

    def text_notes(self) -> list[str]:
        """What there is to say about the encoding of the text that has been read so far."""
        if not self._garbled:
            return []
        return [
            f"the text looks wrong when read as {self.encoding}, as in {quoted(self._garbled)}; "
            "if it is in another code page, give --encoding, such as cp932, cp949 or windows-1250"
        ]

    def chunks(self) -> Iterator[str]:
        """The text in pieces, with every kind of line end as a line feed."""
        encoding = self._found_encoding
        self.encoding = self.encoding or encoding
        with self._unpacked() as (stored, stream):
            text = io.TextIOWrapper(stream, encoding, "surrogateescape" if encoding == UTF_8 else "replace")
            length = 0
            while chunk := text.read(_CHUNK):
                length, is_last = length + len(chunk), len(chunk) < _CHUNK
                self.position = stored.tell()
                check_expansion(self.position, length)
                if not chunk.isascii():
                    if western := as_western(chunk):
                        self.encoding, chunk = WESTERN, western
                    self._garbled = self._garbled or garbled_part(chunk, is_guess=bool(western))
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

    @cached_property
    def _found_encoding(self) -> str:
        return find_encoding(self.start(_TELLING), self.asked_encoding)

    @cached_property
    def _unpacked_copy(self) -> IO[bytes]:
        copy = tempfile.NamedTemporaryFile()  # noqa: SIM115
        weakref.finalize(self, copy.close)
        with self._unpacked() as (stored, stream):
            while chunk := stream.read(_CHUNK):
                copy.write(chunk)
                check_expansion(stored.tell(), copy.tell())
        copy.flush()
        return copy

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
