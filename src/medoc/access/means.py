"""The mean, count, standard deviation, anomaly and percentiles of each cell over a run of days."""

from collections import Counter
from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.baselines import Baseline
from medoc.access.chunk_windows import overlap, windows_over
from medoc.access.cube import batches
from medoc.access.periods import Period, month_number
from medoc.access.progress import Advance
from medoc.access.selection import Selection
from medoc.archive.days import names_in
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.indicators.percentiles import percentiles_over_days
from medoc.indicators.tallies import percent_of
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
    that lacks too many months has only its count.

    Where the mean is geometric, `std` and `anomaly` are factors. The anomaly compares each day with what is
    usual on that day of the year, so a cloudy start to a month does not pass for an anomaly.
    """
    window, geometric = chosen.band(rows), variable(name).geometric and not arithmetic
    sums, departures = _Sums(window, period), _Sums(window, period) if baseline else None
    for batch in batches(len(period.days), window.size):
        days = period.days[batch]
        for day, values in zip(days, chosen.read(name, days, rows), strict=True):
            cells = np.flatnonzero(values > 0 if geometric else ~np.isnan(values))
            terms = _terms(values, cells, geometric)
            sums.add(day, cells, terms)
            if baseline and departures and len(cells):
                departure = terms - _terms(baseline.usual(name, day, window), cells, geometric)
                known = np.isfinite(departure)
                departures.add(day, cells[known], departure[known])
            advance(values.size)
    count, mean, deviation = sums.results()
    maps = {"mean": mean, "std": deviation} | ({"anomaly": departures.results()[1]} if departures else {})
    found: dict[str, NDArray[Any]] = {
        key: (np.exp(flat, out=flat) if geometric else flat).astype(np.float32) for key, flat in maps.items()
    }
    return {key: flat.reshape(window.shape) for key, flat in (found | {"count": count}).items()}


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
    held_in = Counter(map(month_number, days)) if period.is_long else {}
    months = [(count, period.lengths[month]) for month, count in held_in.items()]
    found, unread = np.full((len(percents), *band.shape), np.nan, np.float32), band.size
    for window in windows_over(band, seen, held.grid, held.chunk, _VALUES_TO_RANK // len(days)):
        cut = overlap(band, window)
        cells = np.flatnonzero(seen[cut])
        values = np.empty((len(days), len(cells)), np.float32)
        for batch in batches(len(days), window.size):
            values[batch] = held.read(name, days[batch], window).reshape(-1, window.size).take(cells, axis=1)
            advance(len(days[batch]) * window.size)
        found[:, *cut][:, seen[cut]] = percentiles_over_days(
            values, list(percents.values()), variable(name).ordinal, months
        )
        unread -= window.size
        del values  # before the next window's are made
    advance(len(days) * unread)
    for values, percent in zip(found, percents.values(), strict=True):
        values[means["count"] < period.fewest_days(percent)] = np.nan
    return dict(zip(percents, found, strict=True))


def _terms(values: NDArray[Any], cells: NDArray[np.intp], geometric: bool) -> NDArray[np.float64]:
    terms = values.ravel()[cells].astype(np.float64)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.log(terms) if geometric else terms


class _Sums:
    """Sums of float32 values kept in float64, where their squares lose nothing that matters."""

    def __init__(self, grid: Grid, period: Period) -> None:
        self._period, self._month = period, month_number(period.days[0])
        self._count, self._sums = np.zeros(grid.size, np.int16), np.zeros((2, grid.size))
        # Of a long period, the above are the current month's, and these are of the months before it.
        size = grid.size * period.is_long
        self._days, self._months = np.zeros((2, size), np.int16)
        self._lengths, self._weighted = np.zeros(size, np.int32), np.zeros((2, size))

    def add(self, day: date, cells: NDArray[np.intp], terms: NDArray[np.float64]) -> None:
        if self._period.is_long and month_number(day) != self._month:
            self._close_month()
            self._month = month_number(day)
        # In one pass each, where `+=` on an index would take two.
        np.add.at(self._count, cells, np.int16(1))
        np.add.at(self._sums[0], cells, terms)
        np.add.at(self._sums[1], cells, terms**2)

    def results(self) -> tuple[NDArray[np.int16], NDArray[np.float64], NDArray[np.float64]]:
        """The count, mean and standard deviation of each cell. Nothing can be added afterwards."""
        count, weight, (mean, spread) = self._count, self._count.astype(np.int32), self._sums
        if self._period.is_long:
            self._close_month()
            count, weight, (mean, spread) = self._days, self._lengths, self._weighted
            weight[self._months < self._period.fewest_months] = 0
        for sums in (mean, spread):
            sums /= np.where(weight > 0, weight.astype(np.float32), np.nan)
        spread -= mean**2
        spread *= count
        spread /= np.where(count > 1, count.astype(np.float32) - 1, np.nan)
        return count, mean, np.sqrt(spread.clip(0, out=spread), out=spread)

    def _close_month(self) -> None:
        length, seen = self._period.lengths[self._month], self._count > 0
        self._sums *= length / self._count.clip(1)
        self._weighted += self._sums
        self._days += self._count
        self._months += seen
        self._lengths += seen * np.int32(length)
        self._count[:] = self._sums[:] = 0
