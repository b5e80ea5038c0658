"""A region's monthly means that do not depend on which of its cells were seen.

Newer sensors see more of the rich water by the shore, so a plain mean of what was seen rises in a sea that
has not changed. Here the cells that were seen tell only how far the month departs from their usual level.
"""

import numpy as np
from numpy.typing import NDArray

from medoc.indicators.regression import Array

Values = NDArray[np.float32]
_VALUES_AT_ONCE = 100_000  # which stay in the processor's cache


class EvenMeans:
    def __init__(self, months: int, logarithmic: bool, geometric: bool) -> None:
        """A `logarithmic` variable departs by a factor. `geometric` is the kind of its mean."""
        self._logarithmic, self._geometric = logarithmic or geometric, geometric
        # For each month, over the cells seen: their area, and that times their terms and their usual terms.
        self._seen = np.zeros((3, months))
        self._whole = np.zeros(2)  # the area and the usual terms of the cells that were ever seen

    def add(self, values: Values, cells: NDArray[np.int32], areas: Array) -> Array:
        """Some of the region's `cells`, columns of the (month, cell) values. Returns their usual terms."""
        size = max(1, _VALUES_AT_ONCE // len(values))
        blocks = [slice(first, first + size) for first in range(0, len(cells), size)]
        # Each cell's sum of terms and its months seen; and each month's departure from the cells' means.
        sums, counts = np.zeros((2, len(cells)), np.float32)
        departures, cells_seen = np.zeros((2, len(values)))
        for block in blocks:
            own = values.take(cells[block], axis=1)
            terms, seen = _terms(own, self._logarithmic), _seen(own, self._logarithmic)
            sums[block], counts[block] = terms.sum(axis=0), seen.sum(axis=0)
            departures += terms.sum(axis=1) - seen @ (sums[block] / counts[block].clip(1))
            cells_seen += seen.sum(axis=1)
        # A cell's usual level is taken beside its months' levels, which hold any trend.
        levels = (departures / cells_seen.clip(1)).astype(np.float32)
        found = np.full(len(cells), np.nan)
        for block in blocks:
            own = values.take(cells[block], axis=1)
            usual = (sums[block] - levels @ _seen(own, self._logarithmic)) / counts[block].clip(1)
            found[block] = np.where(counts[block] > 0, usual, np.nan)
            if self._logarithmic and not self._geometric:
                usual = np.exp(usual)
            weights, seen = areas[block] * (counts[block] > 0), _seen(own, self._geometric).astype(float)
            self._whole += weights.sum(), weights @ usual
            self._seen += seen @ weights, _terms(own, self._geometric) @ weights, seen @ (weights * usual)
        return found

    def means(self) -> Array:
        """NaN in a month without a value."""
        with np.errstate(invalid="ignore"):
            (found, usual), whole = self._seen[1:] / self._seen[0], self._whole[1] / self._whole[0]
        if self._geometric:
            return np.asarray(np.exp(found + whole - usual))
        return np.asarray(found * whole / usual if self._logarithmic else found + whole - usual)


def _seen(values: Values, in_logarithms: bool) -> Values:
    """1 where there is a term, and 0 in a gap."""
    return (values > 0 if in_logarithms else ~np.isnan(values)).astype(np.float32)


def _terms(values: Values, in_logarithms: bool) -> Values:
    """The values or their logarithms, with 0 in a gap."""
    if in_logarithms:  # by arithmetic, since a choice for each value is slow among scattered clouds
        return np.asarray(np.log(np.fmax(values, 0) + ~(values > 0)))
    return np.fmax(values, 0) + np.fmin(values, 0)
