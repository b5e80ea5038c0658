"""Series and single figures of several regions, side by side. Lengths are in inches."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray

from medoc.plots.page import (
    FAINT_INK,
    INK,
    PAGE_WIDTH,
    SMALL,
    add_graph,
    headed_page,
    mark_round_numbers,
    plain_label,
    plain_number,
)

_LEFT, _RIGHT, _BETWEEN, _KEY = 0.8, 0.25, 0.75, 0.3
_COLOURS = ("#2b5c9e", "#e08a1e", "#1f8f80", "#7b5aa6", "#8a5a33", "#8cc2ea", "#ee8fb0", "#a9d16b", "#5b6068")
_LIMIT = {"color": "#d1495b", "linewidth": 0.9, "linestyle": "--"}
_BAR: dict[str, Any] = {"linewidth": 3, "alpha": 0.35}
# Of the monthly means, the same without their season, and the trend.
_OF_A_TREND = (("#b9c0c7", 0.7), ("#2b5c9e", 1.0), ("#d1495b", 1.4))


@dataclass(frozen=True)
class Panel:
    title: str
    label: str  # of the values' axis
    lines: Mapping[str, NDArray[Any]]  # by their names in the key; NaN is no value
    logarithmic: bool = False
    limit: float | None = None
    note: str = ""
    intervals: Mapping[str, NDArray[Any]] = field(default_factory=dict)  # by line, its low and high ends
    limit_label: str = "limit"


def panels_figure(
    days: Sequence[date], panels: Sequence[Panel], texts: tuple[str, str], dpi: float, as_trend: bool = False
) -> Figure:
    """Each panel has an axis of its own, since a bay's values may be a hundred times the open sea's."""
    across = 1 if len(panels) < 4 else 2 if len(panels) < 9 else 3
    down, height = math.ceil(len(panels) / across), 2.7 if len(panels) == 1 else 1.35
    width = (PAGE_WIDTH - _LEFT - _RIGHT + _BETWEEN) / across - _BETWEEN
    letters = int(width * 13)
    titles = [textwrap.wrap(plain_label(panel.title, 2 * letters), letters) for panel in panels]
    pitch = height + 0.46 + 0.16 * (max(map(len, titles)) + any(panel.note for panel in panels))
    figure = headed_page(PAGE_WIDTH, _KEY + down * pitch, texts, _LEFT, _RIGHT, dpi)
    times, colour_of = np.array(days, "datetime64[D]"), _colours(panels)
    for place, panel in enumerate(panels):
        row, column = divmod(place, across)
        bottom = _KEY + 0.36 + (down - 1 - row) * pitch
        axes = add_graph(figure, _LEFT + column * (width + _BETWEEN), bottom, width, height)
        for order, (name, values) in enumerate(panel.lines.items()):
            colour, thickness = _OF_A_TREND[order] if as_trend else (colour_of[name], 0.9)
            size = 2 if as_trend else 4 if len(days) < 20 * width else 1.5
            # A month between two gaps has no line to show it.
            gaps = np.pad(np.isnan(values), 1, constant_values=True)
            dots = (gaps[:-2] & gaps[2:]).tolist() if as_trend else None
            axes.plot(times, values, "o-", c=colour, lw=thickness, ms=size, mew=0, markevery=dots, label=name)
            if (ends := panel.intervals.get(name)) is not None and as_trend:
                axes.fill_between(times, ends[0], ends[1], color=colour, alpha=0.25, lw=0, zorder=2.5)
            elif ends is not None:
                axes.vlines(times, ends[0], ends[1], color=colour, **_BAR)
        if panel.limit is not None:
            axes.axhline(panel.limit, label=panel.limit_label, **_LIMIT)  # type: ignore[arg-type]
        _value_axis(axes, axes.yaxis, panel)
        _time_axis(axes, days, width)
        title = "\n".join(titles[place])
        axes.set_title(
            title, loc="left", size=SMALL + 0.5, weight="bold", color=INK, pad=17 if panel.note else 5
        )
        axes.annotate(
            panel.note,
            (0, 1),
            (0, 5),
            xycoords="axes fraction",
            textcoords="offset points",
            size=SMALL if across < 3 else SMALL - 1.5,
            color=INK,
        )
    _draw_key(figure)
    return figure


def dots_figure(
    regions: Sequence[str], panels: Sequence[Panel], texts: tuple[str, str], dpi: float
) -> Figure:
    """A panel for each variable, with a row for each region."""
    names = [plain_label(name) for name in regions]
    left, height = max(_LEFT, 0.35 + 0.072 * max(map(len, names))), 0.24 * len(names) + 0.1
    pitch, colour_of = height + 0.65, _colours(panels)
    figure = headed_page(PAGE_WIDTH, _KEY + len(panels) * pitch, texts, _LEFT, _RIGHT, dpi)
    for place, panel in enumerate(reversed(panels)):
        axes = add_graph(figure, left, _KEY + 0.55 + place * pitch, PAGE_WIDTH - left - _RIGHT, height)
        for name, values in panel.lines.items():
            axes.plot(values, range(len(names)), "o", c=colour_of[name], ms=6, mew=0, label=name)
            if (ends := panel.intervals.get(name)) is not None:
                axes.hlines(range(len(names)), ends[0], ends[1], color=colour_of[name], **_BAR)
        if panel.limit is not None:
            axes.axvline(panel.limit, label=panel.limit_label, **_LIMIT)  # type: ignore[arg-type]
        axes.set_yticks(range(len(names)), names)
        axes.set_ylim(len(names) - 0.4, -0.6)
        _value_axis(axes, axes.xaxis, panel)
    _draw_key(figure)
    return figure


def _colours(panels: Sequence[Panel]) -> dict[str, str]:
    return dict(zip(dict.fromkeys(name for panel in panels for name in panel.lines), cycle(_COLOURS)))


def _value_axis(axes: Axes, axis: Axis, panel: Panel) -> None:
    values = np.concatenate([[], *panel.lines.values(), *map(np.ravel, panel.intervals.values())])
    values = values[np.isfinite(values)]
    if not len(values):
        axes.text(0.5, 0.5, "No value", transform=axes.transAxes, ha="center", color=FAINT_INK, size=SMALL)
    values = np.append(values, [] if panel.limit is None else [panel.limit])
    # Values within a factor of a few read better on a plain axis.
    if panel.logarithmic and len(values) and 0 < 5 * values.min() < values.max():
        (axes.set_yscale if axis is axes.yaxis else axes.set_xscale)("log")
        mark_round_numbers(axis, values.min() / 1.1, values.max() * 1.1)
    else:
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(plain_number)
    axis.set_label_text(panel.label, size=SMALL, color=INK)


def _time_axis(axes: Axes, days: Sequence[date], width: float) -> None:
    first, last = dates.date2num([days[0], days[-1]])
    axes.set_xlim(first - (last - first) / 40, last + (last - first) / 40)
    if all((day.month, day.day) == (1, 1) for day in days):
        axes.xaxis.set_major_locator(dates.YearLocator(math.ceil(len(days) / (1.6 * width))))
        axes.xaxis.set_major_formatter(dates.DateFormatter("%Y"))
    elif last - first < 8:
        shown = days[:: math.ceil(len(days) / (1.5 * width))]
        axes.set_xticks(dates.date2num(shown), [f"{day.day} {day:%b}" for day in shown])
    else:
        locator = dates.AutoDateLocator(minticks=2, maxticks=max(6, int(1.6 * width)))
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))


def _draw_key(figure: Figure) -> None:
    entries = {str(line.get_label()): line for axes in figure.axes for line in axes.lines}
    if entries:
        figure.legend(
            entries.values(), entries, loc="lower left", bbox_to_anchor=(_LEFT, 0.04), ncols=7, frameon=False,
            bbox_transform=figure.dpi_scale_trans, fontsize=SMALL, labelcolor=INK, borderpad=0,
        )  # fmt: skip
