"""The mean, count, standard deviation, anomaly and percentiles of each cell over a run of days."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from itertools import groupby
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.baselines import Baseline
from medoc.access.chunk_windows import windows_over
from medoc.access.cube import batches
from medoc.access.levelling import LevelledDays
from medoc.access.periods import Period, month_number
from medoc.access.progress import Advance
from medoc.access.selection import Selection
from medoc.archive.month_means import MonthMeans, MonthSums
from medoc.errors import UsageError
from medoc.grid import Grid, overlap
from medoc.indicators.percentiles import percentiles_over_days
from medoc.indicators.stand_ins import days_stood_for, lacks_a_season
from medoc.indicators.tallies import percent_of
from medoc.text import names_in
from medoc.variables import variable

STATISTICS = ("mean", "count", "std", "anomaly")
# A percentile needs all of a cell's days at once. This many hold six years of a whole chunk, in 600 MB.
_VALUES_TO_RANK = 150_000_000


def statistics_named(asked: str | Sequence[str] | None, known: Sequence[str]) -> list[str]:
    """Those of `known` and the percentiles that a user gave, in whatever case."""
    names = list(dict.fromkeys(name.lower() for name in names_in(asked)))
    for name in names:
        if name not in known and percent_of(name) is None:
            raise UsageError(
                f"Unknown statistic {name!r}. Choose from {', '.join(known)}, "
                "or a percentile from p0 to p100, such as p90."
            )
    return names


def check_averageable(names: Sequence[str]) -> None:
    for name in names:
        if variable(name).flags:
            raise UsageError(f"{name} holds classes, which have no mean. Ask for it on a single day.")


def statistics(
    chosen: Selection,
    name: str,
    period: Period,
    baseline: Baseline | None,
    advance: Advance,
    rows: slice = slice(None),
    arithmetic: bool = False,
) -> dict[str, NDArray[Any]]:
    """Maps by statistic. `std` is the sample's, and needs two values.

    In a long period each month weighs as its length, and else each day with a value weighs the same. A cell
    that lacks too many months of a year, or three in a row, has only its count.

    Where the mean is geometric, `std` and `anomaly` are factors. The anomaly compares each day with what is
    usual on that day of the year, so a cloudy start to a month does not pass for an anomaly.
    """
    window, geometric = chosen.band(rows), variable(name).geometric and not arithmetic
    values, departures = _Months(period, geometric), _Months(period, False)
    for month, of_month in groupby(sorted(period.days, key=lambda day: day.month), month_number):
        days = list(of_month)
        if baseline:
            means, departure = _with_departures(chosen, name, days, window, geometric, baseline)
            departures.add(month, departure)
        else:
            means = chosen.held.month_means(name, days, window, arithmetic)
        values.add(month, means)
        advance(len(days) * window.size)
    count, mean, deviation = values.results()
    factors = {"std": deviation} | ({"anomaly": departures.results()[1]} if baseline else {})
    results = {kind: np.exp(terms) if geometric else terms for kind, terms in factors.items()}
    return {"mean": mean, "count": count, **results}


def _with_departures(
    chosen: Selection, name: str, days: Sequence[date], window: Grid, geometric: bool, baseline: Baseline
) -> tuple[MonthMeans, MonthMeans]:
    """The means of days of one month, and those of their terms less the usual ones."""
    sums, departures = MonthSums(window.shape, geometric), MonthSums(window.shape, False)
    for batch in batches(len(days), window.size):
        for day, values in zip(days[batch], chosen.held.read(name, days[batch], window), strict=True):
            cells, terms = sums.add(day, values)
            if len(cells):
                usual = baseline.usual(name, day, window)
                if isinstance(chosen.held, LevelledDays):  # the usual is that of the day's own source
                    usual = chosen.held.level(name, day, usual, window)
                departure = terms - _terms(usual.ravel()[cells], geometric)
                known = np.isfinite(departure)
                departures.add_terms(day, cells[known], departure[known])
    return sums.means(), departures.means()


def percentile_maps(
    chosen: Selection,
    name: str,
    period: Period,
    percents: Mapping[str, float],
    means: Mapping[str, NDArray[Any]],
    advance: Advance,
    rows: slice = slice(None),
) -> dict[str, NDArray[Any]]:
    """Exact percentiles by their names, weighted as the `means` that `statistics` gave for those rows."""
    band, held, days, seen = chosen.band(rows), chosen.held, period.days, ~np.isnan(means["mean"])
    months = Counter(map(month_number, days)) if period.is_long else None
    maps, unread = np.full((len(percents), *band.shape), np.nan, np.float32), band.size
    for window in windows_over(band, seen, held.grid, held.chunk, _VALUES_TO_RANK // len(days)):
        cut = overlap(band, window)
        cells = np.flatnonzero(seen[cut])
        values = np.empty((len(days), len(cells)), np.float32)
        for batch in batches(len(days), window.size):
            values[batch] = held.read(name, days[batch], window).reshape(-1, window.size).take(cells, axis=1)
            advance(len(days[batch]) * window.size)
        maps[:, *cut][:, seen[cut]] = percentiles_over_days(
            values, list(percents.values()), variable(name).ordinal, months, period.lengths
        )
        unread -= window.size
        del values  # before the next window's are made
    advance(len(days) * unread)
    for values, percent in zip(maps, percents.values(), strict=True):
        values[means["count"] < period.fewest_days(percent)] = np.nan
    return dict(zip(percents, maps, strict=True))


def _terms(values: NDArray[Any], geometric: bool) -> NDArray[np.float64]:
    terms = values.astype(np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(terms, out=terms) if geometric else terms


class _Months:
    """The months of a period, taken together. Those of one month of the year must come one after another."""

    def __init__(self, period: Period, geometric: bool) -> None:
        self._period, self._geometric = period, geometric
        self._is_one = not period.is_long and month_number(period.days[0]) == month_number(period.days[-1])
        self._only: MonthMeans | None = None
        # Maps of the days and the months with a value, and of the set of the year's months with one.
        self._count = self._months = self._sets = np.zeros(0, np.int16)
        self._pool, self._latest = _Pool(0), -1
        # By month of the year, the mean term and its variance in the cells that it has seen.
        self._seasons: dict[int, tuple[NDArray[np.float32], NDArray[np.float32]]] = {}

    def add(self, month: int, means: MonthMeans) -> None:
        if self._is_one:
            self._only = means
            return
        count, seen = means.count, means.seen > 0
        if self._latest < 0:
            self._count, self._months, self._sets = np.zeros((3, *seen.shape), np.int16)
            self._pool = _Pool(seen.size)
        elif self._period.is_long and self._latest != month % 12:
            self._put_aside()
        self._latest, cells = month % 12, np.flatnonzero(seen)
        self._count += count
        self._months += seen
        self._sets |= seen * np.int16(1 << self._latest)
        weight = (
            float(self._period.lengths[month]) if self._period.is_long else count.take(cells).astype(float)
        )
        self._pool.add(
            cells, weight, _terms(means.mean.take(cells), self._geometric), means.variance.take(cells)
        )

    def results(self) -> tuple[NDArray[np.int16], NDArray[np.float32], NDArray[np.float32]]:
        """Each cell's count, its mean, and the standard deviation of its terms."""
        if self._only:
            count, mean, variance = self._only.count, self._only.mean, self._only.variance
        else:
            count, is_known = self._count, self._months >= max(self._period.fewest_months, 1)
            if self._seasons:
                self._join_seasons()
            if self._period.kind == "year":
                is_known &= ~lacks_a_season(self._period.lengths)[self._sets]
            terms, spread = self._pool.taken(np.flatnonzero(is_known))
            mean, variance = (np.full(count.shape, np.nan, np.float32) for _ in range(2))
            mean[is_known], variance[is_known] = np.exp(terms) if self._geometric else terms, spread
        return count, mean, np.sqrt(variance * count / np.where(count > 1, count - 1, np.float32("nan")))

    def _seen_in(self, month: int) -> NDArray[np.intp]:
        return np.flatnonzero(self._sets & (1 << month) > 0)

    def _put_aside(self) -> None:
        terms, variance = self._pool.taken(self._seen_in(self._latest))
        self._seasons[self._latest] = terms.astype(np.float32), variance

    def _join_seasons(self) -> None:
        self._put_aside()
        days = days_stood_for(self._period.lengths)
        while self._seasons:
            month, (terms, variance) = self._seasons.popitem()
            cells = self._seen_in(month)
            self._pool.add(cells, days[:, month].take(self._sets.take(cells)), terms.astype(float), variance)


class _Pool:
    """For each cell, the sums of the weights, and of the weighted terms and squares."""

    def __init__(self, cells: int) -> None:
        self._sums = np.zeros((3, cells))

    def add(self, cells: NDArray[np.intp], weight: Any, terms: NDArray[Any], variance: NDArray[Any]) -> None:
        np.add.at(self._sums[0], cells, weight)
        np.add.at(self._sums[1], cells, weight * terms)
        np.add.at(self._sums[2], cells, weight * (terms**2 + variance))

    def taken(self, cells: NDArray[np.intp]) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        """Those cells' mean terms and their variances. The pool is then empty."""
        weight, terms, squares = self._sums.take(cells, axis=1)
        self._sums = np.zeros(self._sums.shape)
        terms = terms / weight
        return terms, (squares / weight - terms**2).clip(0).astype(np.float32)
