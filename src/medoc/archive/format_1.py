"""Reading a store of format 1, as medoc 0.1 made it. Nothing writes one.

It differs from format 2 in three ways. No chunk has a checksum. The record lists no digests of shards, and
the plain Zarr has no provenance beside it. The plain Zarr's axis is the record's, which begins in 1997.
"""

import json
from collections.abc import Iterable
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from medoc.archive.chunks import chunks_of, pack_texts, sealed, shard_of, unpack_numbers
from medoc.archive.layout import SHARDS, TIME_CHUNK, Document, Layout
from medoc.archive.plain import ROOT, PlainZarr
from medoc.archive.record import Record, Snapshot
from medoc.errors import UsageError

# A migration builds the new record on this branch, and deletes it last of all.
MIGRATION_BRANCH = "format-2"


class Format1Snapshot(Snapshot):
    """Adds the checksums that format 1 lacks to its lists and coordinates, so that one reader serves."""

    def fetch(self, keys: Iterable[str]) -> list[bytes | None]:
        wanted = list(keys)
        files = self.session.fetch(key for key in wanted if not key.startswith(SHARDS))
        chunks = {key: None if chunk is None else sealed(chunk) for key, chunk in files.items()}
        return [chunks.get(key, pack_texts(["{}"])) for key in wanted]


def readable(snapshot: Snapshot) -> Snapshot:
    """The same snapshot, in a form that can be read whichever format it has."""
    return Format1Snapshot(snapshot.session) if _says_format_1(snapshot.documents.get("", {})) else snapshot


def has_format_1(plain: PlainZarr) -> bool:
    """Whether the plain Zarr says that it has format 1. False if its zarr.json is missing or damaged."""
    with suppress(ValueError, AttributeError):
        return _says_format_1(json.loads(plain.store.read(plain.key(ROOT)) or b""))
    return False


def _says_format_1(root: Document) -> bool:
    return bool(root.get("attributes", {}).get("medoc_format") == 1)


def refuse(layout: Layout, record: Record) -> None:
    """Raise a UsageError if the series must not be written: it has format 1, or is in mid-migration."""
    if layout.format == 1:
        raise UsageError(
            f"The store {record.store} has format 1, which has no checksums and can only be read. "
            "Run `medoc migrate`, which changes no value."
        )
    if record.tip(MIGRATION_BRANCH):
        raise UsageError(
            f"The migration of {record.store} is unfinished. Wait for it, or run `medoc migrate` again."
        )


def plain_modes(plain: PlainZarr) -> NDArray[np.uint8]:
    """The mode of each slot in a plain Zarr of format 1. All read as absent if that list is damaged."""
    with suppress(ValueError):
        return unpack_numbers(sealed(plain.store.read(plain.key("mode/c/0")) or b""), np.uint8, TIME_CHUNK)
    return np.zeros(TIME_CHUNK, np.uint8)


def with_checksums(layout: Layout, shard: bytes) -> bytes:
    """The shard in format 2. No value is decoded, so none can change."""
    return shard_of(layout, chunks_of(layout, shard))
