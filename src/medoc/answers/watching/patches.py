"""Patches of high chlorophyll on a day, and how they stand to a site."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.answers.watching.area import Area, Seen
from medoc.answers.watching.states import Approach
from medoc.indicators.blooms import Levels, Mask

APPROACH_DAYS = 5  # how long ago a patch may have been seen, to be compared
_LEAST_MOVE_KM = 1.5


class Patches(NamedTuple):
    """(row, column) masks of one day."""

    seen: NDArray[np.bool_]
    high: NDArray[np.bool_]

    def within(self, cut: tuple[slice, slice]) -> "Patches":
        return Patches(self.seen[cut], self.high[cut])

    def nearest(self, distances: NDArray[np.float32]) -> float:
        return float(distances.min(where=self.high, initial=np.inf))


def patches_of(area: Area, are_over: Mask, bars: Levels, read: Callable[[], Seen]) -> Patches | None:
    """From the blocks that are over their bars; None if there is no patch. Only a patch has the day `read`.

    A high block that touches no other is more often a cloud's edge than a bloom, and is left out.
    """
    if not are_over.any():
        return None
    is_high = np.zeros(area.blocks.shape, bool)
    is_high.flat[area.block_numbers] = are_over
    rimmed, (rows, columns) = np.pad(is_high, 1).view(np.uint8), is_high.shape
    around = np.sum([rimmed[up : up + rows, right : right + columns] for up, right in np.ndindex(3, 3)], 0)
    if not (in_a_patch := (is_high & (around > 1)).flat[area.block_numbers]).any():
        return None
    least = np.full(is_high.shape, np.nan, np.float32)
    least.flat[area.block_numbers[in_a_patch]] = 10 ** bars[in_a_patch]
    seen, high = np.zeros((2, *area.grid.shape), bool)
    cells, chlorophyll = read()
    seen.ravel()[cells] = True
    may_be = area.blocks.spread(least > 0).take(cells)
    high.ravel()[cells[may_be]] = chlorophyll[may_be] > least.take(area.blocks.numbers(cells[may_be]))
    return Patches(seen, high)


def approach_of(today: Patches, earlier: Iterable[Patches], distances: NDArray[np.float32]) -> Approach:
    """Against the newest of the earlier days that can tell. A cloud that lifts brings nothing nearer."""
    now = today.nearest(distances)
    for day in earlier:
        if (then := day.nearest(distances)) == np.inf:
            continue
        if abs(now - then) < _LEAST_MOVE_KM:
            return "steady"
        near, far = (today, day) if now < then else (day, today)
        if (near.high & far.seen & (distances <= max(now, then) - _LEAST_MOVE_KM)).any():
            return "nearer" if now < then else "farther"
    return ""
