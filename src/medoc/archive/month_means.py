"""Each cell's mean over days of one month.

Every longer mean is built from these, rounded alike whether they come from the days or from the summaries. So
both give the same answer, to the last bit.
"""

from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True)
class MonthMeans:
    """Maps. Where the mean is geometric, the variance is that of the logarithms."""

    seen: NDArray[np.uint32]  # a bit for each day of the month that has a value
    mean: NDArray[np.float32]  # in the variable's units; NaN where no day has a value
    variance: NDArray[np.float32]  # about that mean, divided by the count

    @property
    def count(self) -> NDArray[np.int16]:
        return np.bitwise_count(self.seen).astype(np.int16)


class MonthSums:
    """Sums of float32 values kept in float64, where their squares lose nothing that matters."""

    def __init__(self, shape: tuple[int, int], geometric: bool) -> None:
        self._shape, self._geometric = shape, geometric
        self._seen = np.zeros(shape[0] * shape[1], np.uint32)
        self._sums = np.zeros((2, len(self._seen)))

    def add(self, day: date, values: NDArray[Any]) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
        """Take in a day's map. Returns the cells that count and their terms, which may be logarithms."""
        cells = np.flatnonzero(values > 0 if self._geometric else ~np.isnan(values))
        terms = values.ravel()[cells].astype(np.float64)
        if self._geometric:
            np.log(terms, out=terms)
        self.add_terms(day, cells, terms)
        return cells, terms

    def add_terms(self, day: date, cells: NDArray[np.intp], terms: NDArray[np.float64]) -> None:
        # In one pass each, where `+=` on an index would take two.
        np.add.at(self._seen, cells, np.uint32(1 << (day.day - 1)))
        np.add.at(self._sums[0], cells, terms)
        np.add.at(self._sums[1], cells, terms**2)

    def means(self) -> MonthMeans:
        """Nothing can be added afterwards."""
        self._sums /= np.where(self._seen > 0, np.bitwise_count(self._seen), np.float32("nan"))
        mean, variance = self._sums.reshape(2, *self._shape)
        variance -= mean**2
        return MonthMeans(
            self._seen.reshape(self._shape),
            (np.exp(mean, out=mean) if self._geometric else mean).astype(np.float32),
            variance.clip(0, out=variance).astype(np.float32),
        )
