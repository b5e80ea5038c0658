"""Statistics by region and period."""

import logging
import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.access.history import days_for
from medoc.access.levelling import offsets_of, on_one_level
from medoc.access.means import statistics_named
from medoc.access.periods import (
    PERIODS,
    Period,
    days_asked,
    months_named,
    period_named,
    whole_periods,
)
from medoc.access.progress import progress
from medoc.access.regions.region import Region, joined, limits_of, regions_of
from medoc.access.sea_bed import ONLY_GREEN_DAYS, beds_by_month, is_all_bed, loses_clear_days
from medoc.access.selection import Selection, select
from medoc.answers.gathering import Gathering, defensible
from medoc.answers.target import MOST_ROWS, Target, labels_of, mean_kind
from medoc.answers.totals import TOO_LITTLE, how_scaled, tonnes_per_mean
from medoc.archive.days import HeldDays
from medoc.errors import UsageError
from medoc.indicators.long_tally import interval_names
from medoc.indicators.tallies import MEANS, TOTAL, Values, Wanted
from medoc.output_files import PICTURES
from medoc.series import Series, main_variable, series_in
from medoc.text import names_in
from medoc.variables import variable as described

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)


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
    """Give statistics for each region and period, over all the values in the region's cells.

    In a period longer than a month, each month weighs as its length, however cloudy it was. Beside REP's
    days, those of the rolling archive lose their measured offset. Without one, two sources are refused.

    Args:
        polygons: A GIS file, such as GeoJSON, KML or a zipped shapefile; or a GeoJSON mapping, a shapely
            polygon or a GeoDataFrame. Points and lines stand for the water within their `radius_km`, 3 by
            default, as do those of a table with name, latitude and longitude. By default, the store's sea.
        variable, variables: One variable or several, under either keyword; by default CHL, or PP in a
            productivity series. For one that holds classes, such as WTM, the share of each is given. SST and
            PAR may stand beside the variables of any series, and gap-free CHL beside production.
        start, end: The first and last day; `start` alone is that one day, month (2024-05) or year.
            By default, all that is held.
        period: day, 8day, month or year, for every whole such period that the dates touch; or range, for one.
        statistic: One or several of mean (the default), arithmetic_mean, median, std, min, max and
            percentiles such as p90. Means are weighted by area, and chlorophyll's `mean` is geometric.
            `total` is PP over all the region's sea and the period's days, in tonnes of carbon.
        months: Only these months of each year, such as "3-10" or [6, 7, 8]. With "11-2" a year is a winter.
        limit: Add `share_above`, the share of the values that exceed it. By default, a site's `limit`.
        name_field: The property that names a region; `name` by default. Features of one name are joined.
        output: Also write the table to a .csv file, or draw it in a .png, .pdf or .svg file; "-" prints it.
        overwrite: Replace the file if it exists.
        series: A series, such as rep; or all, where each day comes from the most final one that holds it.
            By default the rolling archive, with rep if the dates begin before it or only rep has days.
        store, config: The archive and a TOML file of settings; by default as the settings say.

    Returns:
        A row for each region, period and variable. `time` is the period's first day, `count` the number of
        values, and `coverage` the share of the region's water and the period's days that has one. `days`
        have a value. In a long period, NAME_low and NAME_high are a 95 % interval. `note` says why a year
        that lacks a third of its months, or a month's percentile from a day or two, has no value.

    Example:
        >>> table = medoc.zonal(start="2024-05", period="month", statistic=["mean", "p90"])
        >>> list(table.columns)[:9], len(table)
        (['region', 'time', 'variable', 'count', 'coverage', 'mean', 'p90', 'days', 'mean_kind'], 1)
    """
    period, season = period_named(period, PERIODS), months_named(months)
    asked = statistics_named(statistic, (*MEANS, "median", "std", "min", "max", TOTAL))
    first, last = whole_periods(*days_asked(start, end), period, season)
    names = names_in(variable) + names_in(variables)
    held = days_for(store, config, series, names, first, last)
    target = Target.asked(output, overwrite, suffixes=(".csv", *PICTURES), store=held.store.location)
    chosen, *beside = _selections(held, names or [main_variable(held.series)], first, last)
    chosen = chosen.in_months(season)
    wanted = _wanted([name for part in (chosen, *beside) for name in part.names], asked, limit)
    if TOTAL in asked and target.suffix in PICTURES and (len(asked) > 1 or limit is not None):
        raise UsageError("A total is in tonnes, and shares no axis. Draw it alone, or ask for a .csv file.")
    regions = regions_of(polygons, name_field, held.grid, held.store)

    periods = chosen.periods(period)
    rows = len(regions) * len(periods) * len(wanted)
    if rows > MOST_ROWS:
        raise UsageError(
            f"The table would have {rows:,} rows, and the limit is {MOST_ROWS:,}. "
            "Ask for a longer --period, or for fewer days or regions."
        )
    target.check_panels(len(regions) * len(wanted))
    limits = limits_of(regions) if limit is None and "CHL" in wanted else {}
    of_regions = {name: [kind] * len(regions) for name, kind in wanted.items()}
    for place, region in enumerate(regions):
        if region.name in limits:
            of_regions["CHL"][place] = replace(wanted["CHL"], shares=_above(limits[region.name]))
    window = joined(regions, held.grid).grid
    chosen, *beside = (on_one_level(part, period, window) for part in (chosen, *beside))
    table = _table(chosen, regions, of_regions, periods, beside)
    chosen.warn_of_gaps()
    _warn_of_notes(table)

    def draw() -> "Figure":
        from medoc.answers.subjects import statistics_picture

        return statistics_picture(table, chosen, wanted, period, limit, limits)

    target.deliver(table, draw)
    return table


