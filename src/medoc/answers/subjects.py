"""What the pictures of regions show: the values and headings that they give to `medoc.plots`."""

import calendar
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timedelta
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from medoc.access.periods import period_of
from medoc.access.plot_subjects import title_of
from medoc.access.selection import Selection
from medoc.indicators.seasons import YEAR, without_season
from medoc.indicators.tallies import Wanted
from medoc.indicators.trends import SIGNIFICANCE, Trend
from medoc.plots.map_figure import map_figure
from medoc.plots.regions import Panel, dots_figure, panels_figure
from medoc.plots.scales import Scale, with_units
from medoc.variables import variable

if TYPE_CHECKING:
    from medoc.answers.trend_map import TrendMap

_DPI = 200
_EACH = {"day": "Each day", "8day": "Each 8 days", "month": "Each month", "year": "Each year"}


def statistics_picture(
    table: pd.DataFrame,
    chosen: Selection,
    wanted: Mapping[str, Wanted],
    period: str,
    season: Sequence[int],
    limit: float | None,
) -> Figure:
    """A panel of series for each region and variable; or, for a single period, the regions side by side."""
    subject = variable(chosen.names[0]).long_name if len(wanted) == 1 else ", ".join(wanted)
    months = [", ".join(calendar.month_abbr[month] for month in season) + " only"] * (len(season) < YEAR)
    is_single = table.time.nunique() == 1
    notes = ["The whole period" if is_single else _EACH[period], *months]
    if any(one.geometric and "mean" in one.statistics for one in wanted.values()):
        notes.append("Chlorophyll's mean is geometric")
    heading = title_of(chosen, subject), " · ".join(notes)

    def panel(title: str, name: str, rows: pd.DataFrame) -> Panel:
        entry = variable(name)
        columns = wanted[name].statistics or [one for one in wanted[name].shares if table[one].any()]
        lines = {column.removeprefix("share_"): rows[column].to_numpy() for column in columns}
        if entry.flags:
            return Panel(title, f"{name}, share", lines)
        return Panel(title, with_units(name, entry.shown_units), lines, entry.logarithmic, limit)

    if is_single:
        panels = [panel("", name, rows) for name, rows in table.groupby("variable", sort=False)]
        return dots_figure(list(table.region.unique()), panels, heading, _DPI)
    # Periods without a day break the line, which would otherwise claim what was not seen.
    starts = [table.time.min().date()]
    while (following := period_of(starts[-1], period)[1] + timedelta(days=1)) <= table.time.max().date():
        starts.append(following)
    panels = [
        panel(region, name, rows.set_index("time").reindex(pd.to_datetime(starts)))
        for (name, region), rows in table.groupby(["variable", "region"], sort=False)
    ]
    return panels_figure(starts, sorted(panels, key=lambda one: one.label), heading, _DPI)


def trends_picture(
    table: pd.DataFrame, chosen: Selection, means: NDArray[np.float64], found: Trend, is_mixed: bool
) -> Figure:
    entry = variable(chosen.names[0])
    steps = np.arange(means.shape[1])
    starts = (np.datetime64(chosen.days[0], "M") + steps).astype("datetime64[D]").tolist()
    panels = []
    for row, own, plain, intercept in zip(
        table.itertuples(), means, without_season(means), found.intercept, strict=True
    ):
        lines = {
            "Monthly mean": own,
            "Without the season": plain,
            "Trend": intercept + row.slope * steps / YEAR,
        }
        size = f"{row.slope:+.3g}" if np.isnan(row.percent_per_year) else f"{row.percent_per_year:+.2f} %"
        odds = "p < 0.001" if row.p_value < 0.001 else f"p = {row.p_value:.3f}"
        note = "Too few months" if np.isnan(row.slope) else f"{size} a year, {odds}".replace("-", "−")
        panels.append(Panel(row.region, with_units(entry.name, entry.shown_units), lines, note=note))
    heading = _trend_heading(chosen, "Sen's slope of the monthly means, without their season", is_mixed)
    return panels_figure(starts, panels, heading, _DPI, as_trend=True)


def trend_map_picture(of_cells: "TrendMap", is_mixed: bool) -> Figure:
    maps, name = of_cells.maps, of_cells.name
    if "trend" in maps:
        values, label = maps["trend"], f"{name} trend (% a year)"
    else:
        values = np.where(maps["p_value"] < SIGNIFICANCE, maps["slope"], np.nan)
        label = f"{with_units(name, variable(name).shown_units)} a year"
    scale = Scale(label, "balance", -1, 1, centred=True).fitted(values)
    heading = _trend_heading(of_cells.chosen, f"Sen's slope, where p < {SIGNIFICANCE}", is_mixed)
    return map_figure(
        values, of_cells.chosen.grid, scale, *heading, _DPI, blank="No significant trend, or no data"
    )


def _trend_heading(chosen: Selection, method: str, is_mixed: bool) -> tuple[str, str]:
    held = replace(chosen, start=chosen.days[0], end=chosen.days[-1])
    caution = " · The days were not all made alike" * is_mixed
    return title_of(held, f"Trend of {chosen.names[0]}"), method + caution
