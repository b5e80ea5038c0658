"""Windows of days' maps, decoded straight from the record's shards.

zarr-python reads the same bytes, but spends a millisecond on each day and half as long again on each chunk.
"""

from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from numcodecs import blosc
from numpy.typing import NDArray
from zarr.abc.store import RangeByteRequest, SuffixByteRequest

from medoc.archive.chunks import decoding, extents_in, index_bytes, unsealed
from medoc.archive.layout import Layout, record_key
from medoc.archive.repository import Session
from medoc.dates import slot_of
from medoc.storage.objects import free_cores, in_parallel
from medoc.variables import variable

Indices = NDArray[np.integer]
Cut = slice | Indices
# A window with more than this share of a shard's chunks takes the shard whole, in one request.
_WHOLE_ABOVE = 0.5
_CHUNKS_FOR_A_THREAD = 16


class _Run(NamedTuple):
    """Along one axis, the wanted cells that lie in one chunk."""

    chunk: int
    inside: Cut  # of the chunk
    places: Cut  # of the window


class Chunk(NamedTuple):
    """A stored chunk that a window of one day needs, still compressed."""

    day: int  # its place among the days asked for
    rows: _Run
    columns: _Run
    decode: Callable[[], NDArray[Any]]

    @property
    def key(self) -> tuple[int, int, int]:
        """The same for every variable."""
        return self.day, self.rows.chunk, self.columns.chunk

    @property
    def places(self) -> tuple[Cut, Cut]:
        """Where its `values` go in the window."""
        rows, columns = self.rows.places, self.columns.places
        return rows if isinstance(rows, slice) or isinstance(columns, slice) else rows[:, None], columns

    def values(self) -> NDArray[Any]:
        """Those in the window. Raises Damaged."""
        return self.decode()[self.rows.inside][:, self.columns.inside]


def fetch_chunks(
    session: Session,
    layout: Layout,
    name: str,
    days: Sequence[date],
    cells: tuple[Indices, Indices],
    has_checksums: bool,
) -> list[Chunk]:
    """Those that hold the rows and columns. A chunk without any value was never stored."""
    (down, across), dtype = layout.chunks_in_shard, np.dtype(variable(name).dtype).newbyteorder("<")
    by_shard: dict[str, dict[int, tuple[_Run, _Run]]] = {}
    for rows, columns in product(*map(_runs, cells, layout.chunk)):
        shard = by_shard.setdefault(f"{name}/{rows.chunk // down}/{columns.chunk // across}", {})
        shard[rows.chunk % down * across + columns.chunk % across] = rows, columns

    def decode(day: date, data: bytes) -> NDArray[Any]:
        with decoding(f"the map of {name} on {day}"):
            raw = blosc.decompress(unsealed(data) if has_checksums else data)
            return np.frombuffer(raw, dtype).reshape(layout.chunk)

    chunks = []
    for shard_id, wanted in by_shard.items():
        keys = [record_key(shard_id, slot_of(day)) for day in days]
        whole = len(wanted) > _WHOLE_ABOVE * down * across
        for day, place, data in _stored(session, layout, keys, sorted(wanted), whole):
            chunks.append(Chunk(day, *wanted[place], partial(decode, days[day], data)))
    return chunks


def paste(chunks: Sequence[Chunk], maps: Sequence[NDArray[Any]]) -> None:
    """Decode each chunk into its day's map of the window."""

    def paste_from(first: int) -> None:
        for chunk in chunks[first : first + _CHUNKS_FOR_A_THREAD]:
            maps[chunk.day][chunk.places] = chunk.values()

    in_parallel(paste_from, range(0, len(chunks), _CHUNKS_FOR_A_THREAD), free_cores())


def _stored(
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
