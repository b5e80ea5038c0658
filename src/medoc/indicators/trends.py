"""The trend of monthly series, in their units and in per cent; and which of a map's trends to believe."""

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.indicators.copernicus import FEWEST_MONTHS, sen_slope, without_season
from medoc.indicators.regression import SIGNIFICANCE, YEAR, Array, off_season, regression

Method = Literal["regression", "copernicus"]

FALSE_DISCOVERIES = 0.1  # the share of a map's trends that may be false, on average
_VALUES_AT_ONCE = 250_000


@dataclass(frozen=True)
class Model:
    """How the series of one record are fitted. The arrays have a value for each month."""

    lengths: NDArray[np.intp]  # in days
    sources: NDArray[np.intp]  # numbered from 0; a step is fitted between them
    logarithmic: bool = True  # the fit is in logarithms, for each series that is positive throughout
    geometric: bool = True  # the kind of the series' mean
    method: Method = "regression"


class Trend(NamedTuple):
    """Each has a value for each series. All but `level` are NaN where the series has too few months."""

    level: Array  # the series' mean, in which each month weighs as its length
    slope: Array  # in the series' units a year
    slope_low: Array  # the ends of its 95 % interval
    slope_high: Array
    percent: Array  # a year; NaN too where the level is not positive
    percent_low: Array
    percent_high: Array
    p_value: Array
    step_percent: Array  # the last source's level above the first's


class Curves(NamedTuple):
    """Of one series, for a picture: a value for each month."""

    without_season: Array
    line: Array
    low: Array  # the lines of the least and the greatest slope of the interval lie between these
    high: Array


