"""GeoTIFF (OGC 19-008r4): a band for each day and variable, in the order of the days."""

from collections.abc import Iterator
from itertools import chain, product
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import tifffile
from numpy.typing import NDArray

from medoc.access.cube import FILL, Cube, Field, has_value
from medoc.errors import UsageError

_MOST_BANDS = 65535  # TIFF counts them in 16 bits
_LARGEST_TILE = 256
_PIXEL_SCALE, _TIE_POINT, _GEO_KEYS, _GDAL_METADATA, _GDAL_NODATA = 33550, 33922, 34735, 42112, 42113
_WGS84 = (
    1, 1, 0, 3,  # version 1.1.0, three keys
    1024, 0, 1, 2,  # the model is geographic
    1025, 0, 1, 1,  # a pixel is an area
    2048, 0, 1, 4326,  # its EPSG code
)  # fmt: skip


def write(cube: Cube, path: Path) -> None:
    box, bands = cube.grid.box, len(cube.steps) * len(cube.fields)
    if bands > _MOST_BANDS:
        raise UsageError(
            f"This GeoTIFF would have {bands:,} bands, and can hold {_MOST_BANDS:,}. "
            "Ask for fewer days or variables, or for NetCDF."
        )
    # A tile's side is a multiple of 16. Years of a small box would otherwise be mostly padding.
    side = min(_LARGEST_TILE, -(-max(cube.grid.shape) // 16) * 16)
    tifffile.imwrite(
        path,
        _tiles(cube, side),
        shape=(bands, *cube.grid.shape) if bands > 1 else cube.grid.shape,
        dtype=np.float32,
        tile=(side, side),
        photometric="minisblack",
        planarconfig="separate" if bands > 1 else None,
        compression="zlib",
        compressionargs={"level": 1},
        bigtiff=bands * cube.grid.size * 4 > 2**31,
        metadata=None,
        software="medoc",
        extratags=[
            (_PIXEL_SCALE, "d", 3, (*reversed(cube.grid.steps), 0), True),
            (_TIE_POINT, "d", 6, (0, 0, 0, box.west, box.north, 0), True),
            (_GEO_KEYS, "H", len(_WGS84), _WGS84, True),
            (_GDAL_METADATA, "s", 0, _metadata(cube), True),
            (_GDAL_NODATA, "s", 0, f"{FILL:g}", True),
        ],
    )


def _tiles(cube: Cube, side: int) -> Iterator[NDArray[np.float32]]:
    corners = list(product(range(0, cube.grid.rows, side), range(0, cube.grid.columns, side)))
    for values in _bands(cube):
        for row, column in corners:
            yield values[row : row + side, column : column + side].astype(np.float32)


def _bands(cube: Cube) -> Iterator[NDArray[Any]]:
    """Each with north at the top."""
    for steps in cube.pieces():
        maps = (
            _with_fill(field, cube.read(field.name, steps, slice(None))[:, ::-1]) for field in cube.fields
        )
        if steps.stop - steps.start == 1:  # as of a large grid: only one variable need be in memory
            yield from (values[0] for values in maps)
        else:
            yield from chain.from_iterable(zip(*maps, strict=True))


def _with_fill(field: Field, values: NDArray[Any]) -> NDArray[Any]:
    return values if field.fill is None else np.where(has_value(values), values, np.float32(FILL))


def _metadata(cube: Cube) -> bytes:
    root = ElementTree.Element("GDALMetadata")

    def add(name: str, value: object, **where: str) -> None:
        ElementTree.SubElement(root, "Item", {"name": name, **where}).text = str(value)

    for name, value in cube.attributes.items():
        add(name, value)
    for band, (step, field) in enumerate(product(cube.steps, cube.fields)):
        period = str(step.first) if step.first == step.last else f"{step.first}/{step.last}"
        title = field.name if len(cube.steps) == 1 else f"{field.name} {period}"
        add("DESCRIPTION", title, sample=str(band), role="description")
        add("UNITTYPE", field.attributes.get("units", "1"), sample=str(band), role="unittype")
        for name, value in (field.attributes | {"time": period, "mode": step.mode}).items():
            add(name, value, sample=str(band))
    return ElementTree.tostring(root)
