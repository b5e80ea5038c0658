"""What the pictures of regions show: the values and headings that they give to `medoc.plots`."""

import calendar
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from medoc.access.levelling import offsets_of
from medoc.access.periods import period_of
from medoc.access.plot_subjects import title_of
from medoc.access.selection import Selection
from medoc.answers.record import MonthlyRecord
from medoc.answers.target import statistic_in_words
from medoc.answers.trend_map import METHODS, VERDICTS, TrendMap, has_per_cent
from medoc.dates import days_between
from medoc.indicators.long_tally import interval_names
from medoc.indicators.regression import YEAR
from medoc.indicators.tallies import TOTAL, Wanted
from medoc.indicators.trends import FALSE_DISCOVERIES, Model, curves
from medoc.plots.map_figure import MapLayer, maps_figure
from medoc.plots.regions import Panel, dots_figure, panels_figure
from medoc.plots.scales import Scale, with_units
from medoc.variables import variable

_DPI = 200
_EACH = {"day": "Each day", "8day": "Each 8 days", "month": "Each month", "year": "Each year"}


def statistics_picture(
    table: pd.DataFrame,
    chosen: Selection,
    wanted: Mapping[str, Wanted],
    period: str,
    limit: float | None,
    own_limits: Mapping[str, float],
) -> Figure:
    """A panel of series for each region and variable; or, for a single period, the regions side by side."""
    subject = variable(chosen.names[0]).long_name if len(wanted) == 1 else ", ".join(wanted)
    season = chosen.months
    months = [", ".join(calendar.month_abbr[month] for month in season) + " only"] * (len(season) < YEAR)
    is_single = table.time.nunique() == 1
    notes = ["The whole period" if is_single else _EACH[period], *months]
    if any(kind.geometric and "mean" in kind.statistics for kind in wanted.values()):
        notes.append("Chlorophyll's mean is geometric")
    if any(column.endswith("_low") for column in table):
        notes.append("Each month by its length, with 95 % intervals")
    notes += [f"Joined to REP by the offset of {offset}" for offset in offsets_of(chosen).values()]
    heading = title_of(chosen, subject), " · ".join(notes)

    def panel(title: str, name: str, rows: pd.DataFrame) -> Panel:
        entry = variable(name)
        columns = wanted[name].statistics or [share for share in wanted[name].shares if table[share].any()]
        lines = {column.removeprefix("share_"): rows[column].to_numpy() for column in columns}
        if entry.flags:
            return Panel(title, f"{name}, share", lines)
        shown = own_limits.get(title, limit) if name == "CHL" else limit
        ends = interval_names(wanted[name])
        bands = {line: rows[list(pair)].to_numpy().T for line, pair in ends.items() if pair[0] in rows}
        units = "tonnes of carbon" if TOTAL in columns else entry.shown_units
        return Panel(title, with_units(name, units), lines, entry.logarithmic, shown, intervals=bands)

    if is_single:
        panels = [panel("", name, rows) for name, rows in table.groupby("variable", sort=False)]
        return dots_figure(list(table.region.unique()), panels, heading, _DPI)
    # Periods without a day break the line, which would otherwise claim what was not seen.
    days = days_between(table.time.min().date(), table.time.max().date())
    starts = sorted({period_of(day, period, season)[0] for day in days})
    panels = [
        panel(region, name, rows.set_index("time").reindex(pd.to_datetime(starts)))
        for (name, region), rows in table.groupby(["variable", "region"], sort=False)
    ]
    return panels_figure(starts, sorted(panels, key=lambda shown: shown.label), heading, _DPI)


def trends_picture(
    table: pd.DataFrame, record: MonthlyRecord, monthly: NDArray[np.float64], model: Model
) -> Figure:
    entry = variable(record.chosen.names[0])
    starts = (np.datetime64(record.chosen.days[0], "M") + np.arange(record.length)).astype("M8[D]").tolist()
    label, panels = with_units(entry.name, entry.shown_units), []
    for row, values in zip(table.itertuples(), monthly, strict=True):
        if np.isnan(row.slope):
            panels.append(Panel(row.region, label, {"Each month": values}, note="Too few months"))
            continue
        plain, line, *band = curves(values, model)
        if np.isnan(row.percent_per_year):
            size = f"{row.slope:+.2g} a year ({row.slope_low:+.2g} to {row.slope_high:+.2g})"
        else:
            size = f"{row.percent_per_year:+.1f} % a year ({row.percent_low:+.1f} to {row.percent_high:+.1f})"
        odds = "p < 0.001" if row.p_value < 0.001 else f"p = {row.p_value:.3f}"
        lines = {"Each month": values, "Without the season": plain, "Trend": line}
        note, bands = f"{size}, {odds}".replace("-", "−"), {"Trend": np.array(band)}
        panels.append(Panel(row.region, label, lines, entry.logarithmic, note=note, intervals=bands))
    heading = _trend_heading(record, table.statistic[0], model, "With its 95 % interval")
    return panels_figure(starts, panels, heading, _DPI, as_trend=True)


def trend_map_picture(of_cells: TrendMap) -> Figure:
    maps, name, chosen = of_cells.maps, of_cells.name, of_cells.chosen
    kind, units = ("percent", "%") if has_per_cent(name) else ("slope", variable(name).shown_units)
    units = f"{units} a year".strip()
    unproven = maps["verdict"] == VERDICTS["no_trend_found"]
    proven, reach = np.where(unproven, np.nan, maps[kind]), (maps[f"{kind}_high"] - maps[f"{kind}_low"]) / 2
    scale = Scale(f"Trend ({units})", "balance", -1, 1, centred=True).fitted(maps[kind])
    widths = Scale(f"95 % interval (± {units})", "tempo", 0, 1).fitted(reach)
    layers = [MapLayer(proven, scale, {"No trend found": unproven}), MapLayer(reach, widths)]
    test = f"Coloured where significant, at a false discovery rate of {100 * FALSE_DISCOVERIES:g} %"
    heading = _trend_heading(of_cells.record, of_cells.statistic, of_cells.model, test)
    blank = "Too few months" + ", or outside the regions" * bool((chosen.water & ~of_cells.inside).any())
    return maps_figure(layers, chosen.grid, *heading, _DPI, blank, chosen.water)


def _trend_heading(record: MonthlyRecord, statistic: str, model: Model, test: str) -> tuple[str, str]:
    chosen, [name] = record.chosen, record.chosen.names
    notes = [f"{METHODS[model.method]}, of each month's {statistic_in_words(name, statistic)}", test]
    if steps := [f"{month:%Y-%m}" for month in record.steps]:
        notes.append(
            f"A step is fitted in {steps[0]}" if len(steps) == 1 else f"{len(steps)} steps are fitted"
        )
    notes += [f"Joined to REP by the offset of {offsets}"] if (offsets := record.offsets) else []
    held = replace(chosen, start=chosen.days[0], end=chosen.days[-1])
    return title_of(held, f"Trend of {name}"), " · ".join(notes)
