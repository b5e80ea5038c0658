"""Making the summaries that a series lacks, and removing those that it no longer needs."""

import random
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from itertools import pairwise

import numpy as np

from medoc.archive.archive import Archive
from medoc.archive.chunks import pack_texts
from medoc.archive.days import HeldDays, version_of
from medoc.archive.layout import blocks
from medoc.archive.summaries import kinds
from medoc.archive.summaries.pieces import Piece, note_key, note_revisions, root_of, within
from medoc.archive.summaries.tiles import Patch, patches
from medoc.dates import day_of, slot_of
from medoc.errors import StoreError, StoreFull
from medoc.series import Series
from medoc.storage.store import Store
from medoc.variables import core_variables, variable

# A shorter series is read quickly enough as it is.
FEWEST_DAYS = 60
# A grid of up to this many cells has all its variables summarised. A larger one has those of a point's chart.
SMALL_GRID = 2**18
_OF_A_CHART = ("CHL", "CHL_UNCERTAINTY", "SENSORMASK", "QUALITY")
# Of a copy along time. A block of that many days is 270 MB while it is packed.
_LONG_SPAN, _SHORT_SPAN = 1024, 64
_LONG_SPAN_OF_THE_LIST = 4096
# Each run reads this much of the pieces, chosen at random, against their checksums.
_BYTES_CHECKED = 256e6
# Summaries must not take the room that the next days need.
_BYTES_LEFT_FREE = 2e9


@dataclass
class Summarised:
    is_short: bool  # the series has too few days to need any
    made: int = 0  # pieces
    bytes_held: int = 0
    lacks_room: bool = False
    errors: list[str] = field(default_factory=list)


