"""Reading summaries. What they lack, or have of another revision, is left for the record to give."""

import logging
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from itertools import compress
from typing import Any, TypeVar

import numpy as np
from cachetools import Cache, LRUCache, TTLCache
from numpy.typing import NDArray

from medoc.archive.archive import Archive
from medoc.archive.chunks import Damaged, decoding, unpack_texts
from medoc.archive.month_means import MonthMeans
from medoc.archive.repository import UNREADABLE
from medoc.archive.summaries import kinds
from medoc.archive.summaries.kinds import DAYS_IN_A_PART, DAYS_TILE, MEANS_TILE
from medoc.archive.summaries.pieces import Header, Piece, Revisions, parts_in, pieces_in, within
from medoc.archive.summaries.tiles import Indices, Patch, patches
from medoc.dates import day_of
from medoc.errors import StoreError

log = logging.getLogger(__name__)

# A tile comes with all the days of its piece. That pays for a few days of a few cells. For more cells, it
# pays if it brings no more values for each day wanted than could be unpacked while that day's chunk is read.
_FEWEST_DAYS, _FEW_CELLS, _VALUES_FOR_A_DAY = 4, 8192, 2**18
_MOST_PATCHES = 256
# Callers ask for a few days at a time, so the tiles that came last are kept, packed and unpacked.
_BYTES_KEPT, _HEADERS_KEPT = 64_000_000, 128
# A reader that lives long, as the explorer's does, sees new pieces after this many seconds.
_LISTING_SECONDS = 60

_Kept = TypeVar("_Kept")


class _Gone(Exception):
    """The piece was replaced or discarded after it was listed."""


