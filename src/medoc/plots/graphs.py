"""A point's time series and spectrum. Lengths are in inches."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from medoc.plots.page import (
    FAINT_INK,
    INK,
    PAGE_WIDTH,
    SMALL,
    add_axes,
    add_graph,
    headed_page,
    mark_round_numbers,
    plain_number,
)
from medoc.plots.scales import Classes, Scale
from medoc.quality import DOUBTS, in_words
from medoc.series import Mode

_LEFT, _RIGHT = 0.9, 0.3
_MODES = {"REP": ("#2b5c9e", "s"), "DT": ("#1f8f80", "o"), "NRT": ("#e08a1e", "D")}
_GAPS = {"Absent": "#d1495b", "Expired": "#8d8a82", "Withdrawn": "#5c4a72"} | {
    words.capitalize(): "#e0b050" for words in in_words(DOUBTS)
}
_HIDDEN = "#8fb4d9"  # for any other reason


def series_figure(
    days: Sequence[date],
    values: NDArray[Any],
    modes: Sequence[Mode],
    gaps: Mapping[str, Sequence[date]],
    scale: Scale | Classes,
    heading: tuple[str, str],
    dpi: float,
) -> Figure:
    """Values by mode, above a strip for each kind of gap that there is, such as cloud or Absent."""
    gaps = {kind: missing for kind, missing in gaps.items() if missing}
    strips = 0.16 * len(gaps)
    labels = scale.labels if isinstance(scale, Classes) else ()
    left = max(_LEFT, 0.3 + 0.066 * max(map(len, (*labels, *gaps)), default=0))
    figure, axes = _page(PAGE_WIDTH, left, 0.62 + strips, 2.7, heading, dpi)

    times = _numbers(days)
    if isinstance(scale, Classes):
        heights = np.where(values > 0, scale.shades(values), np.nan)
        axes.set_yticks(range(len(labels)), labels)
        axes.set_ylim(-0.5, max(len(labels), 1) - 0.5)
    else:
        heights = values
        _value_axis(axes, scale)
        # Only neighbouring days are joined: a line across a gap would claim what was not seen.
        breaks = np.flatnonzero(np.diff(times) > 1) + 1
        axes.plot(np.insert(times, breaks, np.nan), np.insert(heights, breaks, np.nan), c="#aab1b8", lw=0.8)
    size = 5.5 if len(days) < 70 else 3.4 if len(days) < 800 else 1.8
    for mode, (colour, marker) in _MODES.items():
        if (of_mode := (np.array(modes) == mode) & ~np.isnan(heights)).any():
            axes.plot(times[of_mode], heights[of_mode], marker, c=colour, ms=size, mew=0, label=mode)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(
            loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize=SMALL, labelcolor=INK,
            markerscale=5.5 / size, borderpad=0, borderaxespad=0.4, handletextpad=0.1, columnspacing=1,
        )  # fmt: skip
    else:
        axes.text(0.5, 0.5, "No value on any day", transform=axes.transAxes, ha="center", color=FAINT_INK)

    every_day = [*days, *(day for missing in gaps.values() for day in missing)]
    lowest = axes
    if gaps:
        lowest = add_axes(figure, left, 0.56, PAGE_WIDTH - left - _RIGHT, strips)
        lowest.sharex(axes)
        axes.tick_params(axis="x", bottom=False, labelbottom=False)
        _draw_gaps(lowest, gaps)
    _time_axis(lowest, min(every_day), max(every_day))
    return figure


def spectrum_figure(
    wavelengths: Sequence[float],
    spectra: NDArray[Any],
    label: str,
    limits: tuple[float | None, float | None],
    heading: tuple[str, str],
    dpi: float,
) -> Figure:
    """One spectrum, or the mean and standard deviation of several (day, band). A limit may be None."""
    figure, axes = _page(6.4, _LEFT + 0.05, 0.62, 3.1, heading, dpi)
    mean, colour = spectra.mean(axis=0), _MODES["REP"][0]
    if len(spectra) > 1:
        spread = spectra.std(axis=0, ddof=1)
        axes.fill_between(
            wavelengths,
            mean - spread,
            mean + spread,
            color=colour,
            alpha=0.16,
            lw=0,
            label="± standard deviation",
        )
        axes.legend(frameon=False, fontsize=SMALL, labelcolor=INK)
    axes.axhline(0, color=FAINT_INK, linewidth=0.6)
    axes.plot(wavelengths, mean, "o-", color=colour, linewidth=1.6, markersize=7, mec="white", mew=1.2)
    axes.set_xticks(wavelengths)
    axes.yaxis.set_major_formatter(plain_number)
    axes.set_xlabel("Wavelength (nm)", size=SMALL + 0.5, color=INK)
    axes.set_ylabel(label, size=SMALL + 0.5, color=INK)
    scale = Scale(label, "gray", *axes.get_ylim()).adjusted(*limits, None)
    axes.set_ylim(scale.low, scale.high)
    return figure


def _page(
    width: float, left: float, bottom: float, height: float, texts: tuple[str, str], dpi: float
) -> tuple[Figure, Axes]:
    figure = headed_page(width, bottom + height + 0.08, texts, _LEFT, _RIGHT, dpi)
    axes = add_graph(figure, left, bottom, width - left - _RIGHT, height)
    axes.set_axisbelow(True)
    return figure, axes


def _value_axis(axes: Axes, scale: Scale) -> None:
    if scale.logarithmic:
        axes.set_yscale("log")
        mark_round_numbers(axes.yaxis, scale.low, scale.high)
    axes.set_ylim(scale.low, scale.high)
    axes.yaxis.set_major_formatter(plain_number)
    axes.set_ylabel(scale.label, size=SMALL + 0.5, color=INK)


def _draw_gaps(axes: Axes, gaps: Mapping[str, Sequence[date]]) -> None:
    for row, (kind, days) in enumerate(gaps.items()):
        colour = _GAPS.get(kind, _HIDDEN)
        axes.broken_barh([(time - 0.5, 1) for time in _numbers(days)], (row - 0.3, 0.6), fc=colour, lw=0)
    axes.set_yticks(range(len(gaps)), list(gaps), size=7.5)
    axes.set_ylim(len(gaps) - 0.5, -0.5)
    axes.tick_params(axis="y", length=0)
    axes.spines[["top", "right", "left"]].set_visible(False)


def _time_axis(axes: Axes, first: date, last: date) -> None:
    length = (last - first).days + 1
    start, end = _numbers([first, last])
    axes.set_xlim(start - max(0.5, length / 150), end + max(0.5, length / 150))
    if length <= 8:
        days = [first + timedelta(days=offset) for offset in range(length)]
        axes.set_xticks(_numbers(days), [str(day) for day in days])
        return
    locator = dates.AutoDateLocator(minticks=4, maxticks=13)
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, show_offset=False))


def _numbers(days: Sequence[date]) -> NDArray[np.float64]:
    return np.asarray(dates.date2num(np.array(days, "datetime64[D]")), float)
