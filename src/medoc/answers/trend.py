"""The trend of regions and of each cell."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.access.history import days_for
from medoc.access.means import statistics_named
from medoc.access.periods import ALL_MONTHS, FEWEST_DAYS, first_day, last_day, whole_periods
from medoc.access.progress import progress
from medoc.access.regions.outlines import listed
from medoc.access.regions.region import Region, joined, regions_of
from medoc.access.sea_bed import ONLY_GREEN_DAYS, blanked_cells, is_all_bed
from medoc.access.selection import select
from medoc.answers.cell_months import cell_months
from medoc.answers.gathering import Gathering, defensible
from medoc.answers.record import MonthlyRecord
from medoc.answers.target import Target, labels_of, mean_kind
from medoc.answers.trend_map import MAP_FILES, TrendMap, has_per_cent
from medoc.errors import UsageError
from medoc.grid import Grid, overlap
from medoc.indicators.even_means import EvenMeans
from medoc.indicators.even_percentiles import EvenPercentiles
from medoc.indicators.stand_ins import month_weights
from medoc.indicators.tallies import MEANS, Wanted, percent_of
from medoc.indicators.trends import Method, Model, mean_of_months, monthly_trend, months_needed
from medoc.output_files import PICTURES
from medoc.series import main_variable
from medoc.text import names_in
from medoc.variables import variable as described

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


def trend(
    polygons: Any = None,
    *,
    variable: str | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    statistic: str = "mean",
    method: str = "regression",
    name_field: str | None = None,
    output: str | Path | None = None,
    map: bool = False,
    overwrite: bool = False,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
) -> pd.DataFrame:
    """Give the trend of each region, and if asked a map of each cell's, from three years of days or more.

    A line is fitted to the months beside their season, in logarithms for chlorophyll and its like, and with a
    step wherever the days' making changes, unless shared days give the offset. Its test allows for months
    being like their neighbours.

    Args:
        polygons, name_field: The regions or sites, as for `zonal`. By default the region is the store's sea.
        variable: One variable that is a quantity; by default CHL, or PP in a productivity series.
        start, end: The first and last day, month or year; the archive's own by default. Whole months count.
        statistic: What is taken of each month: mean, arithmetic_mean, median or such as p90.
        method: regression; or copernicus, for Sen's slope after X-11, as in the Copernicus Marine indicator.
        output: A .csv file for the table, or "-" to print it; a .nc, .zarr or .tif file for the map; or a
            .png, .pdf or .svg file, which shows the polygons' series, or without polygons the map.
        map: Let the picture be a map even with polygons.
        overwrite: Replace the file if it exists.
        series: A series, such as rep; or all, where each day comes from the most final one that holds it.
            By default the history, with the rolling archive's days where their offset from it is known.
        store, config: The archive and a TOML file of settings; by default as the settings say.

    Returns:
        A row for each region: its `months` with a value, their `mean` over all its cells, the `slope` in
        the variable's units a year, the same as `percent_per_year`, their 95 % intervals, and the `p_value`.

    Example:
        >>> table = medoc.trend(store="years-store", series="rep")
        >>> table.percent_per_year.round(1).tolist()
        [2.0]
    """
    statistic, fitting = _statistic_named(statistic), _method_named(method)
    first, last = whole_periods(first_day(start, "--start"), last_day(end, "--end"), "month")
    held = days_for(store, config, series, names_in(variable), first or date.min, last)
    target = Target.asked(
        output, overwrite, suffixes=(".csv", *PICTURES, *MAP_FILES), store=held.store.location
    )
    if map and target.suffix not in (*PICTURES, *MAP_FILES):
        raise UsageError("A map needs a file. Give -o with a name that ends in .nc, .zarr, .tif or .png.")
    chosen = select(held, held.grid, variable or main_variable(held.series), first, last)
    _check_variable(chosen.names)
    regions = regions_of(polygons, name_field, held.grid, held.store)
    window = joined(regions, held.grid).grid
    record = MonthlyRecord(chosen, window)
    record.check_length()
    is_map = map or target.suffix in MAP_FILES or (target.suffix in PICTURES and polygons is None)
    if not is_map:
        target.check_panels(len(regions))
    record.warn()

    entry = described(chosen.names[0])
    geometric = entry.geometric and statistic != "arithmetic_mean"
    model = Model(record.lengths, record.sources, entry.logarithmic, geometric, fitting)
    of_cells, monthly = _read(record, regions, statistic, model, is_map)
    of_regions = partial(_region_means, regions, window)
    levelled = {kind: record.levelled(values, window, of_regions) for kind, values in monthly.items()}
    monthly = {kind: values for kind, (values, _) in levelled.items()}
    table = _table(record, regions, monthly, statistic, model, levelled[statistic][1])

    def draw() -> "Figure":
        from medoc.answers.subjects import trend_map_picture, trends_picture

        if of_cells:
            return trend_map_picture(of_cells)
        return trends_picture(table, record, monthly[statistic], model)

    if of_cells and target.suffix in MAP_FILES:
        of_cells.write(target)
    else:
        target.deliver(table, draw)
    return table


def _statistic_named(asked: str) -> str:
    names = statistics_named(asked, (*MEANS, "median")) or ["mean"]
    if len(names) > 1:
        raise UsageError(f"A trend is of one statistic, not of {', '.join(names)}. Ask for each in turn.")
    return names[0]


def _method_named(asked: str) -> Method:
    methods: tuple[Method, ...] = get_args(Method)
    if not (matching := [method for method in methods if method == asked.lower()]):
        raise UsageError(f"Unknown method {asked!r}. Choose from {', '.join(methods)}.")
    return matching[0]


def _check_variable(names: Sequence[str]) -> None:
    if len(names) > 1:
        raise UsageError(f"A trend is of one variable, not of {', '.join(names)}. Ask for each in turn.")
    if (entry := described(names[0])).flags or entry.ordinal:
        instead = "its hue with -v HUE" if entry.ordinal else "their shares with medoc zonal --period year"
        raise UsageError(f"{entry.name} holds classes, which have no slope. Follow {instead}.")


def _read(
    record: MonthlyRecord, regions: Sequence[Region], statistic: str, model: Model, is_map: bool
) -> tuple[TrendMap | None, dict[str, NDArray[np.float64]]]:
    """The map if it is wanted, and (region, month) values by statistic. For means, one reading gives both."""
    of_cells = TrendMap(record, regions, statistic, model) if is_map else None
    entry, percent, monthly = described(record.chosen.names[0]), percent_of(statistic), {}
    bed = blanked_cells(record.chosen, record.chosen.days, regions)
    if bed is not None:
        _tell_of_beds(
            [region.name for region in regions if is_all_bed(region, bed, record.chosen)], len(regions)
        )
    percentiles = (
        [] if percent is None else [EvenPercentiles(entry.logarithmic or entry.geometric) for _ in regions]
    )
    for kind in dict.fromkeys(["mean", statistic] if is_map or percent is None else ["mean"]):
        means = [
            EvenMeans(record.length, entry.logarithmic, entry.geometric and kind == "mean") for _ in regions
        ]
        for cells in cell_months(
            record, regions, kind, bed, with_spread=bool(percentiles) and kind == "mean"
        ):
            if of_cells and kind == statistic:
                of_cells.fit(cells)
            if kind in MEANS:
                cells.add_to(means, percentiles)
            del cells  # before the next window is read
        if kind in MEANS:
            monthly[kind] = np.array([of_region.means() for of_region in means])
    if of_cells:
        of_cells.judge()
    if percent is not None:
        as_seen = zip(percentiles, _percentiles_seen(record, regions, statistic, bed), strict=True)
        monthly[statistic] = np.array([own.evened(values, percent) for own, values in as_seen])
    return of_cells, monthly


def _tell_of_beds(lost: Sequence[str], regions: int) -> None:
    if lost:
        why = f"No trend for {listed(lost)}. {ONLY_GREEN_DAYS} Take in deeper water."
        if len(lost) == regions:
            raise UsageError(why)
        log.warning("%s", why)


def _percentiles_seen(
    record: MonthlyRecord, regions: Sequence[Region], statistic: str, bed: NDArray[np.bool_] | None
) -> NDArray[np.float64]:
    """(region, month), as `zonal` gives them."""
    [name], found = record.chosen.names, np.full((len(regions), record.length), np.nan)
    wanted = [Wanted([statistic], described(name).geometric)] * len(regions)
    gathering = Gathering(record.chosen, regions, None if bed is None else dict.fromkeys(ALL_MONTHS, bed))
    with progress("Trend", sum(len(month.days) for month in record.months)) as advance:
        for month, region, tally, days in gathering.tallies(name, wanted, record.months, advance):
            results, _ = defensible(tally, days, record.months[month])
            found[region, record.places[month]] = results.get(statistic, np.nan)
    return found


def _region_means(regions: Sequence[Region], window: Grid, values: NDArray[Any]) -> NDArray[np.float64]:
    """Of a map of the window, over each region's water; NaN where it has no value."""
    of_each = (values[overlap(window, region.grid)][region.water] for region in regions)
    return np.array([np.nan if np.isnan(own).all() else np.nanmean(own) for own in of_each])


