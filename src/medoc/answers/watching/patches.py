"""Patches of high chlorophyll on a day, and how they stand to a site."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import convolve

from medoc.answers.watching.area import Area
from medoc.answers.watching.states import Approach
from medoc.indicators.blooms import View, patch_bars

APPROACH_DAYS = 5  # how long ago a patch may have been seen, to be compared
_LEAST_MOVE_KM = 1.5
_NEIGHBOURS = np.ones((3, 3), np.uint8)


class Patches(NamedTuple):
    """(row, column) masks of one day."""

    seen: NDArray[np.bool_]
    high: NDArray[np.bool_]

    def within(self, cut: tuple[slice, slice]) -> "Patches":
        return Patches(self.seen[cut], self.high[cut])

    def nearest(self, distances: NDArray[np.float32]) -> float:
        return float(distances.min(where=self.high, initial=np.inf))


def patches_of(area: Area, chlorophyll: NDArray[np.float32], blocks: View) -> Patches:
    """A high block that touches no other is more often a cloud's edge than a bloom, and is left out."""
    bars = patch_bars(blocks)
    is_high = np.zeros(area.blocks_shape, np.uint8)
    is_high.flat[area.block_numbers] = ~np.isnan(bars)
    bars[convolve(is_high, _NEIGHBOURS, mode="constant").flat[area.block_numbers] < 2] = np.nan
    return Patches(chlorophyll > 0, area.cells_over(chlorophyll, bars))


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
