"""Means and percentiles of each cell, over 8 days, months, years, any range or each month of the year."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.access.baselines import baseline_for
from medoc.access.cube import Cube, Field, Step
from medoc.access.history import days_for, names_of_both
from medoc.access.levelling import offset_label, on_one_level
from medoc.access.means import (
    STATISTICS,
    check_averageable,
    percentile_maps,
    statistics,
    statistics_named,
)
from medoc.access.metadata import global_attributes, modes_of
from medoc.access.output import Output, Response, short_list
from medoc.access.periods import (
    CLIMATOLOGY,
    FEWEST_DAYS,
    Period,
    days_asked,
    months_named,
    period_named,
    whole_periods,
)
from medoc.access.progress import progress
from medoc.access.sea_bed import beds_in_box, over_a_bed
from medoc.access.selection import Selection, select
from medoc.access.window import Bounds, window_of
from medoc.indicators.tallies import percent_of
from medoc.text import names_in
from medoc.variables import variable

log = logging.getLogger(__name__)

_TITLES = {"month": "monthly means", "8day": "8-day means", "year": "yearly means", "range": "mean"}
_TITLES[CLIMATOLOGY] = "monthly climatology"
_RESOLUTIONS = {"month": "P1M", "8day": "P8D", "year": "P1Y", CLIMATOLOGY: "P1M"}
_BLANK = {
    CLIMATOLOGY: f"A cell with fewer than {FEWEST_DAYS} days in a month of the year has no percentile.",
    "month": f"A cell with fewer than {FEWEST_DAYS} days in a month has no percentile.",
    "year": "A cell that lacks a third of a year's months, or three in a row, has only its count.",
}


def composite(
    start: str | date | None = None,
    end: str | date | None = None,
    *,
    period: str = "range",
    variable: str | Sequence[str] | None = None,
    variables: str | Sequence[str] | None = None,
    anomaly: bool = False,
    statistic: str | Sequence[str] | None = None,
    months: str | int | Iterable[int] | None = None,
    minimum_longitude: float | None = None,
    maximum_longitude: float | None = None,
    minimum_latitude: float | None = None,
    maximum_latitude: float | None = None,
    bbox: str | Sequence[float] | None = None,
    output_directory: str | Path | None = None,
    output_filename: str | Path | None = None,
    file_format: str | None = None,
    overwrite: bool = False,
    dry_run: bool = False,
    series: str | None = None,
    store: str | Path | None = None,
    config: str | Path | None = None,
) -> Response:
    """Write means over time, each as NAME, NAME_count, NAME_std and, if asked, percentiles and anomalies.

    Chlorophyll's mean is geometric, and its deviation and anomaly are factors. Other means are arithmetic.
    In a period longer than a month, each month weighs as its length. A cell has no value in a year where it
    lacks a third of the months or three in a row, and no percentile in a month where it has under three days.

    Args:
        start, end: The first and last day; `start` alone is that one day, month (2024-05) or year.
            By default, all that is held.
        period: month, 8day or year, for every whole such period that the dates touch; range, for one; or
            climatology, for each month of the year over all the years, dated in the first.
        variable, variables: One variable or several, under either keyword; by default all but flags,
            quality indices and uncertainties.
        anomaly: Add NAME_anomaly, the mean departure from the store's climatology; without one, from the
            same season of the other years held.
        statistic: One or several of median, min, max and percentiles such as p90, to add as NAME_p90.
        months: Only these months of each year, such as "3-10" or [6, 7, 8]. With "11-2" a year is a winter.
        minimum_longitude, maximum_longitude, minimum_latitude, maximum_latitude, bbox: As for `subset`.
        output_directory, output_filename, file_format, overwrite, dry_run: As for `subset`.
        series: A series, such as rep; or all, where each day comes from the most final one that holds it.
            By default the rolling archive, with rep if the dates begin before it or only rep has days.
        store, config: The archive and a TOML file of settings; by default as the settings say.

    Returns:
        The file's path and extent, and the days that are absent or expired. It opens like a path.

    Example:
        >>> medoc.composite("2024-05", period="month", variables="CHL", output_filename="may.nc").variables
        ['CHL', 'CHL_count', 'CHL_std']
    """
    output = Output.asked(output_directory, output_filename, file_format, overwrite, dry_run=dry_run)
    period, season = period_named(period, list(_TITLES)), months_named(months)
    asked = statistics_named(statistic, ("mean", "count", "std", "median", "min", "max"))
    percents = {kind: percent for kind in asked if (percent := _percent(kind)) is not None}
    first, last = whole_periods(*days_asked(start, end), period, season)
    names = names_in(variable) + names_in(variables)
    held = days_for(store, config, series, names, first, last)
    bounds = Bounds(minimum_longitude, minimum_latitude, maximum_longitude, maximum_latitude).or_box(bbox)
    names = names or _measured(held.names if series else names_of_both(held))
    chosen = select(held, window_of(held.grid, bounds), names, first, last).in_months(season)
    check_averageable(chosen.names)
    baseline = baseline_for(chosen, config) if anomaly else None
    chosen = on_one_level(chosen, period)

    groups = groups_of(chosen, period)
    steps, wanted = list(groups), [*(STATISTICS if anomaly else STATISTICS[:-1]), *percents]
    daily = {name: chosen.field(name) for name in chosen.names}
    fields = [(_field(daily[name], kind), name, kind) for name in chosen.names for kind in wanted]
    sources = {field.name: (name, kind) for field, name, kind in fields}

    values = len(chosen.days) * len(chosen.names) * chosen.grid.size
    cells, beds = Counter[str](), beds_in_box(chosen, groups[steps[0]])
    with progress("Composite", values * (2 if percents else 1)) as advance:

        def make(name: str, over: Period, rows: slice) -> dict[str, NDArray[Any]]:
            maps = statistics(chosen, name, over, baseline, advance, rows)
            if percents:
                maps |= percentile_maps(chosen, name, over, percents, maps, advance, rows)
            blank = np.logical_or.reduce([np.isnan(maps[kind]) for kind in ("mean", *percents)])
            seen = maps["count"] > 0
            cells.update(seen=int(seen.sum()), blank=int(seen[blank].sum()))
            if beds:
                lost = over_a_bed(beds, chosen, name, over)[rows]
                maps |= {kind: np.where(lost, np.nan, maps[kind]) for kind in maps.keys() - {"count"}}
            return maps

        read = read_statistics(groups, sources, make)
        title = f"medoc ocean colour: {_TITLES[period]}"
        what = f"{_TITLES[period].capitalize()} of {', '.join(chosen.names)}"
        span = (
            (chosen.days[0], chosen.days[-1]) if period == CLIMATOLOGY else (steps[0].first, steps[-1].last)
        )
        attributes = global_attributes(title, what, chosen.grid, chosen.alike, *span)
        attributes["time_coverage_resolution"] = _RESOLUTIONS.get(
            period, attributes["time_coverage_duration"]
        )
        attributes["days_averaged"] = " ".join(str(len(over.days)) for over in groups.values())
        attributes |= _method(list(groups.values()), season, bool(percents))
        attributes |= (baseline.attributes if baseline else {}) | offset_label(chosen)
        written = [_over_years(field) if period == CLIMATOLOGY else field for field, _, _ in fields]
        cube = Cube(chosen.grid, steps, written, attributes, read)
        response = output.deliver(
            cube, chosen, f"medoc_{held.series}_{period}-mean_{short_list(chosen.names)}"
        )
    if cells["blank"]:
        share = f"{cells['blank']:,} of the {cells['seen']:,} cells that were seen, over all maps"
        log.warning("%s That is so for %s. --period range gives them as they are.", _BLANK[period], share)
    return response


def _method(periods: Sequence[Period], months: Sequence[int], has_percentiles: bool) -> dict[str, str]:
    """The attributes that tell which days count, and how."""
    kind = periods[0].kind
    found = {"months_averaged": " ".join(map(str, months))} if len(months) < 12 else {}
    if periods[0].is_long:
        found["time_weighting"] = "Each month weighs as its length, however many of its days have a value."
    if kind == "year" or (kind in _BLANK and has_percentiles):
        found["no_value_comment"] = _BLANK[kind]
    return found


def _measured(names: Sequence[str]) -> list[str]:
    return [name for name in names if variable(name).measurable]


def read_statistics(
    groups: Mapping[Step, Period],
    sources: Mapping[str, tuple[str, str]],
    make: Callable[[str, Period, slice], dict[str, NDArray[Any]]],
) -> Callable[[str, slice, slice], NDArray[Any]]:
    """A cube's `read`. `sources` has each field's variable and statistic, and `make` gives their maps."""
    periods = list(groups.values())
    latest: dict[object, list[dict[str, NDArray[Any]]]] = {}

    def read(field: str, part: slice, rows: slice) -> NDArray[Any]:
        """A variable's statistics are made together, and then asked for one after the other."""
        name, kind = sources[field]
        key = (name, part.start, rows.start)
        if key not in latest:
            latest.clear()
            latest[key] = [make(name, period, rows) for period in periods[part]]
        return np.stack([maps[kind] for maps in latest[key]])

    return read


