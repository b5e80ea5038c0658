"""The blanks in a file of Copernicus Marine that are a failed download, and not cloud."""

from collections.abc import Callable, Sequence
from functools import cache, cached_property
from itertools import takewhile
from typing import TYPE_CHECKING

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from medoc.copernicus import BASIN
from medoc.errors import DayAbsent, GranuleError
from medoc.geography.masks import basin_mask, land_for_maps
from medoc.grid import Grid, overlap, part_of
from medoc.readers.gridded import LARGEST_RRS
from medoc.readers.holes import Hole, Mask, holes_in

if TYPE_CHECKING:
    from medoc.readers.copernicus import Contents

Window = tuple[slice, slice]
# From steps, a window and names to the file's (day, variable, row, column) values.
ReadMaps = Callable[[slice, Window, Sequence[str]], NDArray[np.float32]]

# A band may be blank where it would be negative, but not in more cells than these while others have them.
FEW_CELLS = 10
# In days, and in cells: a fifth of the Mediterranean's box.
_LONGER_THAN_CLOUD, _WIDER_THAN_CLOUD = 31, 1_000_000
# The toolbox takes a small box from chunks of many days. A hole in those shows through any cloud, as cells
# that are never seen in a run of days beside cells that are seen on several.
_SMALL_BOX, _SEEN_OFTEN = 250_000, 3
# Nearer the poles, a winter's day ends along a parallel.
_ALWAYS_LIT = 46
_SHORE = 4  # the cells from land that a producer may never fill


class Blanks:
    """The toolbox writes a refused chunk as blank. A blank is cloud, unless the file shows otherwise."""

    def __init__(self, name: str, held: "Contents", window: Window, read: ReadMaps) -> None:
        self._name, self._held, self._read = name, held, read
        self._in_window, self._in_file = (_Holes(held, cut, read) for cut in (window, held.whole))
        self._shape = len(held.latitudes), len(held.longitudes)
        self._is_all_read = window == held.whole
        self._needed = held.needed_bands
        self._known: dict[tuple[int, str], bool] = {}

    def note(self, step: int, maps: NDArray[np.float32]) -> None:
        """What the window's maps tell, so that the file is seldom read again."""
        for band, values in zip(self._needed, maps, strict=False):
            if not (is_blank := _is_blank(values)) or self._is_all_read:
                self._known[step, band] = is_blank

    def is_blank(self, step: int, band: str | None = None) -> bool:
        """All over the file. Without the first band there is no spectrum."""
        if (key := (step, band or self._needed[0])) not in self._known:
            whole = self._read(slice(step, step + 1), self._held.whole, key[1:])
            self._known[key] = _is_blank(whole)
        return self._known[key]

    def why_absent(self, step: int, maps: NDArray[np.float32]) -> DayAbsent | None:
        band = next((band for band in self._needed if self._known.get((step, band), True)), None)
        if band is None or not self.is_blank(step, band):
            return None
        if np.count_nonzero(np.fmin.reduce(maps[:6]) < LARGEST_RRS) > FEW_CELLS:
            why = f"{band} is blank all over {self._name} where other bands have values"
        elif np.prod(self._shape) >= _WIDER_THAN_CLOUD:
            why = f"the day is blank all over {self._name}, which is wider than any cloud"
        elif self._days_blank_around(step) >= _LONGER_THAN_CLOUD:
            why = f"{_LONGER_THAN_CLOUD} or more days in a row are blank all over {self._name}"
        else:
            return None
        return DayAbsent(f"{why}: its download may have failed")

    def hole(self, step: int, maps: NDArray[np.float32]) -> str:
        """In words, a chunk that the window's maps lack; empty if there is none."""
        found, bands = self._in_window.on(step, maps), len(self._needed)
        blank = [_is_blank(values) for values in maps[:bands]]
        if any(blank) and not (found or self._is_all_read or self.is_blank(step)):  # its edges may lie beyond
            [wider] = self._read(
                slice(step, step + 1), self._held.whole, self._needed[: 1 if all(blank) else None]
            )
            window = self._in_window.grid
            found = [
                (what, part)
                for what, part in self._in_file.on(step, wider)
                if part_of(part, *overlap(part, window)).size
            ]
        if not found:
            return ""
        what, part = found[0]
        return f"{self._name} lacks {what} in {part.box}, whose edges are too straight for cloud"

    def _days_blank_around(self, step: int) -> int:
        sides = range(step, -1, -1), range(step + 1, len(self._held.days))
        return sum(len(list(takewhile(self.is_blank, side[:_LONGER_THAN_CLOUD]))) for side in sides)


