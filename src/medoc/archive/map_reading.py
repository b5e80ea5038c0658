"""Windows of days' maps, decoded straight from the record's shards.

zarr-python reads the same bytes, but spends a millisecond on each day and half as long again on each chunk.
"""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray
from zarr.abc.store import RangeByteRequest, SuffixByteRequest

from medoc.archive.chunks import extents_in, index_bytes, unsealed
from medoc.archive.layout import Layout, record_key
from medoc.archive.repository import Session
from medoc.storage.objects import CORES, in_parallel

Indices = NDArray[np.integer]
Cut = slice | Indices
# A window with this share of a shard's chunks takes the shard whole, which is one request and not several.
_WHOLE_FROM = 0.5
_CHUNKS_FOR_A_THREAD = 16


class _Run(NamedTuple):
    """Along one axis, the wanted cells that lie in one chunk."""

    chunk: int
    inside: Cut  # of the chunk
    places: Cut  # of the window


def read_maps(
    session: Session,
    layout: Layout,
    name: str,
    slots: Sequence[int],
    maps: Sequence[NDArray[Any]],
    cells: tuple[Indices, Indices],
    has_checksums: bool,
) -> None:
    """Put those rows and columns of each slot into its blank map. Call it inside `decoding`."""
    down, across = layout.chunks_in_shard
    by_shard: dict[str, dict[int, tuple[_Run, _Run]]] = {}
    for rows, columns in product(*map(_runs, cells, layout.chunk)):
        shard = by_shard.setdefault(f"{name}/{rows.chunk // down}/{columns.chunk // across}", {})
        shard[rows.chunk % down * across + columns.chunk % across] = rows, columns

    def decode(found: list[tuple[NDArray[Any], tuple[_Run, _Run], bytes]]) -> None:
        for values, (rows, columns), data in found:
            raw = blosc.decompress(unsealed(data) if has_checksums else data)
            chunk = np.frombuffer(raw, values.dtype.newbyteorder("<")).reshape(layout.chunk)
            lines = rows.places
            if not (isinstance(lines, slice) or isinstance(columns.places, slice)):
                lines = lines[:, None]
            values[lines, columns.places] = chunk[rows.inside][:, columns.inside]

    for shard_id, wanted in by_shard.items():
        keys = [record_key(shard_id, slot) for slot in slots]
        whole = len(wanted) >= _WHOLE_FROM * down * across
        chunks = _chunks(session, layout, keys, sorted(wanted), whole)
        found = [(maps[day], wanted[place], data) for day, place, data in chunks]
        firsts = range(0, len(found), _CHUNKS_FOR_A_THREAD)
        in_parallel(decode, (found[first : first + _CHUNKS_FOR_A_THREAD] for first in firsts), CORES)


def _chunks(
    session: Session, layout: Layout, keys: list[str], places: Sequence[int], whole: bool
) -> Iterator[tuple[int, int, bytes]]:
    """For each chunk that was written at one of those places: which shard, the place and the bytes."""
    index = None if whole else SuffixByteRequest(index_bytes(layout))
    runs: list[tuple[int, dict[int, tuple[int, int]]]] = []  # of neighbours, which come in one request
    for shard, end in enumerate(session.fetch_parts([(key, index) for key in keys])):
        if end is None:
            continue
        extents, reached = extents_in(layout, end), None
        for place in filter(extents.__contains__, places):
            start, stop = extents[place]
            if whole:
                yield shard, place, end[start:stop]
                continue
            if start != reached:
                runs.append((shard, {}))
            runs[-1][1][place], reached = (start, stop), stop
    asked = [
        (keys[shard], RangeByteRequest(min(run.values())[0], max(run.values())[1])) for shard, run in runs
    ]
    for (shard, run), (_, span), data in zip(runs, asked, session.fetch_parts(asked), strict=True):
        for place, (start, stop) in run.items():
            yield shard, place, (data or b"")[start - span.start : stop - span.start]


def _runs(cells: Indices, side: int) -> Iterator[_Run]:
    chunks = cells // side
    for chunk in np.unique(chunks).tolist():
        places = np.flatnonzero(chunks == chunk)
        yield _Run(chunk, _as_slice(cells[places] % side), _as_slice(places))


def _as_slice(indices: Indices) -> Cut:
    """Where they are consecutive, since numpy copies a slice many times faster."""
    return slice(indices[0], indices[-1] + 1) if (np.diff(indices) == 1).all() else indices
