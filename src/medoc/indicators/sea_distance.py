"""How far each cell is from a place for something that must stay on the water."""

import math

import numpy as np
from numpy.typing import NDArray

# With the knight's moves, a straight way comes out at most 3 % too long.
_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1), (1, 2), (1, -2), (2, 1), (2, -1))


def distances_by_sea(
    water: NDArray[np.bool_], start: NDArray[np.bool_], cell_km: tuple[float, float], reach_km: float
) -> NDArray[np.float32]:
    """(row, column) km from the nearest cell of `start`, and infinite on land or beyond the reach.

    `cell_km` is a cell's height and width.
    """
    from scipy.sparse import coo_array  # late: most days have no patch to measure from
    from scipy.sparse.csgraph import dijkstra

    (rows, columns), padded = water.shape, np.pad(water, 2)

    def water_at(up: int, right: int) -> NDArray[np.bool_]:
        return padded[2 + up : 2 + up + rows, 2 + right : 2 + right + columns]

    origins, ends, lengths = [], [], []
    for up, right in _STEPS:
        is_open = water & water_at(up, right)
        if up == abs(right):  # not between two cells of land that touch at a corner
            is_open &= water_at(up, 0) | water_at(0, right)
        elif up and right:
            half_up, half_right = int(up / 2), int(right / 2)
            is_open &= water_at(half_up, half_right) & water_at(up - half_up, right - half_right)
        origins.append(cells := np.flatnonzero(is_open).astype(np.int32))
        ends.append(cells + np.int32(up * columns + right))
        lengths.append(np.full(len(cells), math.hypot(up * cell_km[0], right * cell_km[1])))
    steps = np.concatenate(lengths), (np.concatenate(origins), np.concatenate(ends))
    graph = coo_array(steps, shape=(water.size, water.size)).tocsr()
    km = dijkstra(graph, directed=False, indices=np.flatnonzero(start), min_only=True, limit=reach_km)
    return np.asarray(km, np.float32).reshape(water.shape)
