"""How summaries cut the grid: into blocks, which are the store's chunks, and those into square tiles."""

from collections.abc import Iterator, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np
from numcodecs import blosc
from numpy.typing import DTypeLike, NDArray

from medoc.archive.chunks import compression, decoding
from medoc.archive.layout import Layout, blocks

Indices = NDArray[np.integer]


class Run(NamedTuple):
    """Neighbouring rows, or columns, of one block."""

    block: int
    block_length: int
    cells: range  # counted from the block's edge
    places: slice  # among all that were asked for

    def tiles(self, side: int) -> range:
        return range(self.cells.start // side, blocks(self.cells.stop, side))

    def among_tiles(self, side: int) -> slice:
        return slice(self.cells.start % side, self.cells.start % side + len(self.cells))


class Patch(NamedTuple):
    """A rectangle of cells in one block."""

    rows: Run
    columns: Run

    @property
    def block(self) -> str:
        return f"{self.rows.block}.{self.columns.block}"

    @property
    def places(self) -> tuple[slice, slice]:
        return self.rows.places, self.columns.places

    def tiles_in_block(self, side: int) -> int:
        return blocks(self.rows.block_length, side) * blocks(self.columns.block_length, side)

    def tiles(self, side: int) -> list[int]:
        """Those that it touches, numbered row by row in the block."""
        across = blocks(self.columns.block_length, side)
        return [row * across + column for row in self.rows.tiles(side) for column in self.columns.tiles(side)]

    def unpacked(self, tiles: Sequence[bytes], side: int, dtype: DTypeLike) -> NDArray[Any]:
        """Its (layer, row, column) values, from the bytes of its `tiles`."""
        down, across = len(self.rows.tiles(side)), len(self.columns.tiles(side))
        with decoding("a summary"):
            flat = np.frombuffer(b"".join(map(blosc.decompress, tiles)), np.dtype(dtype).newbyteorder("<"))
            joined = flat.reshape(down, across, -1, side, side).transpose(2, 0, 3, 1, 4)
        maps = joined.reshape(-1, down * side, across * side)
        return maps[:, self.rows.among_tiles(side), self.columns.among_tiles(side)]


def patches(layout: Layout, rows: Indices, columns: Indices) -> list[Patch]:
    """Those that make up these rows and columns of the grid."""
    runs = map(_runs, (rows, columns), layout.chunk, layout.grid.shape)
    return [Patch(*pair) for pair in product(*runs)]


def _runs(indices: Indices, side: int, length: int) -> Iterator[Run]:
    later = indices[1:]
    breaks = ((later - indices[:-1] != 1) | (later % side == 0)).nonzero()[0] + 1
    for start, stop in pairwise([0, *breaks.tolist(), len(indices)]):
        block, first = divmod(int(indices[start]), side)
        cells = range(first, first + stop - start)
        yield Run(block, min(side, length - block * side), cells, slice(start, stop))


def packed_tiles(maps: NDArray[Any], side: int) -> list[bytes]:
    """A block's (layer, row, column) values, tile by tile, compressed without loss."""
    layers, height, width = maps.shape
    down, across = blocks(height, side), blocks(width, side)
    padded = np.zeros((layers, down * side, across * side), maps.dtype.newbyteorder("<"))
    padded[:, :height, :width] = maps
    tiles = padded.reshape(layers, down, side, across, side).transpose(1, 3, 0, 2, 4).copy()
    settings = compression(maps.dtype.itemsize)
    return [
        blosc.compress(tile, settings["cname"].encode(), settings["clevel"], blosc.BITSHUFFLE)
        for tile in tiles.reshape(down * across, -1)
    ]
