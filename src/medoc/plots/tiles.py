"""Map tiles in Web Mercator (EPSG:3857), numbered from the north-west as web maps number them."""

import zlib
from functools import lru_cache
from io import BytesIO
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import Image
from PIL.PngImagePlugin import PngInfo

from medoc.geography.masks import is_land
from medoc.grid import Grid
from medoc.plots.scales import CLOUD, Classes, Scale, rgb

PIXELS = 256
_LAND, _SHORE = "#d3d0c8", "#8b887f"


class Tile(NamedTuple):
    zoom: int
    x: int
    y: int
    side: int = PIXELS

    def centres(self, margin: int = 0) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The latitude of each row of pixels, from the north, and the longitude of each column."""
        pixels = (np.arange(-margin, self.side + margin) + 0.5) / self.side
        down, across = (self.y + pixels) / 2**self.zoom, (self.x + pixels) / 2**self.zoom
        return np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * down)))), 360 * across - 180


def tile_png(values: NDArray[Any], scale: Scale | Classes, comment: str = "") -> bytes:
    """A pixel for each value, and a transparent one where there is none."""
    return _png(scale.shades(values), _palette(scale), CLOUD, comment)


def coast_png(tile: Tile, water: tuple[Grid, NDArray[np.bool_]] | None = None) -> bytes:
    """The land with a line round it. The sea is transparent, and so is the `water` on a store's grid."""
    latitudes, longitudes = tile.centres(margin=1)
    land = is_land(latitudes[:, None], longitudes, coarse=True)
    if water:
        row, column = water[0].locate(latitudes[:, None], longitudes)
        land &= ~(water[1][row, column] & (row >= 0))
    inland = land[:-2, 1:-1] & land[2:, 1:-1] & land[1:-1, :-2] & land[1:-1, 2:]
    shades = land[1:-1, 1:-1] * (1 + inland.astype(np.uint8))
    return _png(shades, rgb(_LAND, _SHORE, _LAND).tobytes(), 0)


@lru_cache(maxsize=64)
def _palette(scale: Scale | Classes) -> bytes:
    return scale.colours().tobytes().ljust(3 * (CLOUD + 1), b"\0")


def _png(shades: NDArray[Any], palette: bytes, transparent: int, comment: str = "") -> bytes:
    image, notes, picture = Image.fromarray(shades), PngInfo(), BytesIO()
    image.putpalette(palette)
    if comment:
        notes.add_text("Comment", comment)
    # Only runs of one colour are looked for: the sea's noise leaves nothing else to find.
    image.save(picture, "png", transparency=transparent, compress_type=zlib.Z_RLE, pnginfo=notes)
    return picture.getvalue()
