"""A map with its axes, coast and key. Lengths are in inches."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from numpy.typing import NDArray
from PIL import Image

from medoc.geography.masks import land_mask
from medoc.grid import Grid
from medoc.plots.page import (
    FAINT_INK,
    INK,
    PAGE_WIDTH,
    SMALL,
    add_axes,
    degrees,
    headed_page,
    mark_round_numbers,
    plain_number,
)
from medoc.plots.raster import Water, land_of, paint, proportions
from medoc.plots.scales import Classes, Scale

_LEFT, _TALLEST, _NARROWEST_PAGE, _KEY_LINE = 0.76, 5.6, 6.4, 0.178
_BETWEEN = 0.4
REJECTED = ("#ead7e4", "#b98f9f")  # on none of the usual scales


@dataclass(frozen=True)
class MapLayer:
    values: NDArray[Any]
    scale: Scale | Classes
    # Cells of one flat colour, by label.
    marked: Mapping[str, NDArray[np.bool_]] = field(default_factory=dict)
    mark_colours: Sequence[str] = ("#efe6bd",)


def map_figure(
    values: NDArray[Any],
    grid: Grid,
    scale: Scale | Classes,
    title: str,
    subtitle: str,
    dpi: float,
    blank: str = "Cloud or no data",
    water: Water = None,
    rejected: Mapping[str, NDArray[np.bool_]] | None = None,
) -> Figure:
    return maps_figure(
        [MapLayer(values, scale, rejected or {}, REJECTED)], grid, title, subtitle, dpi, blank, water
    )


def maps_figure(
    layers: Sequence[MapLayer], grid: Grid, title: str, subtitle: str, dpi: float, blank: str, water: Water
) -> Figure:
    """Maps of one grid, one below the other. All have the first one's colours for land and for no value."""
    first, land = layers[0].scale, land_of(grid, water)
    right = 1.15 if isinstance(first, Scale) else 0.3
    width = min(PAGE_WIDTH - _LEFT - right, _TALLEST / math.sqrt(len(layers)) * proportions(grid))
    # A strip only a few cells across is stretched, so that it can be seen.
    width, height = max(width, 1.5), max(width / proportions(grid), 1.5)
    page_width = max(_LEFT + width + right, _NARROWEST_PAGE)

    key = _key(layers[0], blank)
    longest = max(len(str(patch.get_label())) for patch in key)
    key_columns = min(len(key), max(1, int((page_width - _LEFT) / (0.45 + 0.062 * longest))))
    bottom = 0.5 + _KEY_LINE * math.ceil(len(key) / key_columns)
    top = bottom + len(layers) * (height + _BETWEEN) - _BETWEEN
    figure = headed_page(page_width, top, (title, subtitle), _LEFT, 0.2, dpi)

    for place, layer in enumerate(layers, 1):
        foot = bottom + (len(layers) - place) * (height + _BETWEEN)
        axes = add_axes(figure, _LEFT, foot, width, height)
        _draw_cells(axes, layer, land, first.backdrop, grid, (round(width * dpi), round(height * dpi)))
        _draw_graticule(axes, grid, width, height)
        if isinstance(layer.scale, Scale):
            _draw_bar(figure, add_axes(figure, _LEFT + width + 0.13, foot, 0.14, height), layer.scale)
    figure.legend(
        handles=key, ncols=key_columns, loc="upper left", frameon=False, fontsize=8, labelcolor=INK,
        bbox_to_anchor=(_LEFT, bottom - 0.36), bbox_transform=figure.dpi_scale_trans, borderpad=0,
        borderaxespad=0, handlelength=1.3, handleheight=0.9, handletextpad=0.5, columnspacing=1.6,
    )  # fmt: skip
    return figure


def cells_image(
    layer: MapLayer, land: NDArray[np.bool_], backdrop: tuple[str, str], pixels: tuple[int, int]
) -> Image.Image:
    """One pixel a cell, or fewer where the map has no room for them."""
    image = paint(np.asarray(layer.values), land, layer.scale, backdrop).convert("RGB")
    for cells, colour in zip(layer.marked.values(), layer.mark_colours, strict=False):
        image.paste(colour, mask=Image.fromarray(cells[::-1]))
    if image.width <= pixels[0]:
        return image
    # Blending two classes would give the colour of neither.
    is_blended = isinstance(layer.scale, Scale)
    return image.resize(pixels, Image.Resampling.BOX if is_blended else Image.Resampling.NEAREST)


def _draw_cells(
    axes: Axes,
    layer: MapLayer,
    land: NDArray[np.bool_],
    backdrop: tuple[str, str],
    grid: Grid,
    pixels: tuple[int, int],
) -> None:
    image, box = cells_image(layer, land, backdrop, pixels), grid.box
    axes.imshow(image, extent=(box.west, box.east, box.south, box.north), aspect="auto", interpolation="none")
    step = max(1, grid.columns // pixels[0])
    shore = land[step // 2 :: step, step // 2 :: step]
    # The world's mask is too coarse to draw as a line over 1 km data.
    if land_mask(grid) is not None and min(shore.shape) > 1 and shore.any() and not shore.all():
        axes.contour(
            grid.longitudes[step // 2 :: step], grid.latitudes[step // 2 :: step], shore, [0.5],
            colors="#45484d", linewidths=0.3 if grid.columns > 600 else 0.6,
        )  # fmt: skip


def _draw_graticule(axes: Axes, grid: Grid, width: float, height: float) -> None:
    box = grid.box
    axes.set(xlim=(box.west, box.east), ylim=(box.south, box.north))
    for axis, labels in ((axes.xaxis, width / 0.75), (axes.yaxis, height / 0.6)):
        axis.set_major_locator(MaxNLocator(int(labels), steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter(lambda value, _: degrees(value, "E", "W"))
    axes.yaxis.set_major_formatter(lambda value, _: degrees(value, "N", "S"))
    axes.grid(color="black", alpha=0.12, linewidth=0.4)
    axes.tick_params(length=2.5)


def _key(layer: MapLayer, blank: str) -> list[Patch]:
    scale = layer.scale
    entries: list[tuple[str, Any]] = list(zip(layer.marked, layer.mark_colours, strict=False))
    if isinstance(scale, Classes):
        entries += zip(scale.labels, scale.colours() / 255, strict=False)
    entries += zip((blank, "Land"), scale.backdrop, strict=True)
    return [Patch(label=label, fc=colour, ec=FAINT_INK, linewidth=0.4) for label, colour in entries]


def _draw_bar(figure: Figure, axes: Axes, scale: Scale) -> None:
    norm = (LogNorm if scale.logarithmic else Normalize)(scale.low, scale.high)
    colours = ScalarMappable(norm, ListedColormap(scale.colours() / 255))
    bar = figure.colorbar(colours, axes, extend="neither" if scale.whole else "both", extendfrac=0.035)
    if scale.logarithmic:
        mark_round_numbers(axes.yaxis, scale.low, scale.high)
    elif scale.whole:
        axes.yaxis.set_major_locator(MaxNLocator(7, integer=True))
    axes.yaxis.set_major_formatter(plain_number)
    axes.tick_params(length=2.5)
    axes.spines["outline"].set(edgecolor=FAINT_INK, linewidth=0.6)
    bar.set_label(scale.label, size=SMALL + 0.5, color=INK)
