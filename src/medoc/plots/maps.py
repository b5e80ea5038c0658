"""Maps as PNG bytes, for the dashboard, the demo and the flows. Safe to call from several threads."""

from io import BytesIO
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.grid import Grid
from medoc.plots.raster import Water, land_of, paint, proportions
from medoc.plots.scales import scale_of


def map_png(
    values: NDArray[Any], grid: Grid, name: str, title: str, width: int = 1600, water: Water = None
) -> bytes:
    """A map of one variable with axes and a key, at most `width` pixels wide, on the variable's fixed scale.

    `values` is (row, column) on the grid, south first. NaN is no value; in a flag variable, 0 is too.
    """
    from medoc.plots.map_figure import map_figure
    from medoc.plots.page import DRAWING, PAGE_WIDTH, picture_bytes

    with DRAWING:
        figure = map_figure(values, grid, scale_of(name, values), title, "", width / PAGE_WIDTH, water=water)
        return picture_bytes(figure, "png")


def thumbnail_png(
    values: NDArray[Any], grid: Grid, name: str, width: int = 480, water: Water = None
) -> bytes:
    """A bare little map that fits a square of `width` pixels, made without matplotlib."""
    shape = proportions(grid)
    size = max(1, round(width * min(shape, 1))), max(1, round(width / max(shape, 1)))
    rows = ((np.arange(size[1]) + 0.5) * grid.rows / size[1]).astype(int)
    columns = ((np.arange(size[0]) + 0.5) * grid.columns / size[0]).astype(int)
    sample = np.asarray(values)[rows][:, columns]
    picture = BytesIO()
    paint(sample, land_of(grid, water)[rows][:, columns], scale_of(name, sample)).save(picture, "png")
    return picture.getvalue()
