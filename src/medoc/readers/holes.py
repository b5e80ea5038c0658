"""A blank that no cloud can make: a rectangle along the grid, with values right up to its sides.

Copernicus Marine's toolbox writes a chunk that was refused as blank, and its files do not tell the chunks.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]

# In cells. The sides of all the chunks that the service is known to use are multiples of one of these.
_CHUNK_SIDES = (16, 60)
_SHORTEST_SIDE = 12  # with values all along it
# Of values along the sides: the fewest that make a hole, and more than any cloud or swath has in line.
_FEWEST, _BEYOND_DOUBT = 32, 128
_LEAST_SHARE = 0.75  # of the rim, since cloud may hide some
_BY_LAND = 1 / 8  # so that a long blank along a coast is not judged by one short side
# A curved or slanting edge ends values on the next few lines too, where beside a chunk only chance does.
_NEXT_LINES, _SHARPER = 8, 4


class Hole(NamedTuple):
    rows: slice
    columns: slice


class _Side(NamedTuple):
    line: int  # the row or column that begins there
    length: float  # its cells, of which those by land count for little
    sharp: int  # those with a value just outside; 0 if the edge is not straight


def holes_in(seen: Mask, blank: Mask, corner: tuple[int, int] | None = None) -> Iterator[Hole]:
    """Among cells that are `seen`, that are `blank` though they could have a value, or neither, as land is.

    Where a blank may be one day's cloud, give the `corner`, which is the first cell's place in the data set.
    A short side then counts only on a chunk's edge.
    """
    across = seen.T, blank.T
    rectangles = {(rows.start, rows.stop, *span) for rows, span in _rectangles(seen, blank)}
    rectangles |= {(*span, columns.start, columns.stop) for columns, span in _rectangles(*across)}
    for top, bottom, left, right in sorted(rectangles):
        hole = Hole(slice(top, bottom), slice(left, right))
        sides = [(0, side) for side in _sides(seen, blank, *hole)]
        sides += [(1, side) for side in _sides(*across, hole.columns, hole.rows)]
        in_line = sum(
            side.sharp
            for axis, side in sides
            if not corner or any((corner[axis] + side.line) % length == 0 for length in _CHUNK_SIDES)
        )
        rim, sharp = sum(side.length for _, side in sides), sum(side.sharp for _, side in sides)
        if in_line >= max(_FEWEST, _LEAST_SHARE * rim) or sharp >= _BEYOND_DOUBT:
            yield hole


def _rectangles(seen: Mask, blank: Mask) -> Iterator[tuple[slice, tuple[int, int]]]:
    """The rows, and the columns' ends, of each rectangle without a value that has some along a row."""
    for way in (1, -1):
        values = seen[::way]
        runs = values[:-1] & blank[::way][1:]
        for length in (1, 2, 4, _SHORTEST_SIDE - 8):  # doubling, until each stands for a whole side
            runs = runs[:, :-length] & runs[:, length:]
        done = -1, 0
        for row in np.flatnonzero(runs.any(axis=1)).tolist():
            for column in np.flatnonzero(runs[row]).tolist():
                below = values[row + 1 : row + 1 + min(_CHUNK_SIDES)]
                if (row, column) < done or below[:, column : column + _SHORTEST_SIDE].any():
                    continue
                taken = np.asarray(below.any(axis=0))
                left, right = column - _until(taken[:column][::-1]), column + _until(taken[column:])
                first, stop = row + 1, row + 1 + _until(np.asarray(values[row + 1 :, left:right].any(axis=1)))
                done = row, right
                rows = slice(first, stop) if way == 1 else slice(len(seen) - stop, len(seen) - first)
                yield rows, (left, right)


def _until(taken: Mask) -> int:
    return int(taken.argmax()) if taken.any() else len(taken)


def _sides(seen: Mask, blank: Mask, rows: slice, columns: slice) -> Iterator[_Side]:
    """The rectangle's first and last row, unless the map ends there."""
    for line, inner, way in ((rows.start, rows.start, -1), (rows.stop, rows.stop - 1, 1)):
        if 0 < line < len(seen):
            values, lacking = (mask[inner::way, columns][: _NEXT_LINES + 2] for mask in (seen, blank))
            first, *others = np.count_nonzero(values[1:] & lacking[:-1], axis=1).tolist()
            is_sharp = first >= max(_SHORTEST_SIDE // 2, _SHARPER * max(others, default=0))
            length = np.where(lacking[0] & (values | lacking)[1], 1, _BY_LAND).sum()
            yield _Side(line, float(length), first * is_sharp)
