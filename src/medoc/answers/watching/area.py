"""The sea within reach of any site, and how a day of it becomes the few levels that are kept."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.access.chunk_windows import windows_over
from medoc.access.regions.region import Cells, joined
from medoc.answers.watching.blocks import Blocks
from medoc.answers.watching.sites import Site
from medoc.archive.days import HeldDays
from medoc.archive.water import water_of
from medoc.geography.masks import land_for_maps
from medoc.grid import Grid, overlap
from medoc.indicators.blooms import Levels, Mask, Places
from medoc.variables import variable

_WINDOW_CELLS = 6_000_000  # the basin at 1 km is read in one piece

Indices = NDArray[np.integer]


class _Share(NamedTuple):
    """Those of some cells that lie in one window."""

    own: Indices | slice  # their places among all
    within: Indices  # and in the window


class Seen(NamedTuple):
    """The water that has a value on a day."""

    cells: Indices  # flat, in the area's grid
    chlorophyll: NDArray[np.float32]


class Area:
    """A day's levels are those of the sites' cells, followed by the means of the blocks of sea round them.

    They come by way of the day's extract, which can be kept for months. Nearly every day adds a few cells at
    the shore to the store's water, so an extract does not depend on that: of a block with any land in the
    shoreline's mask, it has every cell that was seen, and of the open sea's blocks only the means.
    """

    def __init__(self, sites: Sequence[Site], held: HeldDays) -> None:
        reaches = (Cells(site.reach, np.ones(site.reach.shape, bool)) for site in sites)
        self.grid, reached = joined(reaches, held.grid)
        self.water = water_of(held.store, self.grid) & reached
        self.windows = self._windows_over(reached, held)
        self.cells_read = sum(window.size for window in self.windows)

        rows, columns, is_judged = map(np.concatenate, zip(*(site.cells for site in sites), strict=True))
        site_cells = (rows - self.grid.first_row) * self.grid.columns + columns - self.grid.first_column
        self.sites = Places.of_sizes([int(site.cells.is_judged.sum()) for site in sites])
        self._site_cells, self._judged = len(site_cells), np.flatnonzero(is_judged)
        self.of_sites, self.of_blocks = slice(len(self._judged)), slice(len(self._judged), None)
        in_sites = np.zeros(self.grid.shape, bool)
        in_sites.ravel()[site_cells[is_judged]] = True
        self._site_windows = self._windows_over(in_sites, held)
        self._in_sites = self._shares(site_cells[is_judged], self._site_windows)

        self.blocks = Blocks(self.grid)
        has_land = self.blocks.spread(self.blocks.counts(land_for_maps(self.grid) & reached) > 0)
        samples = self.blocks.samples(self.water)
        (open_cells, open_numbers, self._open), (shore_cells, shore_numbers, self._shore) = (
            self.blocks.grouped(samples & part) for part in (~has_land, has_land)
        )
        self.block_numbers = np.concatenate([open_numbers, shore_numbers])
        self.size = self.of_blocks.start + len(self.block_numbers)
        self._picked = self._site_cells + len(open_cells)
        self._picks = self._shares(np.concatenate([site_cells, open_cells]), self.windows)
        self._shores = [has_land[cut] & reached[cut] for cut in map(self.cut, self.windows)]

        # For the cells of all the windows in a row: the block at the shore that each is a sample of, from 1.
        self._firsts = np.cumsum([0, *(window.size for window in self.windows[:-1])])
        self._shore_block = np.zeros(self.cells_read, np.int32)
        sizes = np.diff(self._shore.starts, append=len(shore_cells))
        block = np.repeat(np.arange(1, len(sizes) + 1), sizes)
        for first, (own, within) in zip(self._firsts, self._shares(shore_cells, self.windows), strict=True):
            self._shore_block[first + within] = block[own]

    @cached_property
    def digest(self) -> str:
        """Equal for two areas whose extracts are alike."""
        digest = hashlib.sha256(repr((self.windows, self._site_cells)).encode() + self._open.starts.tobytes())
        for (own, within), shore in zip(self._picks, self._shores, strict=True):
            for part in (np.arange(self._picked)[own], within, np.packbits(shore)):
                digest.update(part.data)
        return digest.hexdigest()

    def cut(self, window: Grid) -> tuple[slice, slice]:
        return overlap(self.grid, window)

    def read_sites(self, held: HeldDays, name: str, day: date) -> NDArray[Any]:
        """The values of the sites' cells. Only the chunks that hold them are read."""
        values = variable(name).blank((len(self._judged),))
        for window, (own, within) in zip(self._site_windows, self._in_sites, strict=True):
            values[own] = held.read(name, [day], window).take(within)
        return values

    def read_water(self, held: HeldDays, day: date) -> Seen:
        parts = []
        for window in self.windows:
            [whole], (down, across) = held.read("CHL", [day], window), self.cut(window)
            within = np.flatnonzero((whole > 0) & self.water[down, across]).astype(np.int32)
            cells = (within // window.columns + down.start) * (self.grid.columns - window.columns) + within
            parts.append((cells + (down.start * window.columns + across.start), whole.take(within)))
        return Seen(*map(np.concatenate, zip(*parts, strict=True)))

    def extracts(self, days: int, read: Callable[[Grid], NDArray[np.float32]]) -> Iterator[bytes]:
        """Of so many days, whose (day, row, column) chlorophyll in a window is `read`.

        Each has the sites' levels, the open blocks' means, the shore's levels, and the cells of those.
        """
        picked = np.empty((days, self._picked), np.float32)
        at_shore: list[list[tuple[Levels, Indices]]] = [[] for _ in range(days)]
        parts = zip(self.windows, self._firsts, self._picks, self._shores, strict=True)
        for window, first, (own, within), shore in parts:
            for whole, values, found in zip(read(window), picked, at_shore, strict=True):
                values[own], seen = whole.take(within), np.flatnonzero((whole > 0) & shore)
                found.append((np.log10(whole.take(seen)), (first + seen).astype(np.int32)))
        levels = np.log10(np.where(picked > 0, picked, np.float32("nan")))
        of_sites, of_open = np.split(levels, [self._site_cells], axis=1)
        for sites, means, found in zip(of_sites, self._open.means(of_open), at_shore, strict=True):
            shore_levels, cells = zip(*found, strict=True)
            yield b"".join([sites.tobytes(), means.astype(np.float32).tobytes(), *shore_levels, *cells])

    def levels(self, extract: bytes) -> Levels:
        values, fixed = np.frombuffer(extract, np.float32), self._site_cells + len(self._open.starts)
        middle, bins = (fixed + len(values)) // 2, len(self._shore.starts) + 1
        blocks = self._shore_block.take(values[middle:].view(np.int32)).astype(np.intp)
        sums, counts = (np.bincount(blocks, weights, bins)[1:] for weights in (values[fixed:middle], None))
        means = sums / np.where(counts >= self._shore.fewest, counts, np.nan)
        parts = values.take(self._judged), values[self._site_cells : fixed], means
        return np.concatenate(parts, dtype=np.float32)

    def _windows_over(self, wanted: Mask, held: HeldDays) -> list[Grid]:
        return list(windows_over(self.grid, wanted, held.grid, held.chunk, _WINDOW_CELLS))

    def _shares(self, cells: Indices, windows: Sequence[Grid]) -> list[_Share]:
        if list(windows) == [self.grid]:
            return [_Share(slice(None), cells)]
        shares, (rows, columns) = [], np.divmod(cells, self.grid.columns)
        for window in windows:
            down, across = self.cut(window)
            in_rows = np.flatnonzero((rows >= down.start) & (rows < down.stop))
            own = in_rows[(columns[in_rows] >= across.start) & (columns[in_rows] < across.stop)]
            shares.append(
                _Share(own, (rows[own] - down.start) * window.columns + columns[own] - across.start)
            )
        return shares
