"""A map's cells as pixels, with no axes and without matplotlib."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from medoc.geography.masks import land_for_maps
from medoc.grid import Grid
from medoc.plots.scales import CLOUD, LAND, Classes, Scale, rgb

# A store's water on the map's grid, with its lakes and lagoons. None stands for the mask's sea.
Water = NDArray[np.bool_] | None


def land_of(grid: Grid, water: Water) -> NDArray[np.bool_]:
    return land_for_maps(grid) if water is None else ~water


def paint(
    values: NDArray[Any],
    land: NDArray[np.bool_],
    scale: Scale | Classes,
    backdrop: tuple[str, str] | None = None,
) -> Image.Image:
    """One pixel a cell, north up. A value is drawn even where the mask has land, as on a lake."""
    shades = scale.shades(values)
    shades[land & (shades == CLOUD)] = LAND
    palette = np.zeros((256, 3), np.uint8)
    colours = scale.colours()
    palette[: len(colours)], palette[[CLOUD, LAND]] = colours, rgb(*backdrop or scale.backdrop)
    image = Image.fromarray(shades[::-1])
    image.putpalette(palette.tobytes())
    return image


def proportions(grid: Grid) -> float:
    """Width over height, true at the middle latitude."""
    box = grid.box
    return (
        (box.east - box.west) * math.cos(math.radians((box.south + box.north) / 2)) / (box.north - box.south)
    )