def _mean(record: MonthlyRecord, monthly: NDArray[np.float64], geometric: bool) -> list[float]:
    lengths = dict(zip(record.numbers.tolist(), record.lengths.tolist(), strict=True))
    weights = month_weights(lengths, record.numbers, ~np.isnan(monthly))
    return [mean_of_months(own[None], days, geometric)[0] for own, days in zip(monthly, weights, strict=True)]


def _table(
    record: MonthlyRecord,
    regions: Sequence[Region],
    monthly: Mapping[str, NDArray[np.float64]],
    statistic: str,
    model: Model,
    doubt: NDArray[np.float64] | None,
) -> pd.DataFrame:
    chosen, [name] = record.chosen, record.chosen.names
    fitted = monthly_trend(monthly[statistic], model, doubt)
    if sparse := [
        region.name for region, slope in zip(regions, fitted.slope, strict=True) if np.isnan(slope)
    ]:
        needs = f"it takes {months_needed(record.length)}, in {3 + model.sources.max()} years or more"
        needs += f", with {FEWEST_DAYS} days in each month" * (statistic not in MEANS)
        lack = f"Too few months have a value for a trend of {listed(sparse)}: {needs}."
        if len(sparse) == len(regions):
            steps = f" Each step takes a year more. {record.avoiding_steps}" * bool(record.steps)
            raise UsageError(f"{lack} Try a larger region, or a gap-free series.{steps}")
        log.warning("%s", lack)
    unit = 1 if has_per_cent(name) else np.nan
    columns = {
        "region": [region.name for region in regions],
        "variable": name,
        "start": pd.Timestamp(chosen.days[0]),
        "end": pd.Timestamp(chosen.days[-1]),
        "months": np.count_nonzero(~np.isnan(monthly[statistic]), axis=1),
        "mean": _mean(record, monthly["mean"], described(name).geometric),
        "slope": fitted.slope,
        "percent_per_year": unit * fitted.percent,
        "percent_low": unit * fitted.percent_low,
        "percent_high": unit * fitted.percent_high,
        "p_value": fitted.p_value,
        "slope_low": fitted.slope_low,
        "slope_high": fitted.slope_high,
        "statistic": statistic,
        "method": model.method,
        "mean_kind": mean_kind(name),
    }
    if offsets := record.offsets:
        columns["offset_from_rep"] = offsets
    if record.steps:
        plain = monthly_trend(monthly[statistic], replace(model, sources=0 * model.sources))
        columns |= {
            "steps": " ".join(f"{month:%Y-%m}" for month in record.steps),
            "step_percent": unit * fitted.step_percent,
            "slope_without_steps": plain.slope,
            "percent_without_steps": unit * plain.percent,
        }
    return pd.DataFrame(columns | labels_of(chosen))
