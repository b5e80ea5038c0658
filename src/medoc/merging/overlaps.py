"""The cells that two overpasses both saw, where alone their levels can be compared."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numba import njit
from numpy.typing import NDArray

from medoc.cells import Cells

# An overlap of up to this many cells is used whole. Of one n² times as large every nth cell is used, which
# leaves each block enough for a median.
WHOLE_CELLS = 4_000
# The median difference between two sensors gains nothing from more cells.
_ENOUGH_CELLS = 20_000
# A median of fewer cells says more about a cloud's edge than about the sensors.
FEWEST_CELLS = 25


@dataclass(frozen=True)
class Overlap:
    """An even sample of the cells that two overpasses both saw."""

    pair: tuple[int, int]  # their places in the day's list of overpasses
    positions: tuple[NDArray[np.int32], NDArray[np.int32]]  # among each overpass's own cells
    index: NDArray[np.int32]
    stride: int  # cells that each sampled one stands for

    def values(self, overpasses: Sequence[Cells], every: int = 1) -> NDArray[np.float32]:
        """(2, band, cell): the values of both overpasses at the sampled cells, or at every nth of them."""
        both = zip(self.pair, self.positions, strict=True)
        return np.stack([overpasses[which].values.take(at[::every], axis=1) for which, at in both])


def find_overlaps(overpasses: Sequence[Cells]) -> Iterator[Overlap]:
    """The overlap of every two overpasses that have one. No overlap depends on a third overpass."""
    for first, overpass in enumerate(overpasses):
        positions = np.empty((2, len(overpass)), np.int32)
        for second in range(first + 1, len(overpasses)):
            if count := _intersect(overpass.index, overpasses[second].index, positions):
                stride = math.ceil(math.sqrt(count / WHOLE_CELLS))
                in_first, in_second = positions[:, :count:stride].copy()
                yield Overlap((first, second), (in_first, in_second), overpass.index[in_first], stride)


@njit(cache=True, nogil=True)
def _intersect(first: NDArray[np.int32], second: NDArray[np.int32], positions: NDArray[np.int32]) -> int:
    """Count the values that two increasing arrays share, and write where each lies in both."""
    i = j = count = 0
    while i < len(first) and j < len(second):
        if first[i] < second[j]:
            i += 1
        elif first[i] > second[j]:
            j += 1
        else:
            positions[0, count], positions[1, count] = i, j
            i, j, count = i + 1, j + 1, count + 1
    return count


def median_differences(overpasses: Sequence[Cells], overlaps: Sequence[Overlap]) -> list[float | None]:
    """For each band, the median of first / second - 1 over all these overlaps; None with too few cells.

    Between the overpasses of two sensors, a drift in it shows an ageing sensor before the product does.
    """
    cells = sum(len(overlap.index) * overlap.stride for overlap in overlaps)
    stride = max(cells / _ENOUGH_CELLS, *(overlap.stride for overlap in overlaps))
    # Small overlaps were sampled more densely, and must not count for more.
    samples = [overlap.values(overpasses, round(stride / overlap.stride)) for overlap in overlaps]
    medians: list[float | None] = []
    for first, second in zip(*np.concatenate(samples, axis=2), strict=True):
        ratios = first[second > 0] / second[second > 0]
        medians.append(float(np.median(ratios)) - 1 if len(ratios) >= FEWEST_CELLS else None)
    return medians
