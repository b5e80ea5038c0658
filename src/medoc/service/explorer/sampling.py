"""The values under a tile's pixels. The tiles of a screen share one reading of the day's map."""

import threading
from collections.abc import Iterator
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from cachetools import LRUCache, cached
from numpy.typing import NDArray

from medoc.archive.days import CHEAPEST_WINDOW, HeldDays
from medoc.grid import Grid
from medoc.plots.tiles import Tile
from medoc.variables import variable

# One whole day of the Mediterranean at 300 m, or fifteen at 1 km.
MOST_BYTES = 320_000_000
# A large block is the cheapest by the cell. A close view needs little of it, and deriving costs by the cell.
_LARGE_BLOCK, _SMALL_BLOCK = CHEAPEST_WINDOW, (512, 512)
_MOST_BLOCKS = 4096  # of a small store

Indices = NDArray[np.int64]


class _Block(NamedTuple):
    """A part of the grid that is read at once."""

    grid: Grid
    row: int
    column: int
    height: int
    width: int
    pixels: int | None  # round the world, at a zoom whose pixels are wider than the cells


class _Piece(NamedTuple):
    """The part of a tile that lies in one block of the grid."""

    block: _Block
    pixels: tuple[slice, slice]
    rows: Indices  # of the block, for each row of those pixels
    columns: Indices

    def pick(self, block: NDArray[Any]) -> NDArray[Any]:
        # In two steps, which is several times faster than numpy's indexing by both at once.
        first, last = self.columns[0], self.columns[-1]
        rows = block[self.rows, first : last + 1]
        return np.asarray(rows.take(self.columns - first, axis=1, mode="clip"))


class Sampler:
    def __init__(self) -> None:
        self._reading = threading.Lock()  # one reading at a time bounds the memory
        kept: LRUCache[object, NDArray[Any]] = LRUCache(
            MOST_BYTES, lambda block: max(block.nbytes, MOST_BYTES // _MOST_BLOCKS)
        )
        # With a condition, the tiles that need a block which is being read wait for that reading.
        self._block = cached(
            kept, key=lambda held, *part: (held.version, *part), condition=threading.Condition()
        )(self._read)

    def under(self, tile: Tile, held: HeldDays, name: str, day: date) -> NDArray[Any]:
        """For each pixel, the value of the cell that holds its centre."""
        entry = variable(name)
        values = entry.blank((tile.side, tile.side))
        for piece in _pieces(tile, held.grid, bool(entry.derived_from)):
            values[piece.pixels] = piece.pick(self._block(held, name, day, piece.block))
        return values

    def _read(self, held: HeldDays, name: str, day: date, block: _Block) -> NDArray[Any]:
        with self._reading:
            return np.asarray(held.read(name, [day], _cells_of(block))[0])


@lru_cache(maxsize=1024)  # the next day has the same
def _pieces(tile: Tile, grid: Grid, is_derived: bool) -> list[_Piece]:
    rows, columns = _cells_under(tile, grid)
    pixels = tile.side << tile.zoom  # round the world
    cells_to_a_pixel = 360 / pixels / grid.lattice.longitude_step
    height, width = _SMALL_BLOCK if cells_to_a_pixel < (1 if is_derived else 0.5) else _LARGE_BLOCK
    pieces = []
    for row, down in _by_block(rows, height):
        for column, across in _by_block(columns, width):
            block = _Block(grid, row, column, height, width, pixels if cells_to_a_pixel > 1 else None)
            places = map(np.searchsorted, _cells_of(block), (rows[down], columns[across]))
            pieces.append(_Piece(block, (down, across), *places))
    return pieces


@lru_cache(maxsize=256)
def _cells_of(block: _Block) -> tuple[Indices, Indices]:
    """Its rows and columns. From afar they are only those under a pixel, since no tile shows the others."""
    rows, columns = np.arange(block.grid.rows), np.arange(block.grid.columns)
    if block.pixels:
        rows, columns = map(np.unique, _cells_under(Tile(0, 0, 0, block.pixels), block.grid))
    return (
        rows[(rows >= block.row) & (rows < block.row + block.height)],
        columns[(columns >= block.column) & (columns < block.column + block.width)],
    )


def _cells_under(tile: Tile, grid: Grid) -> tuple[Indices, Indices]:
    """The grid's row for each row of pixels, and its column for each column; -1 beyond it."""
    (latitudes, longitudes), (west, south, east, north) = tile.centres(), grid.box
    return grid.locate(latitudes, (west + east) / 2)[0], grid.locate((south + north) / 2, longitudes)[1]


def _by_block(cells: Indices, size: int) -> Iterator[tuple[int, slice]]:
    """Along one axis, each block's first cell and the pixels that fall in it. A cell of -1 is in none."""
    blocks = cells // size
    for block in range(int(blocks.max()) + 1):
        if len(pixels := np.flatnonzero(blocks == block)):
            yield block * size, slice(pixels[0], pixels[-1] + 1)
