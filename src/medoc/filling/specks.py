"""A few odd pixels in a gap of the clouds, which would otherwise be all that is known of their day."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from medoc.filling.waters import Field, Waters

# A cell's company is judged in patches of 4 by 4 cells, or fewer large ones, with their neighbours.
_LEVEL = 2
# In log10: how far a cell with no company may lie from the other days, and how much more if all is clear.
_ALONE, _WITH_COMPANY = 0.15, 16.0


def without_specks(waters: Waters, days: Sequence[Field]) -> list[Field]:
    """The days, each value held as near to the other days' as the water seen round it is scarce."""
    level = min(_LEVEL, waters.working + 1)
    patch = waters.patch[level]
    seen = [np.flatnonzero(~np.isnan(day)) for day in days]

    def nearby(cells: slice | NDArray[np.intp], values: Field | None = None) -> Field:
        sums = np.bincount(patch[cells], values, waters.levels[level].size)
        return waters.gather(sums.astype(np.float32), level)

    counts = [nearby(cells) for cells in seen]
    sums = [nearby(cells, day[cells]) for cells, day in zip(seen, days, strict=True)]
    water, all_counts, all_sums = nearby(slice(None)), np.sum(counts, 0), np.sum(sums, 0)
    held = []
    for day, cells, count, total in zip(days, seen, counts, sums, strict=True):
        others = all_counts - count
        usual = (all_sums - total) / np.maximum(others, 1e-6)
        limit = np.where(others > 0.1, _ALONE + _WITH_COMPANY * (count / water) ** 2, np.inf)
        odd = cells[np.abs(day[cells] - usual[patch[cells]]) > limit[patch[cells]]]
        held.append(day.copy() if len(odd) else day)
        if not len(odd):
            continue
        # A plume is always far from the sea round it, so what the cell itself has read counts too.
        own = np.array([usual[patch[odd]], *(other[odd] for other in days if other is not day)])
        reach = limit[patch[odd]]
        held[-1][odd] = np.clip(day[odd], np.nanmin(own, 0) - reach, np.nanmax(own, 0) + reach)
    return held