def _selections(
    held: HeldDays, names: Sequence[str], first: date | None, last: date | None
) -> list[Selection]:
    """One for each series that gives any of the variables. The first decides the table's days."""
    own, of_lenders = series_in(held.series), defaultdict[Series | None, list[str]](list, {None: []})
    for name in names:
        is_own = name.upper() in held.offered or own[1:]
        of_lenders[None if is_own else own[0].lender_of(name.upper())].append(name)
    found: list[Selection] = []
    for lender, its_names in filter(itemgetter(1), of_lenders.items()):
        days = HeldDays(held.store, lender) if lender else held
        if lender and not days.version:
            raise UsageError(f"No day has {its_names[0].upper()} yet. Run `medoc {lender.command}`.")
        if found:  # temperature comes later than chlorophyll, and a day without it is still a row
            found.append(replace(found[0], held=days, names=days.chosen_names(its_names)))
        else:
            found.append(select(days, days.grid, its_names, first, last))
    return found


def _wanted(names: Sequence[str], statistics: Sequence[str], limit: float | None) -> dict[str, Wanted]:
    """What to tally of each variable."""
    quantities = [name for name in names if not described(name).flags]
    if not quantities and (statistics or limit is not None):
        raise UsageError(
            f"{names[0]} holds classes, so the share of each is given. Leave out --statistic and --limit."
        )
    if limit is not None and (len(quantities) > 1 or not math.isfinite(limit)):
        raise UsageError("--limit is a number in the units of one variable. Give one number and one -v.")
    if TOTAL in statistics and "PP" not in names:
        raise UsageError("Only primary production has a total. Give --series productivity, or leave it out.")
    above = {} if limit is None else _above(limit)
    wanted = {}
    for entry in map(described, names):
        if entry.flags:
            test = _has_bit if entry.flag_kind == "flag_masks" else np.equal
            shares = {f"share_{meaning}": partial(test, code) for meaning, code in entry.flags}
            wanted[entry.name] = Wanted((), shares=shares)
        else:
            own = [name for name in statistics if name != TOTAL or entry.name == "PP"]
            wanted[entry.name] = Wanted(own or ["mean"], entry.geometric, entry.ordinal, above)
        if entry.ordinal and {*MEANS, "std"} & set(wanted[entry.name].statistics):
            log.warning(
                "%s numbers the uneven steps of a scale: its median says more than its mean.", entry.name
            )
    return wanted


def _above(limit: float) -> dict[str, Callable[[Values], NDArray[np.bool_]]]:
    # As a float32, so that a value which equals the limit is not above it.
    return {"share_above": partial(np.less, np.float32(np.clip(limit, -1e30, 1e30)))}


