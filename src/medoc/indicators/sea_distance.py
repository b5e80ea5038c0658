"""How far each cell is from a place for something that must stay on the water."""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Up and right. With the knight's moves, a straight way comes out at most 3 % too long.
_STEPS = [step for step in product(range(-2, 3), repeat=2) if math.gcd(*step) == 1]
_RIM = 2  # of land round each sea, which no step can cross
_LAND = -1.0  # in place of a distance, so that no way to it is ever shorter
_CELLS_AT_ONCE = 1_000_000


class Sea(NamedTuple):
    """A window round a place."""

    water: NDArray[np.bool_]
    start: NDArray[np.bool_]  # the place's own cells
    cell_km: tuple[float, float]  # a cell's height and width


def distances_by_sea(seas: Sequence[Sea], reach_km: float) -> Iterator[NDArray[np.float32]]:
    """For each, (row, column) km from the nearest cell of `start`: infinite on land or beyond the reach."""
    first, rows, width = 0, 0, 0
    for place, (water, _, _) in enumerate(seas):
        rows, width = rows + len(water), max(width, water.shape[1])
        if place > first and rows * width > _CELLS_AT_ONCE:
            yield from _together(seas[first:place], reach_km)
            first, (rows, width) = place, water.shape
    yield from _together(seas[first:], reach_km) if seas else ()


def _together(seas: Sequence[Sea], reach_km: float) -> list[NDArray[np.float32]]:
    """Dijkstra's search, in all the seas at once: they are laid one above another, with land between."""
    heights = [len(sea.water) + _RIM for sea in seas]
    km = np.full((sum(heights) + _RIM, max(sea.water.shape[1] for sea in seas) + _RIM), _LAND)
    windows = [
        km[end - len(sea.water) : end, : sea.water.shape[1]]
        for sea, end in zip(seas, np.cumsum(heights), strict=True)
    ]
    for window, sea in zip(windows, seas, strict=True):
        window[sea.water], window[sea.start] = np.inf, 0
    sea_of_row = np.repeat(np.arange(len(seas)), heights)
    lengths = {
        (up, right): np.array([math.hypot(up * sea.cell_km[0], right * sea.cell_km[1]) for sea in seas])
        for up, right in {(abs(up), abs(right)) for up, right in _STEPS}
    }
    shortest, width, km = min(map(np.min, lengths.values())), km.shape[1], km.ravel()
    is_water, waiting = km != _LAND, np.flatnonzero(km == 0)

    while len(waiting) and (least := (so_far := km[waiting]).min()) + shortest <= reach_km:
        # No step is short enough to bring these any nearer, so all of them are settled.
        is_settled = so_far < least + shortest
        cells, reached = waiting[is_settled], [waiting[~is_settled]]
        so_far, their_seas = so_far[is_settled], sea_of_row[cells // width]
        totals = {step: so_far + length[their_seas] for step, length in lengths.items()}
        for up, right in _STEPS:
            step, total = up * width + right, totals[abs(up), abs(right)]
            gains = np.flatnonzero(total < km[cells + step])
            if up and right:
                origins = cells[gains]
                if abs(up) == abs(right):  # not between two cells of land that touch at a corner
                    gains = gains[is_water[origins + up * width] | is_water[origins + right]]
                else:
                    half = int(up / 2) * width + int(right / 2)
                    gains = gains[is_water[origins + half] & is_water[origins + step - half]]
            ends = cells[gains] + step
            reached.append(ends[km[ends] == np.inf])
            km[ends] = total[gains]
        waiting = np.concatenate(reached)
    km[~is_water | (km > reach_km)] = np.inf
    return [window.astype(np.float32) for window in windows]
