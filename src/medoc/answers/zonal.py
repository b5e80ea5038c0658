"""Statistics by polygon and period."""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.access.cube import batches
from medoc.access.held_days import HeldDays
from medoc.access.means import statistics_named
from medoc.access.periods import PERIODS, days_asked, months_named, period_named, period_of, whole_periods
from medoc.access.progress import Advance, progress
from medoc.access.regions.region import Piece, Region, pieces_by_window, regions_of
from medoc.access.selection import Selection, select
from medoc.answers.target import PICTURES, Target, labels_of
from medoc.archive.derived import names_in
from medoc.dates import days_between
from medoc.errors import UsageError
from medoc.grid import Grid
from medoc.indicators.tallies import Tally, Values, Wanted
from medoc.variables import variable as described

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

MOST_ROWS = 10_000_000
_WINDOW_CELLS = 6_000_000  # the basin at 1 km is read in one piece

Span = tuple[date, date]


def zonal(
    polygons: Any = None,
    *,
    variable: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    period: str = "day",
    statistic: str | Sequence[str] | None = None,
    months: str | int | Iterable[int] | None = None,
    limit: float | None = None,
    name_field: str | None = None,
    output: str | Path | None = None,
    overwrite: bool = False,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
) -> pd.DataFrame:
    """Give statistics for each region and period, over all values in the cells whose centre is in the region.

    Args:
        polygons: A GeoJSON file, a shapefile (zipped or not) or a GeoPackage; or a GeoJSON mapping, a shapely
            polygon or a GeoDataFrame. By default the region is the store's sea.
        variable, variables: One variable or several, under either keyword; CHL by default. For one that
            holds classes, such as WTM, the share of each is given.
        start, end: The first and last day; `start` alone is that one day, month (2024-05) or year.
            By default, all that is held.
        period: day, 8day, month or year, for every whole such period that the dates touch; or range, for one.
        statistic: One or several of mean (the default), median, std, min, max and percentiles such as p90.
            The mean is weighted by area, and geometric for chlorophyll. In the others each value counts once.
        months: Only these months of each year, such as "3-10", "11-2" or [6, 7, 8].
        limit: Add `share_above`, the share of the values that exceed it, from 0 to 1.
        name_field: The property that names a region; `name` by default. Features of one name are joined.
        output: Also write the table to a .csv file, or draw it in a .png, .pdf or .svg file; "-" prints it.
        overwrite: Replace the file if it exists.
        series: A series, such as rep; or all, where each day comes from the most final one that holds it.
            By default the rolling archive, or rep if only that has days.
        store, config: The archive and a TOML file of settings; by default as the settings say.

    Returns:
        A row for each region, period and variable. `time` is the period's first day, `count` the number of
        values, and `coverage` the share of the region's sea and the period's days that has one.

    Example:
        >>> table = medoc.zonal(start="2024-05", period="month", statistic=["mean", "p90"])
        >>> list(table.columns), len(table)
        (['region', 'time', 'variable', 'count', 'coverage', 'mean', 'p90'], 1)
    """
    period, season = period_named(period, PERIODS), months_named(months)
    asked = statistics_named(statistic, ("mean", "median", "std", "min", "max"))
    first, last = whole_periods(*days_asked(start, end), period)
    held = HeldDays.open(store, config, series)
    target = Target.asked(output, overwrite, (".csv", *PICTURES), held.store.location)
    chosen = _in_season(
        select(held, held.grid, names_in(variable) + names_in(variables) or "CHL", first, last), season
    )
    wanted = _wanted(chosen.names, asked, limit)
    regions = regions_of(polygons, name_field, held.grid)

    whole = chosen.start, chosen.end
    spans = {day: whole if period == "range" else period_of(day, period) for day in chosen.days}
    rows = len(regions) * len(set(spans.values())) * len(wanted)
    if rows > MOST_ROWS:
        raise UsageError(
            f"The table would have {rows:,} rows, and the limit is {MOST_ROWS:,}. "
            "Ask for a longer --period, or for fewer days or regions."
        )
    target.check_panels(len(regions) * len(wanted))
    table = _table(chosen, regions, wanted, spans)
    chosen.warn_of_gaps()
    chosen.warn_of_mixtures()
    if period == "year" and {12, 1} <= set(season) and len(season) < 12:
        log.warning(
            "Years are calendar years, so a row joins the end of one winter with the start of the next. "
            "For one winter, give its dates, such as --period range -t 2023-11 -T 2024-02."
        )

    def draw() -> "Figure":
        from medoc.answers.subjects import statistics_picture

        return statistics_picture(table, chosen, wanted, period, season, limit)

    target.deliver(table, draw)
    return table


def _in_season(chosen: Selection, season: Sequence[int]) -> Selection:
    days = [day for day in chosen.days if day.month in season]
    if not days:
        raise UsageError(f"No day of that range is held in the months asked for. {chosen.held.describe()}")
    return replace(chosen, days=days, months=season)


