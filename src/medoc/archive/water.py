"""Where a store has water: the mask's sea, and whatever it has observed as water, such as lakes and lagoons.

A granule tells water from land under cloud too, so a cell needs no value to count.
Runs keep a note of the cells that were seen on the mask's land, so that a reader need not look at every day.
The note is disposable. It counts only as far as its days are unchanged, so a withdrawn day makes no water.
"""

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from io import BytesIO
from typing import Self
from zipfile import BadZipFile

import numpy as np
from numpy.typing import NDArray

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.format_1 import readable
from medoc.archive.record import Snapshot
from medoc.dates import day_of
from medoc.errors import StoreError
from medoc.geography.masks import land_for_maps
from medoc.grid import Grid, overlap
from medoc.quality import Quality
from medoc.series import SERIES
from medoc.storage.store import Store

# Where no run has yet noted the water that days saw, a reader samples this many of those days.
DAYS_READ = 32
_CELLS_AT_ONCE = 8_000_000
_UNSEEN = -1
# Pixels that are kilometres wide, or whose navigation may have failed.
_BADLY_PLACED = Quality.SWATH_EDGE_OR_LOW_SUN | Quality.OTHER_FLAG


def water_of(store: Store | str, window: Grid | None = None, most_days: int = DAYS_READ) -> NDArray[np.bool_]:
    """(row, column): the water in a window of the store's grid, by default all of it. It writes nothing."""
    window = window or Archive(store).existing_layout().grid
    water = ~land_for_maps(window)
    for archive in () if water.all() else _observed_series(store):
        if archive.existing_layout().grid.lattice != window.lattice:  # its days are read at 4 km
            break
        sightings = _Sightings.noted(archive, window)
        if most_days:  # or else the note is taken as it stands
            sightings.catch_up(archive, most_days)
        water |= sightings.witness != _UNSEEN
    return water


def note_water(store: Store | str) -> None:
    """Add to the store's note the water seen on days that have changed. Every run ends with this."""
    for archive in _observed_series(store):
        sightings = _Sightings.noted(archive, archive.existing_layout().grid)
        if sightings.catch_up(archive):
            archive.store.write(_key(archive), sightings.to_note())


def _observed_series(store: Store | str) -> list[Archive]:
    return [archive for series in SERIES.values() if (archive := Archive(store, series)).has_record()]


def _key(archive: Archive) -> str:
    return f"water/{archive.series}.npz"