def groups_of(chosen: Selection, kind: str) -> dict[Step, Period]:
    """Each period of that kind that has a day, by its place on a file's time axis."""
    groups = {}
    for period in chosen.periods(kind):
        days = chosen.held.summaries.alike(period.days)
        groups[Step(period.first, period.last, modes_of(days)[0], any(day.simulated for day in days))] = (
            period
        )
    return groups


def _percent(kind: str) -> float | None:
    return {"min": 0.0, "max": 100.0}.get(kind, percent_of(kind))


def _field(daily: Field, kind: str) -> Field:
    if (percent := _percent(kind)) is not None:
        return _percentile_field(daily, kind, percent)
    field = field_of_statistic(daily, kind, variable(daily.name).geometric)
    beside = {"ancillary_variables": f"{daily.name}_count {daily.name}_std"} if kind == "mean" else {}
    return replace(field, attributes=field.attributes | beside)


def _over_years(field: Field) -> Field:
    """With CF's method for a climatology, which has none for a median or a deviation of all the days."""
    attributes = dict(field.attributes)
    if found := re.fullmatch(r"(time: (?:mean|minimum|maximum))(.*)", attributes.pop("cell_methods", "")):
        attributes["cell_methods"] = f"{found[1]} within years {found[1]} over years{found[2]}"
    return replace(field, attributes=attributes)


