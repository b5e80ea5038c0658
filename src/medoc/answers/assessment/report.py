"""The assessment as a report: what its page, its map and its charts are given."""

import calendar
import math
from collections import Counter
from collections.abc import Sequence
from functools import partial
from pathlib import PurePath
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from medoc.access.metadata import modes_of, sensors_of
from medoc.access.periods import month_number
from medoc.access.regions.region import joined
from medoc.access.selection import Selection
from medoc.answers.assessment.bottles import SURFACE_METRES
from medoc.answers.assessment.verdicts import Verdict
from medoc.answers.record import MonthlyRecord
from medoc.archive.water import water_of
from medoc.grid import overlap, part_of
from medoc.indicators.classes import CLASSES, UNKNOWN
from medoc.indicators.confidence import SURE
from medoc.indicators.regression import YEAR
from medoc.indicators.trends import Model, monthly_trend
from medoc.plots.classes import CLASS_COLOURS, Body, classes_map, years_figure
from medoc.plots.report import embedded, render

_MARGIN = 0.15  # of the map, round the bodies


def report_html(
    verdicts: Sequence[Verdict],
    table: pd.DataFrame,
    record: MonthlyRecord,
    cautions: Sequence[str],
    source: str,
    bottles: str | None,
) -> str:
    chosen, rows = record.chosen, table.to_dict("records")
    for row, verdict, trend in zip(rows, verdicts, _trends(verdicts, record), strict=True):
        row |= {"verdict": verdict, "trend": trend, "chart": _chart(verdict, row, chosen)}
    counts, classed = Counter(table["class"]), [row for row in rows if row["verdict"].band]
    return render(
        "medoc.answers",
        "assessment.html",
        rows=rows,
        counts={name: counts[name] for name in (*CLASSES, UNKNOWN) if counts[name]},
        good=[round(row["good_or_better"], 2) >= SURE for row in classed if row["verdict"].band.is_good],
        worse=[
            round(1 - row["good_or_better"], 2) >= SURE for row in classed if not row["verdict"].band.is_good
        ],
        sure=SURE,
        source=PurePath(source).name,
        bottles=bottles and PurePath(bottles).name,
        start=chosen.start,
        end=chosen.end,
        months=month_number(chosen.end) - month_number(chosen.start) + 1,
        days=len(chosen.days),
        origin=", ".join([*sensors_of(chosen.summaries), " and ".join(modes_of(chosen.summaries))]),
        algorithms=list(chosen.held.made_with.algorithms("CHL", chosen.summaries)),
        resolution=chosen.grid.lattice,
        credits=sorted({day.credit for day in chosen.summaries} - {""}),
        simulated="simulated" in table,
        cautions=cautions,
        map=embedded(partial(_map, verdicts, chosen)),
        colours=CLASS_COLOURS,
        surface=SURFACE_METRES,
        amount=_amount,
        percent=_percent,
    )


def _amount(value: float) -> str:
    return "–" if math.isnan(value) else f"{value:.{2 if value < 10 else 1}f}"


def _percent(chance: float) -> str:
    """Never 0 or 100: the errors' tails are not known that well."""
    if math.isnan(chance):
        return "–"
    return "> 99 %" if chance > 0.99 else "< 1 %" if chance < 0.01 else f"{100 * chance:.0f} %"


def _trends(verdicts: Sequence[Verdict], record: MonthlyRecord) -> list[dict[str, float] | None]:
    """Of each month's percentile, as `trend` fits it. A month that was made in two ways is left out."""
    first, held = month_number(record.chosen.days[0]), Counter(map(month_number, record.chosen.days))
    alike = {
        number for month in record.months if len(month.days) == held[number := month_number(month.first)]
    }
    months = [month if month in alike else -1 for month in range(first, first + record.length)]
    values = np.array(
        [[verdict.percentiles.monthly.get(month, np.nan) for month in months] for verdict in verdicts]
    )
    trend = monthly_trend(values, Model(record.lengths, record.sources))
    return [
        None if np.isnan(percent) else {"percent": percent, "low": low, "high": high}
        for percent, low, high in zip(trend.percent, trend.percent_low, trend.percent_high, strict=True)
    ]


def _chart(verdict: Verdict, row: dict[str, Any], chosen: Selection) -> str | None:
    if not (yearly := verdict.percentiles.yearly):
        return None
    first = month_number(chosen.start)
    openings = range(min(yearly), max(yearly) + 1, YEAR)
    labels = [
        f"{month // YEAR}" + f"/{(month // YEAR + 1) % 100:02}" * bool(first % YEAR) for month in openings
    ]
    values = verdict.factor * np.array([yearly.get(month, [np.nan] * 3) for month in openings])
    bands = verdict.standard.boundaries.bands if verdict.standard.boundaries else []
    whole = row["p90"], row["p90_low"], row["p90_high"]
    axis = f"Years from {calendar.month_name[chosen.start.month]}" * bool(first % YEAR)
    return embedded(partial(years_figure, labels, values, whole, bands, axis))


def _map(verdicts: Sequence[Verdict], chosen: Selection) -> Figure:
    store = chosen.grid
    whole = joined([verdict.region for verdict in verdicts if verdict.region], store).grid
    margin = max(4, round(_MARGIN * max(whole.shape)))
    grid = part_of(
        store, *(slice(max(0, cut.start - margin), cut.stop + margin) for cut in overlap(store, whole))
    )
    bodies, bed = [], np.zeros(grid.shape, bool)
    for number, verdict in enumerate(verdicts, 1):
        if region := verdict.region:
            bed[cut := overlap(grid, region.grid)] |= verdict.bed
            bodies.append(Body(number, verdict.band.name if verdict.band else UNKNOWN, cut, region.water))
    return classes_map(bodies, bed, grid, water_of(chosen.held.store, grid))
