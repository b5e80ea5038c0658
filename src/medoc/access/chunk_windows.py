"""The windows in which to read some cells of the archive, so that no chunk is fetched in vain."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from medoc.grid import Grid, part_of

# One large request is quicker than many small ones, so a large window may hold some chunks that nobody wants.
_FEW_CHUNKS, _WANTED_SHARE = 16, 0.6


def trimmed(grid: Grid, wanted: NDArray[np.bool_]) -> tuple[Grid, NDArray[np.bool_]]:
    """The least window that holds the wanted cells, of which there must be one, and its part of the mask."""
    rows, columns = (np.flatnonzero(wanted.any(axis=axis)).tolist() for axis in (1, 0))
    cut = slice(rows[0], rows[-1] + 1), slice(columns[0], columns[-1] + 1)
    return part_of(grid, *cut), wanted[cut]


def windows_over(
    grid: Grid, wanted: NDArray[np.bool_], archive: Grid, chunk: tuple[int, int], most_cells: int
) -> Iterator[Grid]:
    """Windows that hold each wanted cell of `grid` once. They part where the archive's chunks do."""
    if not wanted.any():
        return
    grid, wanted = trimmed(grid, wanted)
    offsets = grid.first_row - archive.first_row, grid.first_column - archive.first_column
    rows, columns = (
        [0, *range(side - offset % side, length, side)]
        for offset, length, side in zip(offsets, grid.shape, chunk, strict=True)
    )
    touched = np.logical_or.reduceat(np.logical_or.reduceat(wanted, columns, axis=1), rows, axis=0)
    is_full = touched.mean() >= (_WANTED_SHARE if touched.size > _FEW_CHUNKS else 1)
    if is_full and (grid.size <= most_cells or grid.rows == touched.size == 1):
        yield grid
        return
    halves: tuple[tuple[slice, slice], ...]
    if len(columns) > len(rows):
        middle = columns[len(columns) // 2]
        halves = np.s_[:, :middle], np.s_[:, middle:]
    else:
        middle = rows[len(rows) // 2] or grid.rows // 2  # a single chunk that is too large is read in strips
        halves = np.s_[:middle, :], np.s_[middle:, :]
    for half in halves:
        yield from windows_over(part_of(grid, *half), wanted[half], archive, chunk, most_cells)
