"""The sea within reach of any site, and how a day of it becomes the few levels that are kept."""

from collections.abc import Iterator, Sequence
from datetime import date
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.chunk_windows import windows_over
from medoc.access.cube import batches
from medoc.access.regions.region import Cells, joined
from medoc.answers.watching.sites import Site
from medoc.archive.days import HeldDays
from medoc.archive.water import water_of
from medoc.grid import Grid, overlap
from medoc.indicators.blooms import Levels, Places
from medoc.storage.objects import CORES, in_parallel
from medoc.variables import variable

_BLOCK_DEGREES = 0.04  # of latitude, which is about 4 km
_SAMPLES_ACROSS = 2  # of a block, whose mean so few cells tell far better than a bloom needs
_WINDOW_CELLS = 6_000_000  # the basin at 1 km is read in one piece

Indices = NDArray[np.integer]


class Selected:
    """Some cells of a grid, in a given order. Only the chunks that hold them are read."""

    def __init__(self, grid: Grid, cells: Indices, held: HeldDays) -> None:
        wanted = np.zeros(grid.shape, bool)
        wanted.flat[cells] = True
        self.size, (rows, columns) = len(cells), np.divmod(cells, grid.columns)
        # Each window, with the places of its cells among ours, and in it.
        self._windows: list[tuple[Grid, Indices, Indices]] = []
        for window in windows_over(grid, wanted, held.grid, held.chunk, _WINDOW_CELLS):
            down, across = overlap(grid, window)
            in_rows = np.flatnonzero((rows >= down.start) & (rows < down.stop))
            own = in_rows[(columns[in_rows] >= across.start) & (columns[in_rows] < across.stop)]
            within = (rows[own] - down.start) * window.columns + columns[own] - across.start
            self._windows.append((window, own.astype(np.int32), within.astype(np.int32)))

    def read(self, held: HeldDays, name: str, days: Sequence[date]) -> NDArray[Any]:
        """(day, cell)."""
        values = variable(name).blank((len(days), self.size))
        for window, own, within in self._windows:
            for batch in batches(len(days), window.size):
                for picked, whole in zip(values[batch], held.read(name, days[batch], window), strict=True):
                    picked[own] = whole.take(within)
        return values


class Area:
    """A day's levels are those of the sites' cells, followed by the means of the blocks of sea round them."""

    def __init__(self, sites: Sequence[Site], held: HeldDays) -> None:
        reaches = (Cells(site.reach, np.ones(site.reach.shape, bool)) for site in sites)
        self.grid, reached = joined(reaches, held.grid)
        self.water = water_of(held.store, self.grid) & reached

        rows, columns = (np.concatenate(axis) for axis in zip(*(site.cells for site in sites), strict=True))
        site_cells = (rows - self.grid.first_row) * self.grid.columns + columns - self.grid.first_column
        self.sites = Places.of_sizes([len(site.cells[0]) for site in sites])
        self.of_sites, self.of_blocks = slice(len(rows)), slice(len(rows), None)

        # Blocks are laid on the lattice, so that a site's answer does not depend on which others are watched.
        side = max(1, round(_BLOCK_DEGREES / self.grid.steps[0]))
        wet = np.flatnonzero(self.water).astype(np.int32)
        rows, columns = np.divmod(wet, self.grid.columns)
        rows, columns = rows + self.grid.first_row % side, columns + self.grid.first_column % side
        self.blocks_shape = int(rows.max()) // side + 1, int(columns.max()) // side + 1
        numbers = rows // side * self.blocks_shape[1] + columns // side
        order, stride = np.argsort(numbers, kind="stable"), max(1, side // _SAMPLES_ACROSS)
        self._wet, numbers = wet[order], numbers[order]
        starts = np.flatnonzero(np.diff(numbers, prepend=-1))
        self.block_numbers, self._sizes = numbers[starts], np.diff(starts, append=len(numbers))
        is_sample = ((rows % side % stride == 0) & (columns % side % stride == 0))[order]
        # A block at the shore has few cells, and all of them count.
        is_sample |= np.repeat(self._sizes < side**2, self._sizes)
        samples = np.add.reduceat(is_sample, starts)
        self._blocks = Places(np.cumsum(samples) - samples, (samples + 1) // 2)
        self.size = self.of_blocks.start + len(starts)

        self._sampled = np.concatenate([site_cells, self._wet[is_sample]])
        self.in_sites, self.wet, self._samples = (
            Selected(self.grid, cells, held) for cells in (site_cells, self._wet, self._sampled)
        )

    def read_levels(self, held: HeldDays, days: Sequence[date]) -> Iterator[Levels]:
        def read(batch: slice) -> Levels:
            return self._levels(self._samples.read(held, "CHL", days[batch]))

        return chain.from_iterable(in_parallel(read, batches(len(days), self.grid.size), CORES))

    def levels(self, chlorophyll: NDArray[np.float32]) -> Levels:
        """Of a map."""
        return self._levels(chlorophyll.take(self._sampled))

    def _levels(self, samples: NDArray[np.float32]) -> Levels:
        levels = np.log10(np.where(samples > 0, samples, np.float32("nan")))
        parts = levels[..., self.of_sites], self._blocks.means(levels[..., self.of_blocks])
        return np.concatenate(parts, axis=-1, dtype=np.float32)

    def mask(self, wet: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """(row, column), from a truth for each of the `wet` cells."""
        mask = np.zeros(self.grid.shape, bool)
        mask.ravel()[self._wet[wet]] = True
        return mask

    def cells_over(self, chlorophyll: NDArray[np.float32], bars: Levels) -> NDArray[np.bool_]:
        """(row, column): those of the `wet` cells that are above the level which their block is given."""
        return self.mask(chlorophyll > np.repeat(10**bars, self._sizes))
