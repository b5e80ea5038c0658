"""A store of 1 km read at 4 km, which is the only resolution of the official primary production."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.cube import batches
from medoc.archive.days import HeldDays
from medoc.archive.month_means import MonthMeans, MonthSums
from medoc.grid import FOUR_KM, Grid, overlap

_SIDE = 4  # cells of 1 km along one of 4 km


class CoarseDays(HeldDays):
    """Each cell is the arithmetic mean of those of its 16 that have a value."""

    def __init__(self, fine: HeldDays) -> None:
        vars(self).update(vars(fine))  # the same snapshot
        self._fine = fine

    @property
    def grid(self) -> Grid:
        fine = self._fine.grid
        row, column = fine.first_row // _SIDE, fine.first_column // _SIDE
        last_row = (fine.first_row + fine.rows - 1) // _SIDE
        last_column = (fine.first_column + fine.columns - 1) // _SIDE
        return Grid(row, column, last_row - row + 1, last_column - column + 1, FOUR_KM)

    def read(self, name: str, days: Sequence[date], window: Any = None) -> NDArray[Any]:
        """`window` is a `Grid`."""
        window, stored = window or self.grid, self._fine.grid
        under = Grid(*(_SIDE * cells for cells in (window.first_row, window.first_column, *window.shape)))
        means = np.empty((len(days), *window.shape), np.float32)
        for batch in batches(len(days), under.size):
            maps = np.full((len(days[batch]), *under.shape), np.nan, np.float32)
            maps[:, *overlap(under, stored)] = self._fine.read(name, days[batch], overlap(stored, under))
            blocks = maps.reshape(-1, window.rows, _SIDE, window.columns, _SIDE)
            counts = np.count_nonzero(~np.isnan(blocks), axis=(2, 4))
            means[batch] = np.nansum(blocks, axis=(2, 4)) / np.where(counts, counts, np.nan)
        return means

    def month_means(
        self, name: str, days: Sequence[date], window: Any = None, arithmetic: bool = False
    ) -> MonthMeans:
        sums = MonthSums((window or self.grid).shape, geometric=False)
        for day, values in zip(days, self.read(name, days, window), strict=True):
            sums.add(day, values)
        return sums.means()
