"""Whether medoc.json describes the store's arrays.

It has no checksum, and every writer and reader takes the grid from it. One altered digit would put the
sea in another place.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import partial

import numpy as np

from medoc.archive.chunks import unpack_numbers
from medoc.archive.documents import frame_documents
from medoc.archive.format_1 import MIGRATION_BRANCH, Format1Snapshot, has_format_1, readable
from medoc.archive.layout import Document, Layout
from medoc.archive.plain import PlainZarr
from medoc.archive.record import Record, Snapshot
from medoc.archive.repository import BRANCH
from medoc.errors import StoreError
from medoc.series import Series, every_series
from medoc.storage.store import IDENTITY, Store

_COORDINATES = ("latitude", "longitude")
# A series' grid never changes, so a process reads its arrays again only if medoc.json says something else.
_confirmed: set[tuple[str, str, Layout]] = set()


def check_identity(store: Store, series: Series, layout: Layout) -> None:
    """Raise a StoreError if the series' arrays disagree. If it has none yet, another series' decide."""
    for name, witness in ({series.name: series} | every_series()).items():
        if (store.location, name, layout) in _confirmed:
            return
        record = Record(store, witness)
        agrees = (
            record.unless_damaged(partial(_newest_agrees, record, layout)) if record.tip(BRANCH) else None
        )
        if agrees is None:
            agrees = _plain_agrees(PlainZarr(store, witness), layout)
        if agrees is False:
            raise altered_identity(store, witness)
        if agrees:
            _confirmed.add((store.location, name, layout))
            return


def altered_identity(store: Store, series: Series) -> StoreError:
    return StoreError(
        f"{store.url(IDENTITY)} does not describe the maps of {store.url(series.zarr)}: it was altered, or "
        "is another store's. Restore it from a backup, then run again."
    )


def snapshot_agrees(snapshot: Snapshot, layout: Layout) -> bool | None:
    """Whether the snapshot's arrays have the layout's grid, chunks and day. None if it has no arrays."""
    if not snapshot.documents:
        return None
    return _agrees(layout, snapshot.documents, snapshot.fetch(f"{name}/c/0" for name in _COORDINATES))


def _newest_agrees(record: Record, layout: Layout) -> bool | None:
    snapshot = readable(record.snapshot())
    # medoc.json says format 2 over a record of format 1. A migration or an old backup may explain that.
    says_2_over_1 = isinstance(snapshot, Format1Snapshot) and layout.format != 1
    plain = PlainZarr(record.store, record.series)
    if says_2_over_1 and not record.tip(MIGRATION_BRANCH) and has_format_1(plain):
        return False
    return snapshot_agrees(snapshot, layout)


def _plain_agrees(plain: PlainZarr, layout: Layout) -> bool | None:
    if (root := plain.root()) is None:
        return None
    chunks = plain.fetch(root.axis.of_coordinate(name).key(name, 0) for name in _COORDINATES)
    return _agrees(layout, root.arrays, list(chunks.values()))


def _agrees(
    layout: Layout, documents: Mapping[str, Document], coordinates: list[bytes | None]
) -> bool | None:
    """Whether one copy's metadata and coordinates fit the layout. None if they are too damaged to tell."""
    try:
        shapes = {_shapes(document) for document in documents.values() if len(document.get("shape", ())) == 3}
        size = tuple(documents[name]["shape"][0] for name in _COORDINATES)
        # Only the comment of `time` tells the day's offset from UTC.
        offsets = {
            frame["time"]["attributes"].get("comment") for frame in (documents, frame_documents(layout, 1))
        }
    except (LookupError, TypeError):
        return None
    if size != layout.grid.shape or shapes - {(layout.shard, layout.chunk)} or len(offsets) > 1:
        return False
    with suppress(ValueError):  # the copy's own damage, which a repair mends
        wanted = layout.grid.latitudes, layout.grid.longitudes
        return all(
            np.array_equal(unpack_numbers(chunk or b"", values.dtype, len(values)), values)
            for chunk, values in zip(coordinates, wanted, strict=True)
        )
    return None


def _shapes(document: Document) -> tuple[tuple[int, ...], ...]:
    """The rows and columns of a map's shards, and of its chunks."""
    holders = document["chunk_grid"], document["codecs"][0]
    return tuple(tuple(holder["configuration"]["chunk_shape"][1:]) for holder in holders)
