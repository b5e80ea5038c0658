"""The classes of water bodies: their map, and one body's years between its boundaries."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from medoc.grid import Grid
from medoc.indicators.classes import UNKNOWN, Band
from medoc.plots.map_figure import MapLayer, maps_figure
from medoc.plots.page import INK, SMALL, add_axes, mark_round_numbers, plain_number
from medoc.plots.raster import Water
from medoc.plots.scales import Classes, rgb

# The customary hues of the classes, each light enough to carry black type.
CLASS_COLOURS = {
    "high": "#6fb1ea", "good": "#7cc97f", "moderate": "#f7e05a", "poor": "#f5a142", "bad": "#ee6a60",
    UNKNOWN: "#a9adb8",
}  # fmt: skip
_BED, _DPI = "#8a5a33", 170
_MOST_NUMBERS = 80  # on a map; more would hide it


class Body(NamedTuple):
    number: int
    status: str  # its class
    cut: tuple[slice, slice]  # of the map
    cells: NDArray[np.bool_]  # within that


class _Statuses(Classes):
    def colours(self) -> NDArray[np.uint8]:
        return rgb(*CLASS_COLOURS.values())


def classes_map(bodies: Sequence[Body], bed: NDArray[np.bool_], grid: Grid, water: Water) -> Figure:
    """Each body also has a dot of its colour, since a coastal strip may be thinner than a pixel."""
    codes, names = np.zeros(grid.shape, np.uint8), list(CLASS_COLOURS)
    for body in sorted(bodies, key=lambda body: -body.cells.sum()):
        codes[body.cut][body.cells] = 1 + names.index(body.status)
    scale = _Statuses("Class", tuple(range(1, len(names) + 1)), tuple(map(str.capitalize, names)))
    layer = MapLayer(codes, scale, {"Sea bed shows: left out": bed} if bed.any() else {}, [_BED])
    figure = maps_figure([layer], grid, "", "", _DPI, "Other water", water)
    is_numbered = len(bodies) <= _MOST_NUMBERS
    for body in bodies:
        rows, columns = np.nonzero(body.cells if body.cells.any() else ~body.cells)
        # The middle of a bent body may lie outside it.
        middle = np.hypot(rows - rows.mean(), columns - columns.mean()).argmin()
        place = grid.longitudes[body.cut[1]][columns[middle]], grid.latitudes[body.cut[0]][rows[middle]]
        dot: dict[str, Any] = {"fc": CLASS_COLOURS[body.status], "ec": INK, "lw": 0.6}
        figure.axes[0].scatter(*place, 240 if is_numbered else 16, zorder=3, clip_on=False, **dot)
        if is_numbered:
            figure.axes[0].text(*place, str(body.number), size=9, ha="center", va="center_baseline")
    return figure


def years_figure(
    labels: Sequence[str],
    years: NDArray[np.float64],
    whole: tuple[float, float, float],
    bands: Sequence[Band],
    axis: str,
) -> Figure:
    """`whole`, and each row of `years`, is a percentile and the ends of its interval."""
    figure = Figure((4.9, 2.05), dpi=_DPI)
    axes = add_axes(figure, 0.58, 0.42, 3.6, 1.55)
    known = np.array([*years.ravel(), *whole, *(band.high for band in bands[:-1])])
    low, high = np.nanmin(known) / 1.3, np.nanmax(known) * 1.3
    for band in bands:
        ends = max(band.low, low), min(band.high, high)
        axes.axhspan(*ends, color=CLASS_COLOURS[band.name], alpha=0.45, lw=0)
        axes.text(
            1.02, np.sqrt(ends[0] * ends[1]), band.in_words.replace(" or ", "\nor "), size=7, va="center",
            color=INK, transform=axes.get_yaxis_transform(),
        )  # fmt: skip
    places, apart = np.arange(len(labels)), len(labels) + len(labels) / 12
    axes.plot(places, years[:, 0], "o-", c=INK, lw=0.8, ms=3.5)
    axes.vlines(places, years[:, 1], years[:, 2], color=INK, lw=0.8)
    axes.axvline((len(labels) - 1 + apart) / 2, color="white" if bands else "#dfe5eb", lw=3)
    axes.plot(apart, whole[0], "D", c=INK, ms=5.5)
    axes.vlines(apart, *whole[1:], color=INK, lw=1.8)
    step = -(-sum(len(label) + 2 for label in labels) // 42)
    axes.set(yscale="log", ylim=(low, high), xlim=(-0.6, apart + 0.6 + len(labels) / 24))
    axes.set_xticks([*places[::step], apart], [*labels[::step], "All"], size=7.5)
    mark_round_numbers(axes.yaxis, low, high)
    axes.yaxis.set_major_formatter(plain_number)
    axes.set_ylabel("P90 (mg m⁻³)", size=SMALL, color=INK)
    axes.set_xlabel(axis, size=7.5, color=INK, labelpad=2)
    return figure