def _wanted(names: Sequence[str], statistics: Sequence[str], limit: float | None) -> dict[str, Wanted]:
    """What to tally of each variable."""
    quantities = [name for name in names if not described(name).flags]
    if not quantities and (statistics or limit is not None):
        raise UsageError(
            f"{names[0]} holds classes, so the share of each is given. Leave out --statistic and --limit."
        )
    if limit is not None and (len(quantities) > 1 or not math.isfinite(limit)):
        raise UsageError("--limit is a number in the units of one variable. Give one number and one -v.")
    # As a float32, so that a value which equals the limit is not above it.
    above = (
        {} if limit is None else {"share_above": partial(np.less, np.float32(np.clip(limit, -1e30, 1e30)))}
    )
    wanted = {}
    for entry in map(described, names):
        if entry.flags:
            test = _has_bit if entry.flag_kind == "flag_masks" else np.equal
            shares = {f"share_{meaning}": partial(test, code) for meaning, code in entry.flags}
            wanted[entry.name] = Wanted((), shares=shares)
        else:
            wanted[entry.name] = Wanted(statistics or ["mean"], entry.geometric, entry.ordinal, above)
        if entry.ordinal and {"mean", "std"} & set(wanted[entry.name].statistics):
            log.warning(
                "%s numbers the uneven steps of a scale: its median says more than its mean.", entry.name
            )
    return wanted


def _has_bit(bit: int, values: Values) -> NDArray[np.bool_]:
    return np.asarray(values.astype(np.int32) & bit != 0)


def _table(
    chosen: Selection,
    regions: Sequence[Region],
    wanted: Mapping[str, Wanted],
    spans: Mapping[date, Span],
) -> pd.DataFrame:
    places = {span: place for place, span in enumerate(dict.fromkeys(spans.values()))}
    shape = len(regions), len(places), len(wanted)
    statistics = [name for one in wanted.values() for name in one.statistics]
    shares = [name for one in wanted.values() for name in one.shares]
    columns: dict[str, NDArray[Any]] = {"count": np.zeros(shape, np.int64), "coverage": np.zeros(shape)}
    columns |= {name: np.full(shape, np.nan) for name in dict.fromkeys(statistics + shares)}

    windows = list(pieces_by_window(regions, chosen.held, _WINDOW_CELLS))
    with progress("Zonal", len(chosen.days) * len(wanted)) as advance:
        for layer, (name, of_name) in enumerate(wanted.items()):
            for span, region, tally, seen in _tallies(chosen, name, of_name, windows, spans, advance):
                for column, value in {"count": tally.count, "coverage": seen, **tally.results()}.items():
                    columns[column][region, places[span], layer] = value
    cells = [np.count_nonzero(region.observable) for region in regions]
    days = [sum(day.month in chosen.months for day in days_between(*span)) for span in places]
    columns["coverage"] /= np.outer(cells, days)[:, :, None]

    times = np.array([first for first, _ in places], "datetime64[s]")
    keys = [[region.name for region in regions], times, list(wanted)]
    index = pd.MultiIndex.from_product(keys, names=["region", "time", "variable"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index)
    return table.reset_index().assign(**labels_of(chosen))


def _tallies(
    chosen: Selection,
    name: str,
    wanted: Wanted,
    windows: Sequence[tuple[Grid, Sequence[Piece]]],
    spans: Mapping[date, Span],
    advance: Advance,
) -> Iterator[tuple[Span, int, Tally, int]]:
    """Each period's tally of each region, with how many of its values were at sea, as soon as it is whole."""
    tallies: dict[tuple[Span, int], Tally] = defaultdict(lambda: Tally(wanted))
    at_sea: Counter[tuple[Span, int]] = Counter()
    for batch in batches(len(chosen.days), max(window.size for window, _ in windows)):
        days = chosen.days[batch]
        for window, pieces in windows:
            maps = _read(chosen.held, name, days, window)
            known = maps > 0 if wanted.geometric else ~np.isnan(maps)
            for span, steps in _runs([spans[day] for day in days]):
                for piece in pieces:
                    cut, key = (steps, piece.rows, piece.columns), (span, piece.region)
                    valid = known[cut] & piece.inside
                    tallies[key].add(maps[cut][valid], np.broadcast_to(piece.areas, valid.shape)[valid])
                    at_sea[key] += int(np.count_nonzero(valid & piece.observable))
        unfinished = spans[chosen.days[batch.stop]] if batch.stop < len(chosen.days) else None
        for key in [key for key in tallies if key[0] != unfinished]:
            yield *key, tallies.pop(key), at_sea.pop(key)
        advance(len(days))


def _runs(spans: Sequence[Span]) -> Iterator[tuple[Span, slice]]:
    for span, run in groupby(range(len(spans)), spans.__getitem__):
        steps = list(run)
        yield span, slice(steps[0], steps[-1] + 1)


def _read(held: HeldDays, name: str, days: Sequence[date], window: Grid) -> Values:
    """Classes too are given as floats, with NaN for no value."""
    maps, entry = held.read(name, days, window), described(name)
    if not entry.flags:
        return maps
    # Where 0 is a class, as in OBSERVED, only the chlorophyll tells it from no value.
    missing = maps == 0 if entry.valid_min > 0 else np.isnan(held.read("CHL", days, window))
    return np.where(missing, np.float32("nan"), maps.astype(np.float32))