def _percentile_field(daily: Field, kind: str, percent: float) -> Field:
    named = {0.0: "minimum", 50.0: "median", 100.0: "maximum"}.get(percent)
    meaning = named or f"percentile {percent:g}"
    attributes = {"long_name": f"{daily.attributes['long_name']}, {meaning}"}
    if named:  # CF has no method for other percentiles
        attributes["cell_methods"] = f"time: {named}"
    return replace(
        daily, name=f"{daily.name}_{kind.replace('.', '_')}", attributes=daily.attributes | attributes
    )


def field_of_statistic(daily: Field, kind: str, geometric: bool) -> Field:
    name, subject = daily.name, daily.attributes["long_name"]
    how = " (geometric)" if geometric else ""
    if kind == "mean":
        # Where a reader would expect a geometric mean, an arithmetic one says so.
        mean_kind = "geometric" if geometric else "arithmetic" * variable(name).geometric
        mean = f"{mean_kind} mean".strip()
        return replace(
            daily,
            mean_kind=mean_kind,
            attributes=daily.attributes
            | {
                "long_name": f"{subject}, {mean}",
                "cell_methods": f"time: mean{how}",
            },
        )
    units = "1" if geometric else daily.attributes["units"]
    attributes = {
        "count": {"long_name": f"{subject}, days with a value", "units": "1"},
        "std": {
            "long_name": f"{subject}, {'geometric ' * geometric}standard deviation",
            "units": units,
            "cell_methods": f"time: standard_deviation{how}",
        },
        "anomaly": {
            "long_name": f"{subject}, {'ratio to' if geometric else 'difference from'} the usual",
            "units": units,
            "cell_methods": f"time: mean{how}",
        },
    }[kind]
    dtype = np.dtype(np.int16) if kind == "count" else daily.dtype
    return Field(f"{name}_{kind}", dtype, attributes | {"coverage_content_type": "auxiliaryInformation"})
