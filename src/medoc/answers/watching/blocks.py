"""The blocks of sea in which patches are looked for."""

import numpy as np
from numpy.typing import NDArray

from medoc.grid import Grid
from medoc.indicators.blooms import Mask, Places

_BLOCK_DEGREES = 0.04  # of latitude, which is about 4 km
_SAMPLES_ACROSS = 2  # of a block, whose mean so few cells tell far better than a bloom needs


class Blocks:
    """Those of a window. They are laid on the lattice, so no site's answer depends on the others."""

    def __init__(self, grid: Grid) -> None:
        self._side = side = max(1, round(_BLOCK_DEGREES / grid.steps[0]))
        # For each row and each column of cells: its block, and its place in that.
        (self._rows, self._down), (self._columns, self._across) = (
            np.divmod(np.arange(length, dtype=np.int32) + first % side, side)
            for first, length in ((grid.first_row, grid.rows), (grid.first_column, grid.columns))
        )
        self.shape = int(self._rows[-1]) + 1, int(self._columns[-1]) + 1

    def counts(self, cells: Mask) -> NDArray[np.uint16]:
        """(row, column) of blocks: how many of those cells each has."""
        side, (rows, columns) = self._side, self.shape
        padded = np.zeros((rows * side, columns * side), np.uint8)
        padded[self._down[0] :, self._across[0] :][: cells.shape[0], : cells.shape[1]] = cells
        strips = padded.reshape(rows, side, -1).sum(axis=1, dtype=np.uint16)
        return np.asarray(sum(strips[:, column::side] for column in range(side)))

    def spread(self, blocks: Mask) -> Mask:
        """The cells of those blocks."""
        return np.asarray(blocks.take(self._columns, axis=1).take(self._rows, axis=0))

    def numbers(self, cells: NDArray[np.integer]) -> NDArray[np.int32]:
        """The block of each cell. Both are counted row by row."""
        rows, columns = np.divmod(cells.astype(np.int32), len(self._columns))
        return np.asarray(self._rows.take(rows) * self.shape[1] + self._columns.take(columns))

    def samples(self, water: Mask) -> Mask:
        """The cells that tell their blocks' means. A block at the shore has few, and all of them count."""
        stride = max(1, self._side // _SAMPLES_ACROSS)
        is_partial = self.spread(self.counts(water) < self._side**2)
        is_spaced = (self._down % stride == 0)[:, None] & (self._across % stride == 0)
        return np.asarray(water & (is_partial | is_spaced))

    def grouped(self, samples: Mask) -> tuple[NDArray[np.intp], NDArray[np.int32], Places]:
        """Those cells block by block, their blocks' numbers, and the runs. Half of a run make a view."""
        numbers = self.numbers(cells := np.flatnonzero(samples))
        order = np.argsort(numbers, kind="stable")
        starts = np.flatnonzero(np.diff(numbers := numbers[order], prepend=-1))
        return cells[order], numbers[starts], Places(starts, (np.diff(starts, append=len(cells)) + 1) // 2)
