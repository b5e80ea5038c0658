"""Land, lakes and the Mediterranean basin, for coverage, maps and the choice of algorithms.

The masks are rasterised by scripts/make_masks.py from the GSHHG shoreline (Wessel & Smith 1996,
J. Geophys. Res. 101, 8741-8743). Lakes count as land in it.
"""

from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from medoc.grid import Grid

# The part of the lattice that the 1 km masks cover: about 16°W to 46°E and 25°N to 51°N.
REGION = Grid(first_row=-500, first_column=-780, rows=2580, columns=4832)
WORLD_CELLS_PER_DEGREE = 30


def land_mask(grid: Grid) -> NDArray[np.bool_] | None:
    """Cells whose centre is on land; None unless the whole grid lies in the 1 km mask."""
    rows, columns = _places(grid)
    return _window("land", grid) if rows.min() >= 0 and columns.min() >= 0 else None


@lru_cache(maxsize=4)
def basin_mask(grid: Grid) -> NDArray[np.bool_] | None:
    """The Mediterranean's own sea cells, from Gibraltar to the Dardanelles; None for a grid with none."""
    basin = _window("basin", grid)
    basin.flags.writeable = False
    return basin if basin.any() else None


def holds_whole_basin(grid: Grid) -> bool:
    """Whether the grid reaches from Gibraltar to the Levant, and from Libya to Trieste."""
    west, south, east, north = grid.box
    return west <= -5.6 and south <= 30.3 and east >= 36.2 and north >= 45.8


def coverage(index: NDArray[np.integer[Any]], grid: Grid) -> float | None:
    """The share, 0 to 1, of the basin's sea cells in the grid that are among the flat `index`."""
    basin = basin_mask(grid)
    if basin is None:
        return None
    return int(np.count_nonzero(basin.ravel()[index])) / int(np.count_nonzero(basin))


def is_land(latitude: ArrayLike, longitude: ArrayLike, coarse: bool = False) -> NDArray[np.bool_]:
    """Whether each point is on land. Beyond the 1 km mask: False, or with `coarse`, the world's mask."""
    row, column = REGION.locate(latitude, longitude)
    beyond = _world_land(np.asarray(latitude), np.asarray(longitude)) if coarse else False
    return np.where(row >= 0, _bits(_packed("land"), row, column), beyond)


def is_inland(latitude: NDArray[Any], longitude: NDArray[Any]) -> NDArray[np.bool_]:
    """Whether water at each point is a lake, or a lagoon that the shoreline cuts off from the sea.

    Land within about 5 km of the sea is not inland, unless a lake is nearer.
    """
    row, column = REGION.locate(latitude, longitude)
    inland, beyond = _bits(_packed("inland"), row, column), row < 0
    north, east, step = latitude[beyond], longitude[beyond], 1.5 / WORLD_CELLS_PER_DEGREE
    around = (_world_land(north + up, east + right) for up in (-step, step) for right in (-step, step))
    inland[beyond] = np.logical_and.reduce([_world_land(north, east), *around]) if beyond.any() else False
    return inland


def inland_mask(grid: Grid) -> NDArray[np.bool_]:
    """`is_inland` at the centres of the grid's cells."""
    if all(places.min() >= 0 for places in _places(grid)):
        return _window("inland", grid)
    return is_inland(*np.meshgrid(grid.latitudes, grid.longitudes, indexing="ij"))


def land_for_maps(grid: Grid) -> NDArray[np.bool_]:
    """Land anywhere on Earth: at 1 km around the Mediterranean, and at 4 km, for drawing only, elsewhere."""
    land = land_mask(grid)
    return _world_land(grid.latitudes[:, None], grid.longitudes) if land is None else land


def _world_land(latitude: NDArray[Any], longitude: NDArray[Any]) -> NDArray[np.bool_]:
    world = _packed("world")
    row = ((np.nan_to_num(latitude) + 90) * WORLD_CELLS_PER_DEGREE).astype(np.intp)
    column = ((np.nan_to_num(longitude) + 180) * WORLD_CELLS_PER_DEGREE).astype(np.intp)
    land = _bits(world, row.clip(0, len(world) - 1), column % (360 * WORLD_CELLS_PER_DEGREE))
    return np.asarray(land & np.isfinite(latitude) & np.isfinite(longitude))


def _bits(packed: NDArray[np.uint8], row: NDArray[Any], column: NDArray[Any]) -> NDArray[np.bool_]:
    return np.asarray(packed[row, column >> 3] & (128 >> (column & 7)).astype(np.uint8) != 0)


def _places(grid: Grid) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The masks' row for each of the grid's rows, and their column for each column; -1 beyond them."""
    rows, _ = REGION.locate(grid.latitudes, REGION.longitudes[0])
    _, columns = REGION.locate(REGION.latitudes[0], grid.longitudes)
    return rows, columns


def _window(name: str, grid: Grid) -> NDArray[np.bool_]:
    """A 1 km mask at the centres of the grid's cells, of whatever lattice. It is False beyond the region."""
    rows, columns = _places(grid)
    mask = np.unpackbits(_packed(name)[rows], axis=1).view(bool).take(columns, axis=1)
    mask[rows < 0] = mask[:, columns < 0] = False
    return mask


@cache
def _packed(name: str) -> NDArray[np.uint8]:
    """Eight cells to a byte. The file holds each row's difference from the last, which compresses better."""
    with (files("medoc.geography") / "data" / "masks.npz").open("rb") as file, np.load(file) as masks:
        words = np.bitwise_xor.accumulate(masks[name].view(np.uint16), axis=0)
    return np.asarray(words.view(np.uint8))
