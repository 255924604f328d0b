"""The stored form of a state machine: JSON notes and named arrays, never pickled."""

import json
import math
import struct
import zlib
from collections.abc import Mapping
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

try:  # ISA-L writes zlib's format ten times as fast, but has wheels only for the common processors
    from isal.isal_zlib import compress as _compress
except ImportError:
    from zlib import compress as _compress

FORMAT = 2

_HEAD = struct.Struct("<4sHI")
_MAGIC = b"MVGL"
_description = lru_cache(maxsize=64)(npy.dtype_to_descr)


class UnreadableStateError(ValueError):
    """Stored state is damaged, or comes from a newer release."""


def pack(notes: Any, arrays: Mapping[str, NDArray[Any]], *, compress: bool = True) -> bytes:
    """Serialise JSON-able `notes` with `arrays`. Skip compression where speed matters more than size."""
    layout = [(name, _description(array.dtype), array.shape) for name, array in arrays.items()]
    head = json.dumps([notes, layout], separators=(",", ":")).encode()
    body = b"".join([head, *(array.tobytes() for array in arrays.values())])
    # Level 0 only frames the bytes, and still adds the checksum.
    return _HEAD.pack(_MAGIC, FORMAT, len(head)) + (
        _compress(body, 1) if compress else zlib.compress(body, 0)
    )


def unpack(blob: bytes) -> tuple[Any, dict[str, NDArray[Any]]]:
    """Undo `pack`. The arrays are writable."""
    try:
        magic, version, offset = _HEAD.unpack_from(blob)
        if magic != _MAGIC:
            raise ValueError("it does not start as metvigil's state does")
        if version > FORMAT:
            raise ValueError(f"it has format {version} and this release reads up to {FORMAT}")
        body = zlib.decompress(memoryview(blob)[_HEAD.size :])
        notes, layout = json.loads(body[:offset])
        arrays = {}
        for name, description, shape in layout:
            dtype = _dtype(description)
            arrays[name] = np.frombuffer(body, dtype, math.prod(shape), offset).reshape(shape).copy()
            offset += arrays[name].nbytes
    except (struct.error, zlib.error, ValueError, TypeError) as error:
        raise UnreadableStateError(f"stored state cannot be read: {error}") from error
    return notes, arrays


def restore_fields(target: NDArray[Any], stored: NDArray[Any]) -> None:
    """Copy records field by field, so that a field added since they were stored keeps its blank value."""
    if target.dtype == stored.dtype or target.dtype.names is None:
        target[...] = stored
        return
    for name in set(target.dtype.names) & set(stored.dtype.names or ()):
        restore_fields(target[name], stored[name])


def _dtype(description: Any) -> np.dtype[Any]:
    if isinstance(description, str):
        return np.dtype(description)
    names, formats, offsets, size = [], [], [], 0
    for name, kind, *shape in description:
        field = np.dtype((_dtype(kind), tuple(shape[0]))) if shape else _dtype(kind)
        if name:  # a field without a name is padding
            names.append(name)
            formats.append(field)
            offsets.append(size)
        size += field.itemsize
    return np.dtype({"names": names, "formats": formats, "offsets": offsets, "itemsize": size})
