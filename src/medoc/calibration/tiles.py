"""Square tiles of the grid. A calibration is built and stored tile by tile, which bounds its memory."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from medoc.grid import Grid

SIDE = 128


@dataclass(frozen=True)
class Tile:
    """A tile's window: its own cells and a rim of one more, which the 3 × 3 smoothing needs."""

    number: int
    grid: Grid
    rows: range
    columns: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def size(self) -> int:
        return len(self.rows) * len(self.columns)

    @property
    def index(self) -> NDArray[np.int32]:
        """Where the window's cells are in the grid."""
        index = np.add.outer(np.array(self.rows) * self.grid.columns, np.array(self.columns))
        return np.asarray(index, np.int32).ravel()

    @property
    def own(self) -> NDArray[np.bool_]:
        """Which of the window's cells are not the rim."""
        return np.equal(_tile_of(self.index, self.grid), self.number)

    def cut(self, whole: NDArray[np.int32]) -> NDArray[np.int32]:
        """The window's cells of a (row, column) map."""
        return whole[self.rows.start : self.rows.stop, self.columns.start : self.columns.stop].ravel()


@dataclass(frozen=True)
class Share:
    """Of a list of wanted cells, those that lie in one tile."""

    tile: Tile
    positions: NDArray[np.intp]  # in the index
    cells: NDArray[np.int32]  # in the tile's window


@cache
def tiles_of(grid: Grid) -> tuple[Tile, ...]:
    windows = [(rows, columns) for rows in _windows(grid.rows) for columns in _windows(grid.columns)]
    return tuple(Tile(number, grid, *window) for number, window in enumerate(windows))


def share_out(index: NDArray[np.int32], grid: Grid) -> list[Share]:
    """The cells by tile, in the order of the tiles."""
    number = _tile_of(index, grid).astype(np.uint16)
    groups = np.split(np.argsort(number, kind="stable"), np.cumsum(np.bincount(number)))
    shares = []
    for tile, positions in zip(tiles_of(grid), groups, strict=False):
        if len(positions):
            row, column = np.divmod(index[positions], grid.columns)
            cells = (row - tile.rows.start) * len(tile.columns) + column - tile.columns.start
            shares.append(Share(tile, positions, cells))
    return shares


def _tile_of(index: NDArray[np.int32], grid: Grid) -> NDArray[np.int32]:
    row, column = np.divmod(index, grid.columns)
    return np.asarray(row // SIDE * -(-grid.columns // SIDE) + column // SIDE, np.int32)


def _windows(cells: int) -> list[range]:
    return [range(max(first - 1, 0), min(first + SIDE + 1, cells)) for first in range(0, cells, SIDE)]
