"""Percentiles of many values: of each cell over its days, and of a region in bounded memory.

Values may have weights. These are scaled to add up to the number of values, and then read as how often each
value was met. Equal weights so give the percentiles of numpy and of spreadsheets.
"""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from medoc.indicators.stand_ins import month_weights

# A float32 has 23 bits of mantissa. The archive keeps 10 of them, and so does a histogram.
_DROPPED_BITS = 13
# A float64 that holds a float32 has its lowest 29 bits free.
_FREE_BITS = np.uint64(2**29 - 1)
_VALUES_AT_ONCE, _WEIGHTED_AT_ONCE = 1_000_000, 100_000


class Histogram:
    """How often each value was met, to within 0.05 % of it. Its size does not grow with their number.

    The archive rounds its values in the same way, so their percentiles are exact.
    """

    def __init__(self) -> None:
        self._count = 0
        self._values, self._weights = np.empty(0, np.float32), np.empty(0)  # in ascending order
        self._waiting = bytearray()

    def add(self, values: NDArray[np.float32]) -> None:
        """None of the values may be NaN."""
        self._count += len(values)
        self._waiting += values.tobytes()
        # Counting goes through all the bins, which is not worth it for the few values of a small region.
        if len(self._waiting) > self._weights.nbytes:
            self._count_waiting()

    def include(self, others: Sequence[Self], weight: float) -> None:
        """Take in the values of other histograms, each with that weight."""
        for other in others:
            other._count_waiting()
            self._count += other._count
        self._merge([other._values for other in others], [weight * other._weights for other in others])

    def percentiles(self, percents: ArrayLike, whole: bool = False) -> NDArray[np.float64]:
        """As `percentiles_over_days` takes them. There must be a value."""
        self._count_waiting()
        reached = np.cumsum(self._weights)
        *ranks, share = _ranks(self._count, np.asarray(percents), whole)
        places = np.searchsorted(reached * (self._count / reached[-1]), np.add(ranks, 0.5))
        below, above = self._values[places].astype(np.float64)
        return np.asarray(below + share * (above - below))

    def _count_waiting(self) -> None:
        if self._waiting:
            bins = (np.frombuffer(self._waiting, np.uint32) + (1 << _DROPPED_BITS - 1)) >> _DROPPED_BITS
            self._waiting = bytearray()
            values, counts = np.unique((bins << _DROPPED_BITS).view(np.float32), return_counts=True)
            self._merge([values], [counts])

    def _merge(self, values: Sequence[NDArray[np.float32]], weights: Sequence[NDArray[Any]]) -> None:
        if len(values) == 1 and not len(self._values):
            self._values, self._weights = values[0], weights[0].astype(np.float64)
            return
        self._values, places = np.unique(np.concatenate([self._values, *values]), return_inverse=True)
        self._weights = np.asarray(np.bincount(places, np.concatenate([self._weights, *weights])), np.float64)


def percentiles_over_days(
    values: NDArray[np.float32],
    percents: Sequence[float],
    whole: bool = False,
    months: Mapping[int, int] | None = None,
    lengths: Mapping[int, int] | None = None,
) -> NDArray[np.float32]:
    """(percent, cell) percentiles of (day, cell) values, in which NaN is no value.

    They are interpolated between ranks. With `whole`, for the steps of a scale, each is instead the lowest
    value that so many per cent do not exceed.

    `months` has, for each month in turn, its number of rows. `lengths` are as `month_weights` takes them.
    """
    by_percent = np.empty((len(percents), values.shape[1]), np.float32)
    months, lengths = months or {}, lengths or {}
    is_weighted = len(months) > 1
    at_once = max(1, (_WEIGHTED_AT_ONCE if is_weighted else _VALUES_AT_ONCE) // len(values))
    for first in range(0, values.shape[1], at_once):
        ordered = values[:, first : first + at_once].T.copy()
        count, cells = np.count_nonzero(~np.isnan(ordered), axis=1).clip(1), np.arange(len(ordered))
        if is_weighted:
            ordered, reached = _sorted_with_weights(ordered, months, lengths)
        else:
            ordered.sort(axis=1)  # NaN comes last, and is first only where there is nothing else
        for result, percent in zip(by_percent, percents, strict=True):
            *ranks, share = _ranks(count, percent, whole)
            if is_weighted:
                # One search serves all cells, since `reached` runs on from each cell to the next.
                places = np.searchsorted(reached, cells + np.add(ranks, 0.5) / count) - cells * len(values)
                ranks = list(places.clip(0, count - 1))
            below, above = ordered[cells, ranks[0]], ordered[cells, ranks[1]]
            result[first : first + at_once] = below + share * (above - below)
    return by_percent


def _sorted_with_weights(
    values: NDArray[np.float32], months: Mapping[int, int], lengths: Mapping[int, int]
) -> tuple[NDArray[np.float32], NDArray[np.float64]]:
    """Each row of (cell, day) values in order, and the running sum of their weights, which is 1 a cell."""
    numbers, days = map(np.array, zip(*months.items(), strict=True))
    known = ~np.isnan(values)
    counts = np.add.reduceat(known, np.cumsum(days) - days, axis=1, dtype=np.int16)
    weights = np.zeros((len(values), len(days) + 1))  # the last is that of no value
    stood_for = month_weights(lengths, numbers, counts > 0)
    np.divide(stood_for, counts, out=weights[:, :-1], where=counts > 0)
    weights /= stood_for.sum(axis=1, keepdims=True).clip(1)
    # Each value carries its month through the sorting in its free bits, which is far quicker than argsort.
    carried = np.where(known, values, np.finfo(np.float32).max).astype(np.float64)
    bits = carried.view(np.uint64)
    bits |= np.where(known, np.repeat(np.arange(len(days), dtype=np.uint64), days), np.uint64(len(days)))
    carried.sort(axis=1)
    own = weights.take(
        (bits & _FREE_BITS).view(np.int64) + weights.shape[1] * np.arange(len(values))[:, None]
    )
    ordered, unseen = carried.astype(np.float32), ~known.any(axis=1)
    ordered[unseen, 0], own[unseen, 0] = np.nan, 1
    return ordered, np.cumsum(own)


def _ranks(count: Any, percent: Any, whole: bool) -> tuple[Any, Any, Any]:
    """The two ranks, from 0, between which the percentile lies, and how far from the first to the second."""
    place = np.maximum(np.ceil(count * percent / 100 - 1e-9) - 1, 0) if whole else (count - 1) * percent / 100
    return np.floor(place).astype(np.int64), np.ceil(place).astype(np.int64), place % 1