class Upkeep:
    """The work that one series' summaries need, as the series was when this was made."""

    def __init__(self, store: Store | str, series: Series | str) -> None:
        self._archive = archive = Archive(store, series)
        archive.check_format()
        self._store, self._series = archive.store, archive.series
        self._held = self._newest = HeldDays(store, series, missing_ok=True)
        self._revisions = self._held.revisions
        self._sizes = {file.key: file.size for file in self._store.list(f"{root_of(self._series)}/")}
        # Each piece that is wanted, with the function that gives its parts.
        self._wanted = dict(self._plan()) if np.count_nonzero(self._revisions) >= FEWEST_DAYS else {}

    @property
    def is_due(self) -> bool:
        return self._sizes.keys() - {note_key(self._series)} != {piece.key for piece in self._wanted}

    def run(self) -> Summarised:
        """A piece that fails leaves the others to be made. A kill loses only the piece under way."""
        result = Summarised(is_short=not self._wanted)
        self._drop_damaged()
        if self._wanted:
            note_revisions(self._store, self._series, self._revisions)
        outdated: dict[str, list[str]] = {}
        for key in self._sizes.keys() - {piece.key for piece in self._wanted} - {note_key(self._series)}:
            outdated.setdefault(key.rpartition("/")[0], []).append(key)
        last_in = {piece.folder: piece for piece in self._wanted}
        for piece, parts in self._wanted.items():
            if piece.key not in self._sizes and not result.lacks_room:
                self._make(piece, parts, result)
            # Only now, since the new pieces take their unchanged days from the old.
            if piece == last_in[piece.folder]:
                self._delete(outdated.pop(piece.folder, []))
        self._delete([key for keys in outdated.values() for key in keys])
        result.bytes_held = sum(self._sizes.values())
        return result

    def _make(self, piece: Piece, parts: Callable[[], list[bytes]], result: Summarised) -> None:
        if (free := self._store.free_bytes()) is not None and free < _BYTES_LEFT_FREE:
            result.lacks_room = True
            return
        try:
            data = piece.packed(self._revisions, parts())
        except StoreError as error:
            if str(error) not in result.errors:
                result.errors.append(str(error))
            version_of(self._store, self._series)  # raises if it is the store that fails, and not a day
            return
        if self._has_hidden_day(piece):
            return
        try:
            self._store.write(piece.key, data)
        except StoreFull:
            result.lacks_room = True
            return
        # Again after the write, since a withdrawal removes only the pieces that it finds.
        if self._has_hidden_day(piece):
            self._store.delete(piece.key)
        else:
            self._sizes[piece.key] = len(data)
            result.made += 1

    def _has_hidden_day(self, piece: Piece) -> bool:
        """A day that has changed twice may have been hidden, and then made again."""
        if version_of(self._store, self._series) != self._newest.version:
            self._newest = HeldDays(self._store, self._series)
        copied, newest = within(self._revisions, piece.span), within(self._newest.revisions, piece.span)
        return bool(((copied > 0) & ((newest < copied) | (newest > copied + 1))).any())

    def _drop_damaged(self) -> None:
        held, checked = [piece for piece in self._wanted if piece.key in self._sizes], 0
        for piece in random.sample(held, len(held)):
            if checked > _BYTES_CHECKED:
                return
            checked += self._sizes[piece.key]
            if not piece.is_sound(self._store.read(piece.key) or b""):
                self._delete([piece.key])

    def _delete(self, keys: list[str]) -> None:
        self._store.delete_all(keys)
        for key in keys:
            del self._sizes[key]

    def _plan(self) -> Iterator[tuple[Piece, Callable[[], list[bytes]]]]:
        series, grid, record = self._series, self._held.grid, self._archive.record
        with record.failing("read"):
            lineage = record.lineage(self._held.version)
        piece_of = partial(Piece.of, lineage=lineage, revisions=self._revisions)
        kept_from = slot_of(max(self._held.expired)) + 1 if self._held.expired else 0
        of_days, of_means = self._spans_of_days(kept_from, _LONG_SPAN), self._spans_of_means(kept_from)
        for span in self._spans_of_days(kept_from, _LONG_SPAN_OF_THE_LIST):
            yield piece_of(kinds.list_folder(series), span, 1), partial(self._list, span)
        copied, averaged = self._variables()
        whole_blocks = patches(self._held.layout, np.arange(grid.rows), np.arange(grid.columns))
        for name in copied:
            for block in whole_blocks:
                for span in of_days:
                    parts = kinds.parts_of_a_tile(span) * block.tiles_in_block(kinds.DAYS_TILE)
                    piece = piece_of(kinds.days_folder(series, name, block), span, parts)
                    yield piece, partial(self._days, name, block, span)
                for span in of_means if name in averaged else ():
                    parts = len(kinds.months_in(span)) * block.tiles_in_block(kinds.MEANS_TILE)
                    piece = piece_of(kinds.means_folder(series, name, block), span, parts)
                    yield piece, partial(self._means, name, block, span)

    def _variables(self) -> tuple[list[str], list[str]]:
        """Those that are copied along time, and those of them that have means."""
        is_small = self._held.grid.size <= SMALL_GRID
        charted = core_variables(self._series) if self._series.maker else _OF_A_CHART
        stored = [name for name in self._held.names if name in self._held.stored_attributes]
        copied = [name for name in stored if is_small or name in charted]
        return copied, [
            name for name in copied if variable(name).measurable and (is_small or name == charted[0])
        ]

    def _spans_of_days(self, kept_from: int, longest: int) -> list[range]:
        """Long ones, but short at both ends: the newest days change daily, and the oldest expire."""
        end = int(np.flatnonzero(self._revisions)[-1]) + 1
        oldest, newest = blocks(kept_from, _SHORT_SPAN), end // _SHORT_SPAN - 1
        return self._spans({*range(0, end, longest), oldest * _SHORT_SPAN, newest * _SHORT_SPAN}, end)

    def _spans_of_means(self, kept_from: int) -> list[range]:
        """Years, but for the month that is expiring."""
        last = int(np.flatnonzero(self._revisions)[-1])
        years = (slot_of(date(year, 1, 1)) for year in range(day_of(0).year, day_of(last).year + 1))
        expiring = kinds.month_of(kept_from - 1) if kept_from else range(0)
        return self._spans({*years, expiring.start, expiring.stop}, kinds.month_of(last).stop)

    def _spans(self, cuts: set[int], end: int) -> list[range]:
        """Those between the cuts that hold a day."""
        edges = sorted({0, end} | {cut for cut in cuts if 0 < cut < end})
        return [range(*pair) for pair in pairwise(edges) if self._revisions[slice(*pair)].any()]

    def _held_in(self, span: range) -> list[int]:
        return [span.start + place for place in np.flatnonzero(within(self._revisions, span)).tolist()]

    def _list(self, span: range) -> list[bytes]:
        texts = self._held.summary_texts(self._held_in(span))
        return [pack_texts([texts.get(slot, "") for slot in span]) or b""]

    def _days(self, name: str, block: Patch, span: range) -> list[bytes]:
        return kinds.packed_days(self._held.read(name, [day_of(slot) for slot in span], block.places))

    def _means(self, name: str, block: Patch, span: range) -> list[bytes]:
        months = ([day_of(slot) for slot in self._held_in(month)] for month in kinds.months_in(span))
        return kinds.packed_means(self._held.month_means(name, days, block.places) for days in months)