class Shelf:
    """The summaries of one series, for a reader of that snapshot and its revisions. Threads may share it."""

    def __init__(self, archive: Archive, snapshot_id: str, revisions: Revisions) -> None:
        self._archive, self._snapshot_id, self.revisions = archive, snapshot_id, revisions
        self._lock = threading.Lock()
        self._listings: Cache[Any, Any] = TTLCache(4096, _LISTING_SECONDS)
        self._headers: Cache[Any, Any] = LRUCache(_HEADERS_KEPT)
        self._runs: Cache[Any, Any] = LRUCache(_BYTES_KEPT, lambda parts: sum(map(len, parts)))
        self._maps: Cache[Any, Any] = LRUCache(_BYTES_KEPT // 2, lambda maps: max(maps.nbytes, 2**16))

    def __reduce__(self) -> tuple[type, tuple[Archive, str, Revisions]]:
        return type(self), (self._archive, self._snapshot_id, self.revisions)

    def summary_texts(self) -> dict[int, str]:
        """By slot, the JSON of each `DaySummary` that it has."""
        by_slot: dict[int, str] = {}
        for piece in self._pieces(kinds.list_folder(self._archive.series)):
            with self._unless_unusable(piece):
                data = self._bytes(piece)
                header = piece.header(data)
                [part] = parts_in(data[header.bounds[0] :], header.bounds)
                with decoding("a summary"):
                    texts = unpack_texts(part or None, len(piece.span))
                is_current = self._is_current(piece, header)
                by_slot.update(compress(zip(piece.span, texts, strict=False), is_current.tolist()))
        return by_slot

    def fill(
        self, name: str, slots: Indices, rows: Indices, columns: Indices, values: NDArray[Any]
    ) -> NDArray[np.bool_]:
        """Put days into (day, row, column) `values`, and tell which. A slot of -1 is not wanted."""
        filled = slots >= 0
        if filled.sum() < _FEWEST_DAYS or len(rows) * len(columns) > filled.sum() * _VALUES_FOR_A_DAY:
            return np.zeros_like(filled)
        parts = patches(self._archive.existing_layout(), rows, columns)
        if len(parts) > _MOST_PATCHES:
            return np.zeros_like(filled)
        for patch in parts:
            if filled.any():
                filled = self._fill_patch(name, np.where(filled, slots, -1), patch, values[:, *patch.places])
        return filled

    def means(self, name: str, slots: Indices, rows: Indices, columns: Indices) -> MonthMeans | None:
        """None unless it has the means of just those days, which are all that their month holds."""
        month = kinds.month_of(int(slots[0]))
        if not np.array_equal(slots, month.start + np.flatnonzero(within(self.revisions, month))):
            return None
        layers = np.empty((3, len(rows), len(columns)), np.uint32)
        for patch in patches(self._archive.existing_layout(), rows, columns):
            if (of_month := self._month(name, month, patch)) is None:
                return None
            layers[:, *patch.places] = of_month
        return kinds.means_in(layers)

    def _fill_patch(self, name: str, slots: Indices, patch: Patch, values: NDArray[Any]) -> NDArray[np.bool_]:
        filled, tiles = np.zeros(len(slots), bool), patch.tiles(DAYS_TILE)
        cells = len(tiles) * DAYS_TILE**2
        for piece in self._pieces(kinds.days_folder(self._archive.series, name, patch)):
            wanted = ~filled & (slots >= piece.span.start) & (slots < piece.span.stop)
            pays = cells <= _FEW_CELLS or cells * len(piece.span) <= wanted.sum() * _VALUES_FOR_A_DAY
            if not (wanted.any() and pays):
                continue
            with self._unless_unusable(piece):
                places = np.flatnonzero(wanted & self._matching(piece, self._header(piece), slots))
                if not len(places):
                    continue
                numbers, layers = np.divmod(slots[places] - piece.span.start, DAYS_IN_A_PART)
                for number in np.unique(numbers).tolist():
                    key = piece.key, number, patch.rows.cells, patch.columns.cells
                    maps = self._kept(
                        self._maps, key, partial(self._days, piece, patch, number, values.dtype)
                    )
                    values[places[numbers == number]] = maps[layers[numbers == number]]
                filled[places] = True
        return filled

    def _days(self, piece: Piece, patch: Patch, number: int, dtype: np.dtype[Any]) -> NDArray[Any]:
        """The maps in one part of each of the patch's tiles."""
        size = kinds.parts_of_a_tile(piece.span)
        parts = self._parts(piece, patch.tiles(DAYS_TILE), size)
        return patch.unpacked(parts[number::size], DAYS_TILE, dtype).copy()  # without the rest of the tiles

    def _month(self, name: str, month: range, patch: Patch) -> NDArray[np.uint32] | None:
        for piece in self._pieces(kinds.means_folder(self._archive.series, name, patch)):
            if month.start not in piece.span:
                continue
            with self._unless_unusable(piece):
                own = range(month.start - piece.span.start, month.stop - piece.span.start)
                if np.array_equal(within(self._header(piece).revisions, own), within(self.revisions, month)):
                    first = kinds.place_of_month(day_of(month.start), piece.span) * patch.tiles_in_block(
                        MEANS_TILE
                    )
                    parts = self._parts(piece, [first + tile for tile in patch.tiles(MEANS_TILE)], keep=False)
                    return patch.unpacked(parts, MEANS_TILE, np.uint32)
        return None

    def _matching(self, piece: Piece, header: Header, slots: Indices) -> NDArray[np.bool_]:
        """For each slot, whether the piece has that day at the reader's revision."""
        return np.isin(
            slots, piece.span.start + np.flatnonzero(self._is_current(piece, header)), kind="table"
        )

    def _is_current(self, piece: Piece, header: Header) -> NDArray[np.bool_]:
        """The same for each slot of its span."""
        return np.asarray((header.revisions == within(self.revisions, piece.span)) & (header.revisions > 0))

    @cached_property
    def _lineage(self) -> str | None:
        try:
            return self._archive.record.lineage(self._snapshot_id)
        except UNREADABLE:  # retention has removed the snapshot
            return None

    def _pieces(self, folder: str) -> list[Piece]:
        def listed() -> list[Piece]:
            try:
                pieces = pieces_in(self._archive.store, folder)
                return [piece for piece in pieces if piece.lineage == self._lineage]
            except StoreError:  # perhaps these keys may read only the record
                return []

        return self._kept(self._listings, folder, listed)

    def _header(self, piece: Piece) -> Header:
        return self._kept(
            self._headers, piece.key, lambda: piece.header(self._bytes(piece, 0, piece.header_bytes))
        )

    def _parts(self, piece: Piece, groups: Sequence[int], size: int = 1, keep: bool = True) -> list[bytes]:
        """Those groups of `size` parts. Neighbouring groups come in one request."""

        def fetch(first: int, last: int) -> list[bytes]:
            bounds = self._header(piece).bounds[first * size : (last + 1) * size + 1]
            return parts_in(self._bytes(piece, bounds[0], bounds[-1] - bounds[0]), bounds)

        firsts, lasts = ([group for group in groups if group + step not in groups] for step in (-1, 1))
        parts = []
        for run in zip(firsts, lasts, strict=True):
            parts += self._kept(self._runs, (piece.key, run), partial(fetch, *run)) if keep else fetch(*run)
        return parts

    def _bytes(self, piece: Piece, start: int = 0, length: int | None = None) -> bytes:
        store = self._archive.store
        data = store.read(piece.key) if length is None else store.read_range(piece.key, start, length)
        if data is None:
            raise _Gone
        return data

    def _kept(self, cache: "Cache[Any, Any]", key: object, make: Callable[[], _Kept]) -> _Kept:
        with self._lock:
            kept: _Kept | None = cache.get(key)
        if kept is None:
            kept = make()
            with self._lock, suppress(ValueError):  # too large to keep
                cache[key] = kept
        return kept

    @contextmanager
    def _unless_unusable(self, piece: Piece) -> Iterator[None]:
        """A piece that cannot be read is passed over. If the whole store fails, the record will say so."""
        try:
            yield
        except (Damaged, _Gone, StoreError) as error:
            others = [other for other in self._pieces(piece.folder) if other != piece]
            with self._lock:
                self._listings[piece.folder] = others
            if isinstance(error, Damaged):
                store = self._archive.store
                log.warning("%s is damaged, so the days are read instead.", store.url(piece.key))
                with suppress(StoreError):  # so that the next `medoc summarise` makes it again
                    store.delete(piece.key)
