"""How a store cuts its maps into shards and chunks, and medoc.json, which records that. Stored format."""

import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from datetime import timedelta
from itertools import product
from typing import Any, Self

from medoc.errors import StoreError, UsageError
from medoc.grid import Grid
from medoc.storage.store import IDENTITY, Store

FORMAT = 2
DIMENSIONS = ["time", "latitude", "longitude"]

# Days in a chunk of `time`, `mode` and `revision`. The record's first chunk reaches July 2042.
TIME_CHUNK = 16384
# Days in a chunk of summaries, and in an Icechunk manifest: all that adding a day has to write again.
SUMMARY_CHUNK = 256
REVISION, SUMMARY = "provenance/revision", "provenance/summary"
PROVENANCE, SHARDS = "provenance/record", "provenance/shards"

# For new stores; benchmarks/chunks.py compares the choices.
CHUNK = (256, 256)
LARGEST_SHARD = (2048, 4096)
_MINUTES_PER_DEGREE = 4

Document = dict[str, Any]


@dataclass(frozen=True)
class Layout:
    grid: Grid
    chunk: tuple[int, int]  # rows and columns
    shard: tuple[int, int]  # a whole number of chunks
    # Local time less UTC. The store's day D runs from D 00:00 UTC - day_offset, for 24 hours.
    day_offset: timedelta = timedelta(0)
    format: int = FORMAT

    @classmethod
    def choose(
        cls, grid: Grid, chunk: tuple[int, int] = CHUNK, largest_shard: tuple[int, int] = LARGEST_SHARD
    ) -> Self:
        """The layout of a new store. Its day is the solar day at the centre of its box."""
        rows, columns = min(chunk[0], grid.rows), min(chunk[1], grid.columns)
        down = blocks(min(grid.rows, largest_shard[0]), rows)
        across = blocks(min(grid.columns, largest_shard[1]), columns)
        minutes = round((grid.box.west + grid.box.east) / 2 * _MINUTES_PER_DEGREE)
        return cls(grid, (rows, columns), (down * rows, across * columns), timedelta(minutes=minutes))

    @property
    def chunks_in_shard(self) -> tuple[int, int]:
        return self.shard[0] // self.chunk[0], self.shard[1] // self.chunk[1]

    @property
    def shards_in_map(self) -> tuple[int, int]:
        return blocks(self.grid.rows, self.shard[0]), blocks(self.grid.columns, self.shard[1])

    def shard_ids(self, names: Iterable[str]) -> list[str]:
        """Every shard that a day of those variables can have, as "CHL/0/1": variable, row and column."""
        places = list(product(*map(range, self.shards_in_map)))
        return [f"{name}/{row}/{column}" for name in names for row, column in places]

    def to_json(self) -> bytes:
        identity = {
            "format": self.format,
            "grid": asdict(self.grid),
            "chunk": self.chunk,
            "shard": self.shard,
        }
        return to_json(identity | {"day_offset_minutes": self.day_offset // timedelta(minutes=1)})


def variable_of(shard_id: str) -> str:
    return shard_id.partition("/")[0]


def record_key(shard_id: str, slot: int) -> str:
    """The key of a day's shard in the record, whose axis is fixed."""
    name, place = shard_id.split("/", 1)
    return f"{name}/c/{slot}/{place}"


def blocks(length: int, size: int) -> int:
    """How many blocks of that size cover that length."""
    return -(-length // size)


def to_json(document: Document) -> bytes:
    return json.dumps(document, indent=1).encode()


def read_layout(store: Store) -> Layout | None:
    """None where there is no store yet."""
    data = store.read(IDENTITY)
    if data is None:
        return None
    try:
        identity = json.loads(data)
        if identity["format"] > FORMAT:
            raise StoreError(
                f"The store {store} has format {identity['format']}, and this medoc knows up to {FORMAT}. "
                "Upgrade medoc."
            )
        (rows, columns), (shard_rows, shard_columns) = identity["chunk"], identity["shard"]
        return Layout(
            Grid.from_json(identity["grid"]),
            (int(rows), int(columns)),
            (int(shard_rows), int(shard_columns)),
            timedelta(minutes=identity.get("day_offset_minutes", 0)),
            identity["format"],
        )
    except (ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"{store.url(IDENTITY)} is damaged, or was not written by medoc. Restore it from a backup, "
            "or choose another store."
        ) from error


def ensure_layout(store: Store, wanted: Layout) -> Layout:
    """Make the store unless it exists, and refuse one with another grid."""
    while (held := read_layout(store)) is None:
        store.check_ours()
        store.create(IDENTITY, wanted.to_json())
    if held.grid != wanted.grid:
        raise UsageError(
            f"The store {store} has a grid of {held.grid}, not {wanted.grid}. "
            "Leave out the box to use the store's own, or choose another store."
        )
    return held
