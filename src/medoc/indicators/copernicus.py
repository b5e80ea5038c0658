"""The slope of the Copernicus Marine indicator (Colella et al. 2016): Sen's (1968), of monthly series whose
season was removed by the additive X-11 method (Pezzulli et al. 2005).

The producer does not publish its filters. These are X-11's usual ones. They are
so continued at the record's ends that a straight line plus a fixed season is taken apart exactly.
"""

import numpy as np
from numpy.typing import NDArray

from medoc.indicators.regression import YEAR

Monthly = NDArray[np.float64]  # (series, month)

# Each month must be seen twice away from the record's first and last half year.
FEWEST_MONTHS = 3 * YEAR

_PAIRS_AT_ONCE = 2_000_000
_HALF = YEAR // 2
_YEARLY_MEAN = np.array([0.5, *[1.0] * (YEAR - 1), 0.5])
_HENDERSON_SIDE = (0.21434, 0.14736, 0.06549, 0.0, -0.02786, -0.01935)
_HENDERSON = np.array([*reversed(_HENDERSON_SIDE), 0.24006, *_HENDERSON_SIDE])


def sen_slope(values: NDArray[np.float32]) -> NDArray[np.float64]:
    """For each of (series, step) values, the median of the slopes between all pairs. NaN is a gap."""
    length, found = values.shape[1], np.empty(len(values))
    at_once = max(1, 2 * _PAIRS_AT_ONCE // length**2)
    for first in range(0, len(values), at_once):
        part = values[first : first + at_once]
        slopes = np.hstack([(part[:, lag:] - part[:, :-lag]) / lag for lag in range(1, length)])
        slopes.sort(axis=1)  # NaN comes last
        count = np.count_nonzero(~np.isnan(part), axis=1)
        pairs = count * (count - 1) // 2
        middle = slopes[np.arange(len(part)), [(pairs - 1) // 2, pairs // 2]]
        found[first : first + at_once] = middle.mean(axis=0, dtype=np.float64)
    return found


def without_season(values: Monthly) -> Monthly:
    """Series of at least `FEWEST_MONTHS` consecutive months, less their season. A gap stays NaN."""
    filled = _filled(values)
    departures = filled[:, _HALF:-_HALF] - _smoothed(filled, _YEARLY_MEAN)
    # The first and last half year have no yearly mean, and borrow from the year next to them.
    season = _season(np.hstack([departures[:, _HALF:YEAR], departures, departures[:, -YEAR:-_HALF]]))
    mirrored = np.pad(filled - season, ((0, 0), (_HALF, _HALF)), "reflect", reflect_type="odd")
    return values - _season(filled - _smoothed(mirrored, _HENDERSON))


def _season(departures: Monthly) -> Monthly:
    """The mean of each month over three years, weighted 1, 2, 1, and made to sum to nothing over a year."""
    total, weight = 2 * departures, np.full(departures.shape[1], 2.0)
    for here, neighbour in ((np.s_[YEAR:], np.s_[:-YEAR]), (np.s_[:-YEAR], np.s_[YEAR:])):
        total[:, here] += departures[:, neighbour]
        weight[here] += 1
    season = total / weight
    return np.asarray(season - np.pad(_smoothed(season, _YEARLY_MEAN), ((0, 0), (_HALF, _HALF)), "edge"))


def _smoothed(values: Monthly, weights: NDArray[np.float64]) -> Monthly:
    """A running mean of 13 months, which is half a year shorter at each end."""
    windows = np.lib.stride_tricks.sliding_window_view(values, len(weights), axis=1)
    return np.asarray(np.einsum("smw,w->sm", windows, weights / weights.sum()))


def _filled(values: Monthly) -> Monthly:
    """A gap gets its month's usual value, and the departure from the usual that the months round it have.

    A straight line across it would flatten the season. Where gaps crowd into part of the record, as cloudy
    winters do in the years of few sensors, the rest of that season would then pass for a trend.
    """
    filled, months = values.copy(), np.arange(values.shape[1])
    for row in np.flatnonzero(np.isnan(values).any(axis=1)):
        if len(known := np.flatnonzero(~np.isnan(values[row]))):
            usual = _line_and_season(known, values[row, known], months)
            filled[row] = usual + np.interp(months, known, values[row, known] - usual[known])
    return filled


def _line_and_season(known: NDArray[np.intp], values: Monthly, months: NDArray[np.intp]) -> Monthly:
    """At `months`, the least-squares fit of one slope, with a level for each month of the year."""
    seen, which, counts = np.unique(known % YEAR, return_inverse=True, return_counts=True)
    mean_time, mean_value = (np.bincount(which, array) / counts for array in (known, values))
    lags = known - mean_time[which]
    slope = lags @ values / (lags @ lags or 1)
    # A month of the year that is never seen lies between its neighbours.
    return np.asarray(slope * months + np.interp(months, seen, mean_value - slope * mean_time, period=YEAR))