def _has_bit(bit: int, values: Values) -> NDArray[np.bool_]:
    return np.asarray(values.astype(np.int32) & bit != 0)


def _table(
    chosen: Selection,
    regions: Sequence[Region],
    wanted: Mapping[str, list[Wanted]],
    periods: Sequence[Period],
    beside: Sequence[Selection],
) -> pd.DataFrame:
    shape = len(regions), len(periods), len(wanted)
    kinds = [of_region for of_name in wanted.values() for of_region in of_name]
    statistics = [name for kind in kinds for name in kind.statistics]
    shares = [name for kind in kinds for name in kind.shares]
    ends = [end for kind in kinds for pair in interval_names(kind).values() for end in pair]
    # What a later release adds comes last, so that a script may count columns.
    columns: dict[str, NDArray[Any]] = {"count": np.zeros(shape, np.int64), "coverage": np.zeros(shape)}
    columns |= {name: np.full(shape, np.nan) for name in dict.fromkeys(statistics + shares)}
    columns["days"] = np.zeros(shape, np.int32)
    columns |= {name: np.full(shape, np.nan) for name in dict.fromkeys(ends if periods[0].is_long else ())}
    notes = np.full(shape, "", object)

    gatherings: dict[str, Gathering] = {}
    for part in chosen, *beside:
        beds = beds_by_month(part, regions, periods[0])
        gatherings |= dict.fromkeys(part.names, Gathering(part, regions, beds))
        layers = [list(wanted).index(name) for name in part.names if loses_clear_days(name)]
        for month, bed in beds.items():
            lost = [place for place, region in enumerate(regions) if is_all_bed(region, bed, part)]
            own = [place for place, period in enumerate(periods) if period.days[0].month == month]
            notes[np.ix_(lost, own, layers)] = ONLY_GREEN_DAYS
    with progress("Zonal", len(chosen.days) * len(wanted)) as advance:
        for layer, (name, of_regions) in enumerate(wanted.items()):
            for period, region, tally, days in gatherings[name].tallies(name, of_regions, periods, advance):
                results, note = defensible(tally, days, periods[period])
                if tally.count:
                    notes[region, period, layer] = note
                for column, value in {"count": tally.count, "days": days, **results}.items():
                    columns[column][region, period, layer] = value
    lengths = [sum(period.lengths.values()) for period in periods]
    for layer, name in enumerate(wanted):
        counts = columns["count"][..., layer]
        columns["coverage"][..., layer] = counts / np.outer(gatherings[name].water_cells(), lengths).clip(1)
        if TOTAL in wanted[name][0].statistics:
            tonnes, covered = tonnes_per_mean(gatherings[name].seas(), counts, periods, chosen.grid)
            notes[..., layer][np.isnan(tonnes) & ~np.isnan(columns[TOTAL][..., layer])] = TOO_LITTLE
            for column in [column for column in columns if column.startswith(TOTAL)]:
                columns[column][..., layer] *= tonnes
            for region, period in np.argwhere(~np.isnan(columns[TOTAL][..., layer])):
                place = region, period, layer
                notes[place] = f"{how_scaled(covered[region, period])} {notes[place]}".strip()

    times = np.array([period.first for period in periods], "datetime64[s]")
    keys = [[region.name for region in regions], times, list(wanted)]
    index = pd.MultiIndex.from_product(keys, names=["region", "time", "variable"])
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()
    table["mean_kind"] = table.variable.map({name: mean_kind(name) for name in wanted})
    labels = labels_of(chosen)
    lent = (part.held.summaries[day] for part in beside for day in chosen.days if day in part.held.summaries)
    if any(day.simulated for day in lent):
        labels["simulated"] = True
    table = table.assign(**labels, **({"note": notes.ravel()} if (notes != "").any() else {}))
    if offsets := offsets_of(chosen):
        table["offset_from_rep"] = table.variable.map(offsets).fillna("")
    return table


def _warn_of_notes(table: pd.DataFrame) -> None:
    if "note" in table:
        noted = table[table.note != ""]
        first = noted.iloc[0]
        log.warning(
            "%d of the %d rows lack a value or are in doubt, and the column `note` says why. %r from %s: %s",
            len(noted), len(table), first.region, first.time.date(), first.note,
        )  # fmt: skip
