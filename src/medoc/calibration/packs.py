"""Many numbered parts in one stored object, of which any run can be read without the rest.

A pack of n parts begins with n + 1 offsets, little-endian 64-bit integers, and the parts follow.
Reading one that is missing or damaged raises ValueError.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from medoc.storage.store import Store

_OFFSET = np.dtype("<u8")
# More than any pack holds. It keeps a damaged table from asking for all the memory there is.
_LARGEST = 1 << 33


def pack(parts: Sequence[bytes]) -> bytes:
    offsets = np.cumsum([(len(parts) + 1) * _OFFSET.itemsize, *map(len, parts)])
    return b"".join([offsets.astype(_OFFSET).tobytes(), *parts])


def unpack(data: bytes, count: int) -> list[bytes]:
    """Every part. No bytes stand for a pack of empty parts."""
    if not data:
        return [b""] * count
    return [data[start:stop] for start, stop in pairwise(_offsets(data, count))]


def read_parts(store: Store, key: str, first: int, count: int = 1) -> list[bytes]:
    """Parts `first` onwards of a stored pack, in two reads."""
    offsets = _offsets(_read(store, key, first * _OFFSET.itemsize, (count + 1) * _OFFSET.itemsize), count)
    data = _read(store, key, offsets[0], offsets[-1] - offsets[0])
    return [data[start - offsets[0] : stop - offsets[0]] for start, stop in pairwise(offsets)]


def _offsets(table: bytes, count: int) -> list[int]:
    offsets: list[int] = np.frombuffer(table, _OFFSET, count + 1).tolist()
    if offsets != sorted(offsets) or not 0 < offsets[0] <= offsets[-1] < _LARGEST:
        raise ValueError("these are no offsets")
    return offsets


def _read(store: Store, key: str, start: int, length: int) -> bytes:
    data = store.read_range(key, start, length) if length else b""
    if data is None or len(data) != length:
        raise ValueError("the object is missing or cut short")
    return data
