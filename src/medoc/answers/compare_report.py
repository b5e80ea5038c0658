"""The pictures of a comparison, and its report."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import NDArray

from medoc.access.periods import span_text
from medoc.dates import days_between
from medoc.plots.map_figure import map_figure
from medoc.plots.regions import Panel, panels_figure
from medoc.plots.report import embedded, render
from medoc.plots.scales import Scale, with_units
from medoc.plots.scatter import panel_figure
from medoc.variables import variable

if TYPE_CHECKING:
    from medoc.answers.compare import Comparison

_DPI = 130


def report(comparisons: Sequence["Comparison"]) -> str:
    rows = [comparison.row for comparison in comparisons]
    others = " and ".join(dict.fromkeys(row["against"] for row in rows))
    sections = [
        (comparison.row, [embedded(partial(draw, comparison)) for draw in (ratio_map, _scatter, _days)])
        for comparison in comparisons
        if comparison.row["pairs"]
    ]
    return render(
        "medoc.answers",
        "compare.html",
        title=f"The {comparisons[0].chosen.held.title} against {others}",
        grid=comparisons[0].chosen.grid,
        rows=rows,
        sections=sections,
        notes=dict.fromkeys(note for comparison in comparisons for note in comparison.notes),
        labels={label for row in rows for label in ("simulated", "gap_filled") if row.get(label)},
        credits=dict.fromkeys(row["credit"] for row in rows if "credit" in row),
        units=lambda name: with_units("", variable(name).shown_units).strip(" ()"),
        number=_number,
        verdict=_verdict,
    )


def _number(value: float, form: str = ".3g") -> str:
    return "–" if np.isnan(value) else format(value, form).replace("-", "−")


def _verdict(row: dict[str, Any]) -> str:
    if np.isnan(percent := 100 * (row["ratio"] - 1)):
        return f"The mean of {row['against']} is not positive, so there is no ratio."
    side = "higher" if percent > 0 else "lower"
    size = f"{abs(percent):.1f} % {side} than" if abs(percent) >= 0.05 else "the same as"
    said = f"On average, {row['series']} reads {size} {row['against']}."
    if np.isnan(row["ratio_low"]):
        return f"{said} Fewer than three days give no interval."
    return said + " Chance could explain that." * bool(row["ratio_low"] < 1 < row["ratio_high"])


def _title(comparison: "Comparison", subject: str) -> str:
    row, chosen = comparison.row, comparison.chosen
    labels = [label.replace("_", "-") for label in ("gap_filled", "simulated") if row.get(label)]
    parts = [f"{row['variable']}, {subject}", span_text(chosen.start, chosen.end), *labels]
    return " · ".join(parts) + (f"\n{row['credit']}" if "credit" in row else "")


def ratio_map(comparison: "Comparison") -> Figure:
    row, chosen, ratios = comparison.row, comparison.chosen, comparison.agreement.ratio_map
    scale = Scale("Ratio", "balance", 0.5, 2, logarithmic=True, centred=True).fitted(ratios)
    title = _title(comparison, f"{row['series']} over {row['against']}")
    subtitle = f"Ratio of the {row['mean_kind']} means, over the days on which both have a value"
    return map_figure(ratios, chosen.grid, scale, title, subtitle, _DPI, "Never seen by both", chosen.water)


def _days(comparison: "Comparison") -> Figure:
    chosen = comparison.chosen
    days = days_between(chosen.start, chosen.end)
    ratios = pd.Series(comparison.agreement.daily_ratio, chosen.days).reindex(days).to_numpy()
    panel = Panel("", "Ratio", {"Each day": ratios}, logarithmic=True, limit=1, limit_label="Equal")
    return panels_figure(days, [panel], (_title(comparison, "the ratio of each day"), ""), _DPI)


@dataclass
class _Pairs:
    x_name: str
    y_name: str
    y: NDArray[np.float64]
    x: NDArray[np.float64]
    overall: dict[str, Any]


def _scatter(comparison: "Comparison") -> Figure:
    row, agreement = comparison.row, comparison.agreement
    shown = dict.fromkeys(("slope", "rpd", "apd"), np.nan) | {"n": row["pairs"], "r2": row["r"] ** 2}
    ours, theirs = agreement.some_pairs
    pairs = _Pairs(row["against"], row["series"], ours, theirs, shown)
    return panel_figure(pairs, [pairs], agreement.logarithmic)