class _Holes:
    """The chunks that the toolbox left blank in a part of the file."""

    def __init__(self, held: "Contents", window: Window, read: ReadMaps) -> None:
        self._held, self._window, self._read = held, window, read
        lattice, north, east = (
            held.dataset.grid.lattice,
            held.latitudes[window[0]],
            held.longitudes[window[1]],
        )
        # Maps are turned to run north and east, as the service's do.
        self._turn = tuple(slice(None, None, -1 if axis[0] > axis[-1] else 1) for axis in (north, east))
        row = int((north.min() - lattice.south) // lattice.latitude_step)
        column = int((east.min() - lattice.west) % 360 // lattice.longitude_step)
        self.grid = Grid(row, column, len(north), len(east), lattice)
        self._lasting = cache(self._through_a_run)

    def on(self, step: int, maps: NDArray[np.float32]) -> list[tuple[str, Grid]]:
        """What is lacking, and where, from that day's maps of the window, or from the first of them."""
        bands, grid = self._held.needed_bands, self.grid
        seen = (maps[: len(bands)] < LARGEST_RRS)[:, *self._turn]
        anywhere = np.asarray(seen.any(axis=0))
        found = [("all bands", hole) for hole in self._in(anywhere, self._sea & ~anywhere, by_day=True)]
        runs = [step // _LONGER_THAN_CLOUD + beside for beside in (-1, 0, 1)] * (grid.size <= _SMALL_BOX)
        for band, own in zip(bands, seen, strict=False):
            cells = np.count_nonzero(lacking := anywhere & ~own)
            if cells > FEW_CELLS:
                found += [(band, hole) for hole in holes_in(own, lacking)]
            if cells or band == bands[0]:
                found += [
                    (band, hole) for run in runs for hole in self._lasting(run, band) if not own[hole].any()
                ]
        return [(what, part_of(grid, *hole)) for what, hole in found]

    @cached_property
    def _sea(self) -> Mask:
        """Off the shore, and within the basin, since the product's own mask may have straight edges."""
        row, column, rows, columns = self.grid.first_row, self.grid.first_column, *self.grid.shape
        wider = Grid(
            row - _SHORE, column - _SHORE, rows + 2 * _SHORE, columns + 2 * _SHORE, self.grid.lattice
        )
        sea = basin_mask(wider) if self._held.dataset == BASIN else ~land_for_maps(wider)
        if sea is None:
            return np.zeros(self.grid.shape, bool)
        for axis in (0, 1):
            sea = np.asarray(sliding_window_view(sea, 2 * _SHORE + 1, axis).all(axis=-1))
        return sea

    def _in(self, seen: Mask, blank: Mask, by_day: bool) -> list[Hole]:
        grid = self.grid
        found = holes_in(seen, blank, (grid.first_row, grid.first_column) if by_day else None)
        return [
            hole
            for hole in found
            if abs(grid.latitudes[hole.rows]).max() < _ALWAYS_LIT or seen[hole.rows].mean() > 0.1
        ]

    def _through_a_run(self, run: int, band: str) -> list[Hole]:
        steps = slice(run * _LONGER_THAN_CLOUD, min((run + 1) * _LONGER_THAN_CLOUD, len(self._held.days)))
        if run < 0 or steps.stop - steps.start < _SEEN_OFTEN:
            return []
        try:
            maps = self._read(steps, self._window, [band])
        except GranuleError:  # a damaged day fails alone
            return []
        days = np.count_nonzero(maps[:, 0] < LARGEST_RRS, axis=0)[self._turn]
        return self._in(days >= _SEEN_OFTEN, self._sea & (days == 0), by_day=False)


def _is_blank(values: NDArray[np.float32]) -> bool:
    return not np.fmin.reduce(values, axis=None) < LARGEST_RRS
