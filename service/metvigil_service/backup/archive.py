"""The backup file: gzip of MessagePack. A head, then pieces of keys, then nil to mark the end.

It holds plain values, because the DUMP payloads of Redis and Valkey do not open in each other.
"""

import gzip
import os
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import msgpack

from metvigil_service.errors import UserError
from metvigil_service.store import keys
from metvigil_service.store.store import FORMAT

_NAME = "metvigil backup"
# Redis's own limit for one value.
_LARGEST_PIECE = 512 * 2**20


class Piece(NamedTuple):
    """A part of one key, as the command that writes it."""

    command: str
    key: bytes
    arguments: list[Any]


_COMMANDS = ("SET", "HSET", "RPUSH", "SADD", "ZADD", "XADD", "XSETID")


@contextmanager
def writing(path: Path) -> Iterator[Callable[[Piece], object]]:
    """Give a function that adds a piece. The file appears only when whole, and only its owner can read it."""
    if not path.parent.is_dir() or (path.exists() and not path.is_file()):
        raise UserError(f"cannot write {path}: it must be a file in a folder that exists")
    descriptor, partial = tempfile.mkstemp(dir=path.parent, prefix=f"{path.name}.", suffix=".partial")
    try:
        with os.fdopen(descriptor, "wb") as file:
            with gzip.GzipFile("", "wb", compresslevel=1, fileobj=file, mtime=0) as packed:
                packed.write(msgpack.packb([_NAME, FORMAT]))
                yield lambda piece: packed.write(msgpack.packb(piece))
                packed.write(msgpack.packb(None))
            file.flush()
            os.fsync(descriptor)
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)


def read(path: Path) -> Iterator[Piece]:
    """The pieces of a backup. Damage may show only at the end, so read it through before acting on it."""
    try:
        with gzip.open(path) as packed:
            records = msgpack.Unpacker(packed, max_buffer_size=_LARGEST_PIECE, max_array_len=2**16)
            name, version = records.unpack()
            if name != _NAME:
                raise ValueError("it does not start as one")
            if version > FORMAT:
                raise UserError(
                    f"{path} has format {version}, from a newer metvigil; this release reads up to format "
                    f"{FORMAT}, so upgrade it"
                )
            for record in iter(records.unpack, None):
                piece = Piece(*record)
                if piece.command not in _COMMANDS or not piece.key.startswith(keys.ROOT.encode()):
                    raise ValueError("it holds data that is not metvigil's")
                yield piece
            packed.read(1)  # reaches the checksum
    except (
        gzip.BadGzipFile,
        zlib.error,
        EOFError,
        msgpack.UnpackException,
        ValueError,
        TypeError,
        AttributeError,
    ) as error:
        raise UserError(f"{path} is not a whole metvigil backup: {error}") from None
