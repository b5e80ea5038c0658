"""The weight of each month of a long period, where some have no value.

The months that cloud takes are mostly winter's, so they cannot just be left out. A lacking month's days go to
the same month of the other years, or else to the nearest months of the year that were seen.
"""

from collections.abc import Mapping
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

_MONTHS = np.arange(12)
_REACH = 2  # months; one further off is of another season
# A set of the year's months is a number with a bit for each. This is (set, month of the year).
_SETS = (np.arange(2**12)[:, None] >> _MONTHS & 1).astype(bool)


def days_stood_for(lengths: Mapping[int, int]) -> NDArray[np.float64]:
    """(set of those seen, month of the year). `lengths` are by month, counted from 0 in any January."""
    return _days_stood_for(_by_month_of_year(lengths))


def lacks_a_season(lengths: Mapping[int, int]) -> NDArray[np.bool_]:
    """For each set of the months seen, whether three in a row were asked for and are not in it."""
    lacking = ~_SETS & (np.array(_by_month_of_year(lengths)) > 0)
    return np.asarray((lacking & np.roll(lacking, 1, axis=1) & np.roll(lacking, 2, axis=1)).any(axis=1))


def month_weights(
    lengths: Mapping[int, int], months: NDArray[np.intp], seen: NDArray[np.bool_]
) -> NDArray[np.float64]:
    """(series, month): the days that each of those `months` stands for; 0 where it was not `seen`."""
    own, of_year = seen * np.array([lengths[month] for month in months], float), months % 12
    days_seen = own @ (of_year[:, None] == _MONTHS)
    sets = (days_seen > 0) @ (1 << _MONTHS)
    return np.asarray(own * (days_stood_for(lengths)[sets] / days_seen.clip(1))[:, of_year])


def _by_month_of_year(lengths: Mapping[int, int]) -> tuple[int, ...]:
    days = [0] * 12
    for month, length in lengths.items():
        days[month % 12] += length
    return tuple(days)


@lru_cache(maxsize=16)
def _days_stood_for(asked: tuple[int, ...]) -> NDArray[np.float64]:
    days = np.zeros(_SETS.shape)
    for month in np.flatnonzero(asked):
        apart = np.where(_SETS, abs((_MONTHS - month + 6) % 12 - 6), 12)
        nearest = apart == apart.min(axis=1, keepdims=True).clip(max=_REACH)
        days += asked[month] * nearest / nearest.sum(axis=1, keepdims=True).clip(1)
    return days
