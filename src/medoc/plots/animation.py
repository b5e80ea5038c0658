"""A map's days in turn, as a GIF file."""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from PIL import GifImagePlugin, Image

from medoc.grid import Grid
from medoc.plots.map_figure import MapLayer, cells_image, maps_figure
from medoc.plots.page import DRAWING, INK, quiet_glyphs
from medoc.plots.raster import Water, land_of
from medoc.plots.scales import rgb

_MILLISECONDS = 250  # of a frame
_GREYS, _SHADES = 16, 224  # of a GIF's 256 colours


class Frame(NamedTuple):
    caption: str
    layer: MapLayer  # each has the first one's scale and marks


def animated_map(
    frames: Iterator[Frame], grid: Grid, title: str, dpi: float, blank: str, water: Water
) -> Iterator[bytes]:
    """Pillow's `save` would hold every frame until the last, so its encoder is called for each in turn."""
    for number, picture in enumerate(_pictures(frames, grid, title, dpi, blank, water)):
        if not number:
            yield from GifImagePlugin.getheader(picture, info={"loop": 0})[0]
        blocks = GifImagePlugin.getdata(picture, duration=_MILLISECONDS)
        yield from blocks
        blocks.clear()  # Pillow keeps the list until the next collection of garbage
    yield b";"  # the end of a GIF


def _pictures(
    frames: Iterator[Frame], grid: Grid, title: str, dpi: float, blank: str, water: Water
) -> Iterator[Image.Image]:
    """The page is drawn once. For each frame, only the map and its caption are drawn again."""
    first, land = next(frames), land_of(grid, water)
    palette = _palette(first.layer)
    with DRAWING, quiet_glyphs():
        figure = maps_figure([first.layer], grid, title, first.caption, dpi, blank, water)
        canvas, axes, caption = FigureCanvasAgg(figure), figure.axes[0], figure.texts[-1]
        caption.set(size=11, color=INK, text="")
        canvas.draw()
        page = canvas.copy_from_bbox(figure.bbox)
    pixels = round(axes.bbox.width), round(axes.bbox.height)
    lines = [*axes.get_xgridlines(), *axes.get_ygridlines(), *axes.collections, *axes.spines.values()]
    for frame in chain([first], frames):
        axes.images[0].set_data(
            np.asarray(cells_image(frame.layer, land, frame.layer.scale.backdrop, pixels))
        )
        caption.set_text(frame.caption)
        with DRAWING:
            canvas.restore_region(page)
            for artist in (axes.images[0], *lines, caption):
                figure.draw_artist(artist)
        picture = Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB")
        yield picture.quantize(palette=palette, dither=Image.Dither.NONE)


def _palette(layer: MapLayer) -> Image.Image:
    """One for all frames, so that a value keeps its colour."""
    shades = layer.scale.colours()
    shades = shades[np.linspace(0, len(shades) - 1, min(len(shades), _SHADES)).round().astype(int)]
    greys = np.linspace(0, 255, _GREYS).round().astype(np.uint8).repeat(3).reshape(-1, 3)
    palette = Image.new("P", (1, 1))
    palette.putpalette(
        np.vstack([shades, greys, rgb(*layer.scale.backdrop, *layer.mark_colours, INK)]).tobytes()
    )
    return palette
