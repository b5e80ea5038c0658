"""The trend of regions and of each cell, as the Copernicus Marine indicators take it."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.access.held_days import HeldDays
from medoc.access.means import statistics
from medoc.access.periods import first_day, last_day, whole_periods
from medoc.access.progress import progress
from medoc.access.regions.outlines import listed
from medoc.access.regions.region import Region, joined, pieces_by_window, regions_of
from medoc.access.selection import Selection, select
from medoc.answers.homogeneity import breaks_in
from medoc.answers.target import PICTURES, Target, labels_of
from medoc.answers.trend_map import MAP_FILES, TrendMap, has_per_cent
from medoc.errors import UsageError
from medoc.indicators.seasons import FEWEST_MONTHS, YEAR
from medoc.indicators.trends import Trend, monthly_trend, months_needed
from medoc.variables import variable as described

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_WINDOW_CELLS = 6_000_000
_MONTHLY_MEANS_AT_ONCE = 100_000_000  # of single cells, for a map
_SHORT_YEARS = 10


def trend(
    polygons: Any = None,
    *,
    variable: str = "CHL",
    start: str | date | None = None,
    end: str | date | None = None,
    name_field: str | None = None,
    output: str | Path | None = None,
    map: bool = False,
    overwrite: bool = False,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
) -> pd.DataFrame:
    """Give the trend of each region, and if asked a map of each cell's, from three years of days or more.

    The season is removed from the monthly means by X-11. The slope is Sen's, and the test Mann-Kendall's.
    The test takes months to be independent, which they are not, so its p-values are too small.

    Args:
        polygons, name_field: The regions, as for `zonal`. By default the region is the store's sea.
        variable: One variable that is a quantity.
        start, end: The first and last day, month or year; the archive's own by default. Whole months count.
        output: A .csv file for the table, or "-" to print it; a .nc, .zarr or .tif file for the map; or a
            .png, .pdf or .svg file, which shows the polygons' series, or without polygons the map.
        map: Let the picture be a map even with polygons.
        overwrite: Replace the file if it exists.
        series: A series, such as rep; or all, where each day comes from the most final one that holds it.
            By default the rolling archive, or rep if only that has days.
        store, config: The archive and a TOML file of settings; by default as the settings say.

    Returns:
        A row for each region: its `months` with a value, their `mean`, the `slope` in the variable's units a
        year, the same as `percent_per_year` of the mean, that figure's 95 % interval, and the `p_value`.

    Example:
        >>> table = medoc.trend(store="years-store", series="rep")
        >>> table.percent_per_year.round(1).tolist()
        [2.0]
    """
    first, last = whole_periods(first_day(start, "--start"), last_day(end, "--end"), "month")
    held = HeldDays.open(store, config, series)
    target = Target.asked(output, overwrite, (".csv", *PICTURES, *MAP_FILES), held.store.location)
    if map and target.suffix not in (*PICTURES, *MAP_FILES):
        raise UsageError("A map needs a file. Give -o with a name that ends in .nc, .zarr, .tif or .png.")
    chosen = select(held, held.grid, variable or "CHL", first, last)
    _check_variable(chosen.names)
    months = _months_of(chosen)
    regions = regions_of(polygons, name_field, held.grid)
    of_cells = None
    if map or target.suffix in MAP_FILES or (target.suffix in PICTURES and polygons is None):
        of_cells = TrendMap(replace(chosen, grid=joined(regions, held.grid).grid))
    else:
        target.check_panels(len(regions))

    breaks = breaks_in(chosen)
    _warn(chosen, len(months), breaks)
    means = _monthly_means(chosen, months, regions, of_cells)
    found = monthly_trend(means)
    table = _table(chosen, regions, means, found)

    def draw() -> "Figure":
        from medoc.answers.subjects import trend_map_picture, trends_picture

        if of_cells:
            return trend_map_picture(of_cells, bool(breaks))
        return trends_picture(table, chosen, means, found, bool(breaks))

    if of_cells and target.suffix in MAP_FILES:
        of_cells.write(target, breaks)
    else:
        target.deliver(table, draw)
    return table


def _check_variable(names: Sequence[str]) -> None:
    if len(names) > 1:
        raise UsageError(f"A trend is of one variable, not of {', '.join(names)}. Ask for each in turn.")
    if (entry := described(names[0])).flags or entry.ordinal:
        instead = "its hue with -v HUE" if entry.ordinal else "their shares with medoc zonal --period year"
        raise UsageError(f"{entry.name} holds classes, which have no slope. Follow {instead}.")


def _months_of(chosen: Selection) -> list[list[date]]:
    """The days held in each month from the first to the last. Refuses a record that is too short."""
    first, last = chosen.days[0], chosen.days[-1]
    numbered = groupby(chosen.days, lambda day: (day.year - first.year) * YEAR + day.month - first.month)
    held = {number: list(days) for number, days in numbered}
    length = max(held) + 1
    if length < FEWEST_MONTHS:
        raise UsageError(
            f"The record is too short for a trend: {length} month{'s' * (length > 1)}, from {first} to "
            f"{last}. Telling the season from a trend takes at least {FEWEST_MONTHS} months. "
            f"{chosen.held.describe()}"
        )
    if len(held) < months_needed(length):
        raise UsageError(
            f"The record is too short for a trend: only {len(held)} of the {length} months from {first} to "
            f"{last} have a day, and it takes {months_needed(length)}. Choose a fuller range with -t and -T."
        )
    return [held.get(number, []) for number in range(length)]


def _warn(chosen: Selection, months: int, breaks: Sequence[str]) -> None:
    chosen.warn_of_gaps()
    for sentence in breaks:
        log.warning("%s Such a step can pass for a trend.", sentence)
    if months < _SHORT_YEARS * YEAR:
        log.warning(
            "The record is only %.1f years long. A few unusual years can pass for a trend in it.",
            months / YEAR,
        )


def _monthly_means(
    chosen: Selection, months: Sequence[Sequence[date]], regions: Sequence[Region], of_cells: TrendMap | None
) -> NDArray[np.float64]:
    """(region, month) means by area of each month's map of arithmetic means, which also go to `of_cells`."""
    [name] = chosen.names
    totals, areas = np.zeros((2, len(regions), len(months)))
    most_cells = min(_WINDOW_CELLS, _MONTHLY_MEANS_AT_ONCE // len(months)) if of_cells else _WINDOW_CELLS
    windows = list(pieces_by_window(regions, chosen.held, most_cells))
    with progress("Trend", len(chosen.days) * sum(window.size for window, _ in windows)) as advance:
        for window, pieces in windows:
            kept = np.full((len(months) if of_cells else 0, *window.shape), np.nan, np.float32)
            for month, days in enumerate(months):
                mean = statistics(replace(chosen, grid=window), name, days, None, advance, arithmetic=True)[
                    "mean"
                ]
                for piece in pieces:
                    own = mean[piece.rows, piece.columns]
                    valid = piece.inside & ~np.isnan(own)
                    weights = np.broadcast_to(piece.areas, valid.shape)[valid]
                    totals[piece.region, month] += (own[valid] * weights).sum()
                    areas[piece.region, month] += weights.sum()
                    if of_cells:
                        np.copyto(kept[month, piece.rows, piece.columns], own, where=valid)
            if of_cells:
                of_cells.add(window, kept)
    return np.asarray(totals / np.where(areas > 0, areas, np.nan))


def _table(
    chosen: Selection, regions: Sequence[Region], means: NDArray[np.float64], found: Trend
) -> pd.DataFrame:
    [name] = chosen.names
    if sparse := [region.name for region, slope in zip(regions, found.slope, strict=True) if np.isnan(slope)]:
        needed = months_needed(means.shape[1])
        lack = f"Too few months have a value for a trend of {listed(sparse)}: it takes {needed}."
        if len(sparse) == len(regions):
            raise UsageError(f"{lack} Try a larger region, or a gap-free series.")
        log.warning("%s", lack)
    slopes = {"percent_per_year": found.slope, "percent_low": found.low, "percent_high": found.high}
    columns = {
        "region": [region.name for region in regions],
        "variable": name,
        "start": pd.Timestamp(chosen.days[0]),
        "end": pd.Timestamp(chosen.days[-1]),
        "months": np.count_nonzero(~np.isnan(means), axis=1),
        "mean": found.mean,
        "slope": found.slope,
        **{key: found.per_cent(slope) if has_per_cent(name) else np.nan for key, slope in slopes.items()},
        "p_value": found.p_value,
    }
    return pd.DataFrame(columns | labels_of(chosen))
