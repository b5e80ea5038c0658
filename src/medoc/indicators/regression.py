"""The slope of monthly series beside their season, and two tests of it that allow for persistence.

One month's departure from the usual is much like the next one's, so a test that takes months to be
independent finds trends that are not there. The monthly test models that likeness as an autoregression. It is
blind to swings that last for years, which the test of yearly means sees. A trend must pass both.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtr, stdtrit

Array = NDArray[np.float64]

YEAR = 12
SIGNIFICANCE = 0.05
_ROUNDING = 1e-7  # of a float32, relative. No residual is taken for smaller, or rounding would be a trend


class Test(NamedTuple):
    """Each has a value for each series, which is NaN where it has too few values."""

    slope: Array  # a year
    error: Array  # its standard error
    freedom: Array  # the degrees of freedom of Student's t

    @property
    def p_value(self) -> Array:
        return np.asarray(2 * stdtr(self.freedom, -np.abs(self.slope) / self.error))

    @property
    def reach(self) -> Array:
        """Half of the 95 % interval."""
        return np.asarray(stdtrit(self.freedom, 1 - SIGNIFICANCE / 2) * self.error)


class Regression(NamedTuple):
    monthly: Test
    annual: Test
    offsets: Array  # (series, source): each source's level above the first's

    @property
    def p_value(self) -> Array:
        return np.asarray(np.maximum(self.monthly.p_value, self.annual.p_value))

    @property
    def interval(self) -> tuple[Array, Array]:
        """It holds both tests' intervals, and so leaves out 0 only where both find a trend."""
        ends = [
            (test.slope - (reach := test.reach), test.slope + reach) for test in (self.monthly, self.annual)
        ]
        return np.minimum(ends[0][0], ends[1][0]), np.maximum(ends[0][1], ends[1][1])


def regression(values: Array, sources: NDArray[np.intp]) -> Regression:
    """Of (series, month) values of consecutive months, with NaN in a gap.

    Each month of the year has a level of its own, and so has each of the months' `sources`, numbered from 0.
    """
    known, length = ~np.isnan(values), values.shape[1]
    departures, years = off_season(values, known), off_season(np.arange(length) / YEAR, known)
    steps = np.zeros((len(values), sources.max(), length))
    for source in range(1, sources.max() + 1):
        steps[:, source - 1] = off_season(sources == source, known)
    least = (_ROUNDING * np.abs(values).max(axis=1, where=known, initial=1e-20)) ** 2
    with np.errstate(divide="ignore", invalid="ignore"):
        monthly, offsets = _monthly(departures, years, steps, known, least)
        return Regression(
            monthly, _annual(departures, steps, known, least), np.pad(offsets, ((0, 0), (1, 0)))
        )


def off_season(values: NDArray[Any], known: NDArray[np.bool_]) -> Array:
    """(series, month) values less the mean of their month of the year, over those `known`; 0 in a gap."""
    by_year, counted = _by_year(np.where(known, values, 0.0)), _by_year(known)
    by_year -= by_year.sum(axis=1, keepdims=True) / counted.sum(axis=1, keepdims=True).clip(1)
    return np.asarray(by_year.reshape(len(known), -1)[:, : known.shape[1]] * known)


def _monthly(
    departures: Array, years: Array, steps: Array, known: NDArray[np.bool_], least: Array
) -> tuple[Test, Array]:
    count = known.sum(axis=1)
    slope, residuals, years, offsets, fitted = _fit(departures, years, steps)
    squares, spread = _dot(residuals, residuals) + count * least, _dot(years, years)
    neighbours = (known[:, 1:] & known[:, :-1]).sum(axis=1).clip(1)
    likeness = _dot(residuals[:, 1:], residuals[:, :-1]) / neighbours / (squares / count)
    # Residuals are less alike than the errors behind them, since the fit has taken up a part of each swing.
    likeness = (likeness + (1 + 4 * likeness + fitted * (1 + likeness)) / count).clip(0, 0.95)

    # The sum of likeness ** lag * years[t] * years[t + lag], over all months t and all lags.
    earlier, lagged = np.zeros((2, len(years)))
    for month in np.ascontiguousarray(years.T):
        lagged += month * earlier
        earlier = likeness * (earlier + month)
    left = count - _by_year(known).any(axis=1).sum(axis=1) - 1 - fitted
    error = np.sqrt((1 + 2 * lagged / spread) * squares / (left * spread))
    # The likeness is itself uncertain. With the 3, the test holds its level in scripts/statistics_scores.py.
    return Test(slope, error, np.maximum(1, count * (1 - likeness) / (3 * (1 + likeness)))), offsets


def _annual(departures: Array, steps: Array, known: NDArray[np.bool_], least: Array) -> Test:
    """On the means of whole years, counted from the first month."""
    whole = known.shape[1] // YEAR
    months = _by_year(known)[:, None, :whole].sum(axis=-1)
    seen, count = months > 0, np.count_nonzero(months[:, 0], axis=1)

    def centred(yearly: Array) -> Array:
        return np.asarray((yearly - np.mean(yearly, axis=-1, where=seen, keepdims=True)) * seen)

    means, steps = (
        centred(_by_year(monthly)[..., :whole, :].sum(axis=-1) / months.clip(1))
        for monthly in (departures[:, None], steps)
    )
    slope, residuals, years, _, fitted = _fit(
        means[:, 0], centred(np.arange(whole) * 1.0 * seen)[:, 0], steps
    )
    squares = _dot(residuals, residuals) + count * least
    likeness = (_dot(residuals[:, 1:], residuals[:, :-1]) / squares).clip(0, 0.9)
    freedom = np.maximum(1, count * (1 - likeness) / (1 + likeness) - 2 - fitted)
    error = np.sqrt(squares / (freedom * _dot(years, years)))
    return Test(np.where(count > 2 + fitted, slope, np.nan), error, freedom)


def _fit(values: Array, years: Array, steps: Array) -> tuple[Array, Array, Array, Array, NDArray[np.intp]]:
    """Least squares of (series, time) values on the years and the (series, step, time) steps.

    Gives the slope, the residuals, the part of the years that no step explains, the steps' sizes, and how
    many of the steps each series can tell apart.
    """
    of_values, of_years = np.zeros((2, *steps.shape[:2]))
    fitted, spread = np.zeros(len(values), np.intp), _dot(years, years)
    if steps.size:
        products = steps @ steps.transpose(0, 2, 1)
        inverse = np.linalg.pinv(products, rtol=1e-9, hermitian=True)
        fitted = np.einsum("sij,sji->s", inverse, products).round().astype(np.intp)
        of_values, of_years = (
            (inverse @ (steps @ series[:, :, None]))[:, :, 0] for series in (values, years)
        )
        values = values - (of_values[:, None] @ steps)[:, 0]
        years = years - (of_years[:, None] @ steps)[:, 0]
    left = _dot(years, years)
    slope = _dot(values, years) / np.where(left > 1e-9 * spread, left, np.nan)
    return slope, values - slope[:, None] * years, years, of_values - slope[:, None] * of_years, fitted


def _by_year(monthly: NDArray[Any]) -> NDArray[Any]:
    """A copy whose last axis is split into years and months. The last year is made whole with zeros."""
    *others, length = monthly.shape
    years = -(-length // YEAR)
    padded = np.zeros((*others, years * YEAR), monthly.dtype)
    padded[..., :length] = monthly
    return padded.reshape(*others, years, YEAR)


def _dot(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("st,st->s", first, second))
