"""How far a region's monthly percentile is moved by which of its cells were seen.

A value is taken as its cell's usual level plus a normal departure. The shift is that between the percentiles
of all the cells and of those seen, so a month in which all were seen alike keeps its own.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtr

from medoc.indicators.regression import Array

_LEVELS, _HALVINGS = 64, 24


class EvenPercentiles:
    def __init__(self, logarithmic: bool) -> None:
        self._logarithmic = logarithmic
        # Cells of like levels are counted together: a row of values for each month, and a last one of cells.
        self._levels: list[Array] = []
        self._counts: list[Array] = []
        self._squares = 0.0  # of all the values' departures

    def add(
        self,
        means: NDArray[np.float32],
        counts: NDArray[np.uint8],
        cells: NDArray[np.int32],
        usual: Array,
        squares: float,
    ) -> None:
        """The `cells` are columns of the (month, cell) means and counts, and have those `usual` terms.

        `squares` are those of their values' terms about their own month's.
        """
        cells, usual = cells[~np.isnan(usual)], usual[~np.isnan(usual)]
        if not len(cells):
            return
        groups = ((usual - usual.min()) / (np.ptp(usual) or 1) * (_LEVELS - 1)).astype(np.intp)
        by_month = []
        for of_month, count in zip(means, counts, strict=True):
            values, count = of_month.take(cells), count.take(cells)
            count[~(values > 0) if self._logarithmic else np.isnan(values)] = 0
            by_month.append(np.bincount(groups, count, _LEVELS))
            if (seen := count > 0).any():
                departures = (np.log(values[seen]) if self._logarithmic else values[seen]) - usual[seen]
                squares += count[seen] @ (departures - np.average(departures, weights=count[seen])) ** 2
        sizes = np.bincount(groups, minlength=_LEVELS)
        self._levels.append(np.bincount(groups, usual, _LEVELS)[sizes > 0] / sizes[sizes > 0])
        self._counts.append(np.array([*by_month, sizes], float)[:, sizes > 0])
        self._squares += squares

    def evened(self, percentiles: Array, percent: float) -> Array:
        """The months' percentiles of what was seen, as if all the cells had been."""
        if not self._levels:
            return percentiles
        levels, counts = np.concatenate(self._levels), np.hstack(self._counts)
        spread = max(np.sqrt(self._squares / counts[:-1].sum()), 1e-9)
        shares, wanted = (
            counts / counts.sum(axis=1, keepdims=True).clip(1),
            np.clip(percent / 100, 0.001, 0.999),
        )
        low, high = (
            np.full(len(counts), end) for end in (levels.min() - 4 * spread, levels.max() + 4 * spread)
        )
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            is_below = (shares * ndtr((middle[:, None] - levels) / spread)).sum(axis=1) < wanted - 1e-9
            low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
        shifts = low[-1] - low[:-1]
        return np.asarray(percentiles * np.exp(shifts) if self._logarithmic else percentiles + shifts)