def months_needed(length: int) -> int:
    """The months with a value that a series needs in a record of that many: two years, and half of all."""
    return max(2 * YEAR, -(-length // 2))


def monthly_trend(values: NDArray[np.floating[Any]], model: Model, doubt: Array | None = None) -> Trend:
    """Of (series, month) values of consecutive months, with NaN in a gap.

    The values may all be off together, either way, by their `doubt`. The interval and the test allow for it.
    """
    if doubt is not None:
        return _widened(*(monthly_trend(values + side * doubt, model) for side in (0, -1, 1)))
    length, figures = values.shape[1], np.full((len(Trend._fields), len(values)), np.nan)
    counts = np.count_nonzero(~np.isnan(values), axis=1)
    seen, at_once = np.flatnonzero(counts), max(1, _VALUES_AT_ONCE // (length * (1 + model.sources.max())))
    for first in range(0, len(seen), at_once):
        rows = seen[first : first + at_once]
        figures[0, rows] = mean_of_months(values[rows], model.lengths, model.geometric)
        rows = rows[(counts[rows] >= months_needed(length)) & (length >= FEWEST_MONTHS)]
        if len(rows):
            figures[1:, rows] = _trend(values[rows].astype(np.float64), figures[0, rows], model)
    figures[1:, np.isnan(figures[Trend._fields.index("p_value")])] = np.nan
    return Trend(*figures)


def _widened(middle: Trend, lower: Trend, upper: Trend) -> Trend:
    agree = lower.slope * upper.slope > 0
    return middle._replace(
        slope_low=np.minimum(lower.slope_low, upper.slope_low),
        slope_high=np.maximum(lower.slope_high, upper.slope_high),
        percent_low=np.minimum(lower.percent_low, upper.percent_low),
        percent_high=np.maximum(lower.percent_high, upper.percent_high),
        p_value=np.maximum(np.maximum(lower.p_value, upper.p_value), ~agree),
    )


def mean_of_months(values: NDArray[np.floating[Any]], lengths: NDArray[np.intp], geometric: bool) -> Array:
    """Of (series, month) values. Each month that has a value weighs as its length."""
    terms = np.log(values, dtype=np.float64) if geometric else values.astype(np.float64)
    is_gap = np.isnan(terms)
    terms[is_gap], weights = 0, ~is_gap @ lengths
    mean = terms @ lengths / np.where(weights > 0, weights, np.nan)
    return np.asarray(np.exp(mean) if geometric else mean)


def discoveries(p_values: NDArray[np.floating[Any]]) -> NDArray[np.bool_]:
    """The cells whose trend is significant, with so many tested (the rule of Benjamini and Hochberg).

    Alone, one cell in twenty would pass without a trend. NaN is a cell that was not tested.
    """
    ordered = np.sort(p_values[~np.isnan(p_values)])
    passing = ordered[ordered * len(ordered) <= FALSE_DISCOVERIES * np.arange(1, len(ordered) + 1)]
    return np.asarray((p_values <= passing.max(initial=-1)) & (p_values < SIGNIFICANCE))


def curves(values: Array, model: Model) -> Curves:
    """Of one series that has a trend."""
    series, sources = values[None], model.sources
    known, years = ~np.isnan(series), np.arange(len(values)) / YEAR
    terms, [in_logarithms] = _terms(series, model)
    fit = regression(terms, sources)
    if model.method == "copernicus":
        level = _on_first_source(series, fit.offsets, model)
        steps, plain = np.nan_to_num(series - level)[0], without_season(level)[0]
        slopes, in_logarithms = [float(slope[0]) for slope in monthly_trend(series, model)[1:4]], False
        plain, steps = plain + steps, _by_source(steps, known[0], sources)
    else:
        steps, slopes = (
            fit.offsets[0, sources],
            [float(slope[0]) for slope in (fit.monthly.slope, *fit.interval)],
        )
        drift = slopes[0] * years + steps
        plain = (
            np.where(known, off_season(terms - drift, known), np.nan)[0] + drift + np.nanmean(terms - drift)
        )
    line = slopes[0] * years + steps
    line += np.nanmean(plain - line)
    # Each source has a level of its own, so the line turns about the middle of each.
    arm = years - _by_source(years, known[0], sources)
    turned = line + np.outer(np.subtract(slopes[1:], slopes[0]), arm)
    lines = np.array([plain, line, turned.min(axis=0), turned.max(axis=0)])
    return Curves(*(np.exp(lines) if in_logarithms else lines))


def _trend(values: Array, level: Array, model: Model) -> Array:
    """The fields of `Trend` after its level, as rows."""
    terms, in_logarithms = _terms(values, model)
    fit, positive = regression(terms, model.sources), np.where(level > 0, level, np.nan)
    changes = np.array([fit.monthly.slope, *fit.interval, fit.offsets[:, -1]])
    growth = np.expm1(np.where(in_logarithms, changes, 0).clip(max=50))
    slopes = np.where(in_logarithms, growth * level, changes)[:3]
    *percents, step = 100 * np.where(in_logarithms, growth, changes / positive)
    if model.method == "copernicus":
        # Rounded as the archive's values are, so that the filters' own rounding makes no slope.
        plain = without_season(_on_first_source(values, fit.offsets, model)).astype(np.float32)
        slope, mean = YEAR * sen_slope(plain), np.nanmean(plain, axis=1, dtype=np.float64)
        percent = 100 * slope / np.where(mean > 0, mean, np.nan)
        # Sen's own interval takes months to be independent, so the regression's is moved to his slope.
        slopes, percents = slopes - slopes[0] + slope, [end - percents[0] + percent for end in percents]
    return np.array([*slopes, *percents, fit.p_value, step])


def _terms(values: Array, model: Model) -> tuple[Array, NDArray[np.bool_]]:
    """What is fitted, and for each series whether that is its logarithm."""
    in_logarithms = np.asarray(~(values <= 0).any(axis=1) & model.logarithmic)
    return np.log(values, out=values.copy(), where=in_logarithms[:, None]), in_logarithms


def _on_first_source(values: Array, offsets: Array, model: Model) -> Array:
    """The values without their steps."""
    steps, in_logarithms = np.nan_to_num(offsets)[:, model.sources], _terms(values, model)[1][:, None]
    return np.where(in_logarithms, values * np.exp(-steps * in_logarithms), values - steps)


def _by_source(monthly: Array, known: NDArray[np.bool_], sources: NDArray[np.intp]) -> Array:
    """For each month, the mean over the known months of its source."""
    return np.asarray((np.bincount(sources, monthly * known) / np.bincount(sources, known).clip(1))[sources])