@dataclass
class _Sightings:
    """What one series has seen on the mask's land, in a window."""

    window: Grid
    cut: tuple[slice, slice]  # of the store's grid
    witness: NDArray[np.int16]  # for each cell, the slot of one day that saw it
    seen_again: NDArray[np.bool_]  # whether another day did too
    revisions: NDArray[np.uint32]  # by slot, those of the days when they were read

    @classmethod
    def noted(cls, archive: Archive, window: Grid) -> Self:
        cut = overlap(archive.existing_layout().grid, window)
        witness, seen_again = np.full(window.shape, _UNSEEN, np.int16), np.zeros(window.shape, bool)
        try:
            with np.load(BytesIO(archive.store.read(_key(archive)) or b"")) as file:
                note = dict(file)
        except (EOFError, ValueError, BadZipFile, zlib.error):  # absent or damaged: the days tell the same
            return cls(window, cut, witness, seen_again, np.zeros(0, np.uint32))
        row, column = note["row"] - cut[0].start, note["column"] - cut[1].start
        inside = (row >= 0) & (row < window.rows) & (column >= 0) & (column < window.columns)
        cells = row[inside], column[inside]
        witness[cells], seen_again[cells] = note["witness"][inside], note["seen_again"][inside]
        return cls(window, cut, witness, seen_again, note["revisions"])

    def to_note(self) -> bytes:
        row, column = cells = np.nonzero(self.witness != _UNSEEN)
        note = BytesIO()
        np.savez_compressed(
            note, row=row.astype(np.int32), column=column.astype(np.int32), witness=self.witness[cells],
            seen_again=self.seen_again[cells], revisions=self.revisions,
        )  # fmt: skip
        return note.getvalue()

    def catch_up(self, archive: Archive, most_days: int | None = None) -> bool:
        """Forget the days that have changed, and read those that are new. False if there are none."""
        revisions, flags = archive.record.on_newest(_states)
        noted = np.zeros(max(len(revisions), len(self.revisions)), np.uint32)
        noted[: len(self.revisions)] = self.revisions
        beyond = 0, len(noted) - len(revisions)
        revisions, flags = np.pad(revisions, beyond), np.pad(flags, beyond)
        if (revisions == noted).all():
            return False
        # Expiring raises a day's revision by one. That is no change here: the lake it saw is still there.
        changed = revisions != noted + ((flags == modes.EXPIRED) & (revisions != noted))
        lost = (self.witness != _UNSEEN) & changed[self.witness]
        self.witness[lost] = _UNSEEN
        doubtful, held = lost & self.seen_again, np.isin(flags, modes.HELD)
        days, self.revisions = HeldDays(archive.store, archive.series), revisions
        for slot, seen in self._seen(days, _spread(np.flatnonzero(held & changed), most_days)):
            self._add(slot, seen)
        others = self._seen(days, _spread(np.flatnonzero(held & ~changed), most_days))
        while (self.witness[doubtful] == _UNSEEN).any() and (day := next(others, None)):
            self._add(day[0], day[1] & doubtful)
        return True

    def _add(self, slot: int, seen: NDArray[np.bool_]) -> None:
        known = self.witness != _UNSEEN
        self.seen_again |= seen & known
        self.witness[seen & ~known] = slot

    def _seen(self, days: HeldDays, slots: Sequence[int]) -> Iterator[tuple[int, NDArray[np.bool_]]]:
        land, at_once = land_for_maps(self.window), min(1 + _CELLS_AT_ONCE // self.window.size, 256)
        # Shallow water whose bed is seen has a reflectance, but no chlorophyll.
        name = "RRS443" if "RRS443" in days.stored_attributes else "CHL"
        for first in range(0, len(slots), at_once):
            batch = slots[first : first + at_once]
            try:
                dates = [day_of(slot) for slot in batch]
                seen = ~np.isnan(days.read(name, dates, self.cut)) | self._under_cloud(days, dates)
            except StoreError:
                # A damaged day fails whoever wants its values. Here it must not stop work on the other days.
                if len(batch) > 1:
                    yield from (seen for slot in batch for seen in self._seen(days, [slot]))
                else:
                    self.revisions[batch[0]] = 0  # so that it is read again
            else:
                yield from zip(batch, land & seen, strict=True)

    def _under_cloud(self, days: HeldDays, dates: list[date]) -> NDArray[np.bool_]:
        """(day, row, column): what the granules called water, whether or not they could see it."""
        if "QUALITY" not in days.stored_attributes:
            return np.zeros((len(dates), *self.window.shape), bool)
        # With a rim, so that a cell is judged alike in any window. Beyond the grid counts as water.
        rim = [
            (min(cut.start, 1), min(size - cut.stop, 1))
            for cut, size in zip(self.cut, days.grid.shape, strict=True)
        ]
        (south, north), (west, east) = rim
        window = self.window
        wider = replace(
            window, first_row=window.first_row - south, first_column=window.first_column - west,
            rows=window.rows + south + north, columns=window.columns + west + east,
        )  # fmt: skip
        flags = days.read("QUALITY", dates, wider)
        told = (flags != 0) & ~_BADLY_PLACED.among(flags)
        # Polymer knows land only if its user gave it a mask. Without one, it calls land cloud.
        unsure = [day not in days.summaries or "polymer" in days.summaries[day].producers for day in dates]
        told[unsure] = False
        wet = told | ~land_for_maps(wider)
        wet = np.pad(wet, [(0, 0), *((1 - before, 1 - after) for before, after in rim)], constant_values=True)
        # A pixel of water at the shore reaches onto the land, so a cell needs water on every side.
        enclosed = wet[:, :-2, 1:-1] & wet[:, 2:, 1:-1] & wet[:, 1:-1, :-2] & wet[:, 1:-1, 2:]
        return np.asarray(enclosed & wet[:, 1:-1, 1:-1])


def _states(snapshot: Snapshot) -> tuple[NDArray[np.uint32], NDArray[np.uint8]]:
    snapshot = readable(snapshot)
    return snapshot.revisions, snapshot.modes


def _spread(slots: NDArray[np.intp], most: int | None) -> list[int]:
    if most and len(slots) > most:
        slots = slots[np.linspace(0, len(slots) - 1, most).astype(int)]
    return [int(slot) for slot in slots]
