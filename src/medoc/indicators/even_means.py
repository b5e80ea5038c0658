"""A region's monthly means that do not depend on which of its cells were seen.

Newer sensors see more of the rich water by the shore, so a plain mean of what was seen rises in a sea that
has not changed. Here the cells that were seen tell only how far the month departs from their usual level.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.indicators.regression import Array


class EvenMeans:
    def __init__(self, months: int, logarithmic: bool, geometric: bool) -> None:
        """A `logarithmic` variable departs by a factor. `geometric` is the kind of its mean."""
        self._logarithmic, self._geometric = logarithmic or geometric, geometric
        # For each month, over the cells seen: their area, and that times their terms and their usual terms.
        self._seen = np.zeros((3, months))
        self._whole = np.zeros(2)  # the area and the usual terms of the cells that were ever seen

    def add(self, values: NDArray[np.float32], cells: NDArray[np.int32], areas: Array) -> None:
        """Some of the region's `cells`, which are columns of the (month, cell) values."""
        usual = self._usual(values, cells)
        if self._logarithmic and not self._geometric:
            usual = np.exp(usual)
        known = ~np.isnan(usual)
        cells, areas, usual = cells[known], areas[known], usual[known]
        self._whole += areas.sum(), areas @ usual
        for month, row in enumerate(values):
            terms, seen = _terms(row.take(cells).astype(float), self._geometric)
            weights = areas * seen
            self._seen[:, month] += weights.sum(), weights @ terms, weights @ usual

    def means(self) -> Array:
        """NaN in a month without a value."""
        with np.errstate(invalid="ignore"):
            (found, usual), whole = self._seen[1:] / self._seen[0], self._whole[1] / self._whole[0]
        if self._geometric:
            return np.asarray(np.exp(found + whole - usual))
        return np.asarray(found * whole / usual if self._logarithmic else found + whole - usual)

    def _usual(self, values: NDArray[np.float32], cells: NDArray[np.int32]) -> Array:
        """Each cell's mean term; and then the same beside its months' levels, which hold any trend."""
        usual = np.zeros(len(cells))
        for has_levels in (False, True):
            sums, counts = np.zeros(len(cells)), np.zeros(len(cells), np.int32)
            for row in values:
                terms, seen = _terms(row.take(cells), self._logarithmic)
                if has_levels and seen.any():
                    terms -= np.float32((terms.sum() - usual @ seen) / np.count_nonzero(seen)) * seen
                sums += terms
                counts += seen
            usual = sums / counts.clip(1)
        return np.where(counts > 0, usual, np.nan)


def _terms(values: NDArray[Any], in_logarithms: bool) -> tuple[NDArray[Any], NDArray[np.bool_]]:
    """The values or their logarithms, with 0 in a gap; and where there is no gap."""
    seen = values > 0 if in_logarithms else ~np.isnan(values)
    return np.log(np.where(seen, values, 1)) if in_logarithms else np.where(seen, values, 0), seen
