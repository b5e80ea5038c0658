"""The sea within reach of any site, and how a day's map of it becomes the few levels that are kept."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.chunk_windows import overlap, windows_over
from medoc.access.cube import batches
from medoc.access.regions.region import Cells, joined
from medoc.answers.watching.sites import Site
from medoc.archive.days import HeldDays
from medoc.archive.water import water_of
from medoc.indicators.blooms import Levels, Places
from medoc.variables import variable

_BLOCK_DEGREES = 0.04  # of latitude, which is about 4 km
_WINDOW_CELLS = 6_000_000  # the basin at 1 km is read in one piece


class Area:
    """A day's levels are those of the sites' cells, followed by the means of the blocks of sea round them."""

    def __init__(self, sites: Sequence[Site], held: HeldDays) -> None:
        reaches = (Cells(site.reach, np.ones(site.reach.shape, bool)) for site in sites)
        self.grid, reached = joined(reaches, held.grid)
        self.water = water_of(held.store, self.grid) & reached
        self._windows = list(windows_over(self.grid, self.water, held.grid, held.chunk, _WINDOW_CELLS))

        rows, columns = (np.concatenate(axis) for axis in zip(*(site.cells for site in sites), strict=True))
        self.site_cells = rows - self.grid.first_row, columns - self.grid.first_column
        self.sites = Places.of_sizes([len(site.cells[0]) for site in sites])
        self.of_sites, self.of_blocks = slice(len(rows)), slice(len(rows), None)

        # Blocks are laid on the lattice, so that a site's answer does not depend on which others are watched.
        side = max(1, round(_BLOCK_DEGREES / self.grid.steps[0]))
        lead = self.grid.first_row % side, self.grid.first_column % side
        self._wet = np.flatnonzero(self.water).astype(np.int32)
        rows, columns = np.divmod(self._wet, self.grid.columns)
        rows, columns = (rows + lead[0]) // side, (columns + lead[1]) // side
        self.blocks_shape = int(rows.max()) + 1, int(columns.max()) + 1
        numbers = rows * self.blocks_shape[1] + columns
        order = np.argsort(numbers, kind="stable")
        self._wet = self._wet[order]
        self.block_numbers, starts, self._sizes = np.unique(
            numbers[order], return_index=True, return_counts=True
        )
        self._blocks = Places(starts, (self._sizes + 1) // 2)
        self.size = self.of_blocks.start + len(starts)

    def maps(self, held: HeldDays, name: str, days: Sequence[date]) -> Iterator[NDArray[Any]]:
        for batch in batches(len(days), self.grid.size):
            if self._windows == [self.grid]:
                yield from held.read(name, days[batch], self.grid)
                continue
            maps = variable(name).blank((len(days[batch]), *self.grid.shape))
            for window in self._windows:
                maps[:, *overlap(self.grid, window)] = held.read(name, days[batch], window)
            yield from maps

    def levels(self, chlorophyll: NDArray[np.float32]) -> Levels:
        blocks = self._blocks.means(_log(chlorophyll.ravel()[self._wet]))
        return np.concatenate([_log(chlorophyll[self.site_cells]), blocks], dtype=np.float32)

    def cells_over(self, chlorophyll: NDArray[np.float32], bars: Levels) -> NDArray[np.bool_]:
        """(row, column): the cells above the level that their block is given."""
        over = np.zeros(self.grid.shape, bool)
        cells = self._wet[np.repeat(has_bar := ~np.isnan(bars), self._sizes)]
        over.flat[cells] = _log(chlorophyll.flat[cells]) > np.repeat(bars[has_bar], self._sizes[has_bar])
        return over


def _log(chlorophyll: NDArray[np.float32]) -> Levels:
    return np.asarray(np.log10(np.where(chlorophyll > 0, chlorophyll, np.float32("nan"))))
