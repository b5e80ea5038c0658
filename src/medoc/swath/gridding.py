"""From a swath's pixels to the grid's cells.

Pixels about as large as the cells are gridded by nearest neighbour. Much finer ones, such as OLCI's at 300 m
on the 1 km lattice, are averaged, and so are all on the 4 km lattice. The kernels take the grid's steps as
arguments: numba would compile a module's constant into them, and keep it in its cache after it changed.
"""

import math
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from medoc.cells import Cells
from medoc.grid import Grid
from medoc.quality import Flags
from medoc.swath.mosaic import mosaic
from medoc.swath.pixel_sizes import PixelSizes
from medoc.swath.pixels import CLEAR, MISSING, Image, State

Degrees = tuple[float, float]  # of latitude, and of longitude

# Pixels on a side of a tile. Flagged pixels matter only near clear ones, so tiles far from any are skipped.
# Two scans overlap by fewer lines than this.
_TILE = 16
# A swath ends half a pixel beyond its outer centres. A tenth more closes the seam between two granules.
_EDGE = 0.6
_UNCLAIMED = -1
# Pixels are averaged once this many fit in a cell.
_PIXELS_PER_CELL = 4


def grid_nearest(
    state: State,
    rrs: NDArray[Any],
    latitude: Image,
    longitude: Image,
    sizes: PixelSizes,
    grid: Grid,
    reach: float,
) -> Cells:
    """Each cell takes the spectrum of its nearest pixel, and stays empty where that pixel is not clear.

    A pixel reaches `reach` times half its own diagonal, so the growing pixels of a scan's ends leave no
    holes. Where the swath ends, or a pixel has no position, cells beyond the last footprint stay empty.
    """
    corner = (float(grid.latitudes[0]), float(grid.longitudes[0]))
    narrowing = np.cos(np.radians(grid.latitudes))
    radius = sizes.diagonal * np.float32(reach / 2)
    owner = np.full(grid.shape, _UNCLAIMED, np.int32)
    distance = np.empty(grid.shape, np.float32)
    _claim(
        state, _near_clear(state), latitude, longitude, radius, corner, grid.steps, narrowing, owner, distance
    )
    _release_beyond_edges(
        state, latitude, longitude, sizes.along_scan, sizes.along_track, corner, grid.steps, narrowing, owner
    )
    index = np.flatnonzero(owner.ravel() != _UNCLAIMED).astype(np.int32)
    return Cells(index, rrs.reshape(len(rrs), -1).take(owner.ravel()[index], axis=1))


def _near_clear(state: State) -> NDArray[np.bool_]:
    """Tiles that hold a clear pixel, or touch one that does."""
    greatest = np.stack([state[top : top + _TILE].max(axis=0) for top in range(0, len(state), _TILE)])
    tiles = np.pad(np.maximum.reduceat(greatest, np.arange(0, state.shape[1], _TILE), axis=1) == CLEAR, 1)
    tiles = tiles[:-2] | tiles[1:-1] | tiles[2:]
    return np.ascontiguousarray(tiles[:, :-2] | tiles[:, 1:-1] | tiles[:, 2:])


@njit(cache=True, nogil=True, error_model="numpy")
def _claim(
    state: State,
    tiles: NDArray[np.bool_],
    latitude: Image,
    longitude: Image,
    radius: Image,
    corner: Degrees,
    steps: Degrees,
    narrowing: NDArray[np.float64],
    owner: NDArray[np.int32],
    distance: Image,
) -> None:
    """Let each pixel claim the cells within its radius, unless a nearer pixel has.

    `owner` ends with the flat index of each cell's nearest pixel. `corner` is the first cell's centre, and
    `narrowing` the cosine of each row's latitude.
    """
    latitude_step, longitude_step = steps
    lines, pixels = state.shape
    rows, columns = owner.shape
    owners, distances = owner.reshape(-1), distance.reshape(-1)
    columns_per_degree = 1 / (narrowing * longitude_step)
    for line in range(lines):
        for tile in range(tiles.shape[1]):
            if not tiles[line // _TILE, tile]:
                continue
            for pixel in range(tile * _TILE, min((tile + 1) * _TILE, pixels)):
                if state[line, pixel] < MISSING:
                    continue
                y = (latitude[line, pixel] - corner[0]) * (1 / latitude_step)
                x = (longitude[line, pixel] - corner[1]) * (1 / longitude_step)
                reach = radius[pixel]
                height = reach * (1 / latitude_step)
                for row in range(max(math.ceil(y - height), 0), min(math.floor(y + height) + 1, rows)):
                    north, width = (row - y) * latitude_step, reach * columns_per_degree[row]
                    for column in range(
                        max(math.ceil(x - width), 0), min(math.floor(x + width) + 1, columns)
                    ):
                        east = (column - x) * (longitude_step * narrowing[row])
                        squared = np.float32(north * north + east * east)
                        # Always stored, since the processor could not guess which way a branch would go.
                        cell = np.uint64(row * columns + column)
                        holder, nearest = owners[cell], distances[cell]
                        wins = squared < (reach * reach if holder == _UNCLAIMED else nearest)
                        distances[cell] = squared if wins else nearest
                        owners[cell] = line * pixels + pixel if wins else holder


@njit(cache=True, nogil=True, error_model="numpy")
def _release_beyond_edges(
    state: State,
    latitude: Image,
    longitude: Image,
    along_scan: Image,
    along_track: Image,
    corner: Degrees,
    steps: Degrees,
    narrowing: NDArray[np.float64],
    owner: NDArray[np.int32],
) -> None:
    """Give up the cells of pixels that are not clear, and cells that lie past an end of the swath."""
    latitude_step, longitude_step = steps
    for row in range(owner.shape[0]):
        for column in range(owner.shape[1]):
            if owner[row, column] == _UNCLAIMED:
                continue
            line, pixel = divmod(owner[row, column], state.shape[1])
            if state[line, pixel] != CLEAR:
                owner[row, column] = _UNCLAIMED
                continue
            for down, across in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                if _placed(state, line + down, pixel + across) or not _placed(
                    state, line - down, pixel - across
                ):
                    continue
                # Outwards is away from the neighbour on the other side.
                here_north, here_east = latitude[line, pixel], longitude[line, pixel]
                out_north = here_north - latitude[line - down, pixel - across]
                out_east = (here_east - longitude[line - down, pixel - across]) * narrowing[row]
                north = corner[0] + row * latitude_step - here_north
                east = (corner[1] + column * longitude_step - here_east) * narrowing[row]
                size = along_track[pixel] if down else along_scan[pixel]
                if north * out_north + east * out_east > _EDGE * size * math.hypot(out_north, out_east):
                    owner[row, column] = _UNCLAIMED


@njit(cache=True, nogil=True)
def _placed(state: State, line: int, pixel: int) -> bool:
    """Whether the swath has that pixel, with a position."""
    return bool(0 <= line < state.shape[0] and 0 <= pixel < state.shape[1] and state[line, pixel] >= MISSING)


def is_fine(sizes: PixelSizes, grid: Grid) -> bool:
    """Whether four pixels fit in the grid's narrowest cell, and no cell can fall between pixel centres."""
    polewards = max(abs(grid.box.south), abs(grid.box.north))
    height, width = grid.steps[0], grid.steps[1] * math.cos(math.radians(polewards))
    area = float(np.median(sizes.along_scan * sizes.along_track))
    widest = float(np.percentile(sizes.diagonal, 99))
    return area * _PIXELS_PER_CELL <= width * height and widest <= min(width, height)


def grid_average(
    state: State, rrs: Image, latitude: Image, longitude: Image, grid: Grid, min_clear_share: float
) -> Cells:
    """The mean spectrum of the clear pixels in each cell, where they are at least that share of all in it."""
    corner = (float(grid.box.south), float(grid.box.west))
    clear, flagged = _pixels_in_cells(state, latitude, longitude, grid)
    seen = np.flatnonzero(clear)
    index = seen[clear[seen] >= min_clear_share * (clear[seen] + flagged[seen])].astype(np.int32)
    slot = np.zeros(grid.size, np.int32)  # slot 0 gathers the cells that are not kept
    slot[index] = np.arange(1, len(index) + 1)
    sums = np.zeros((len(rrs), len(index) + 1))
    _add(state, rrs, latitude, longitude, corner, grid.steps, grid.shape, slot, sums)
    return Cells(index, (sums[:, 1:] / clear[index]).astype(np.float32))


def grid_average_or_nearest(
    state: State,
    rrs: Image,
    latitude: Image,
    longitude: Image,
    sizes: PixelSizes,
    grid: Grid,
    min_clear_share: float,
    reach: float,
) -> Cells:
    """As `grid_average`, but a cell that holds no pixel's centre takes the nearest pixel.

    The pixels at the ends of a scan can be wider than even a 4 km cell, and would leave holes.
    """
    averaged = grid_average(state, rrs, latitude, longitude, grid, min_clear_share)
    nearest = grid_nearest(state, rrs, latitude, longitude, sizes, grid, reach)
    pixels = _pixels_in_cells(state, latitude, longitude, grid).sum(axis=0)
    return mosaic([averaged, nearest.where(pixels[nearest.index] == 0)], grid)


def add_flags(onto: Flags, flags: Flags, latitude: Image, longitude: Image, grid: Grid) -> None:
    """Add each pixel's flags to those of the cell that holds its centre."""
    corner = (float(grid.box.south), float(grid.box.west))
    _add_flags(onto, flags, latitude, longitude, corner, grid.steps, grid.shape)


@njit(cache=True, nogil=True)
def _add_flags(
    onto: Flags,
    flags: Flags,
    latitude: Image,
    longitude: Image,
    corner: Degrees,
    steps: Degrees,
    shape: tuple[int, int],
) -> None:
    for line in range(flags.shape[0]):
        for pixel in range(flags.shape[1]):
            if flags[line, pixel]:
                cell = _cell(latitude[line, pixel], longitude[line, pixel], corner, steps, shape)
                if cell >= 0:
                    onto[cell] |= flags[line, pixel]


def _pixels_in_cells(state: State, latitude: Image, longitude: Image, grid: Grid) -> NDArray[np.int32]:
    """(2, cell): how many clear pixels have their centre in each cell, and how many others."""
    corner = (float(grid.box.south), float(grid.box.west))
    counts = np.zeros((2, grid.size), np.int32)
    _count(state, latitude, longitude, corner, grid.steps, grid.shape, counts)
    return counts


@njit(cache=True, nogil=True)
def _cell(latitude: float, longitude: float, corner: Degrees, steps: Degrees, shape: tuple[int, int]) -> int:
    """The flat index of the cell that holds a point, or -1. `corner` is the grid's outer corner."""
    row, column = (latitude - corner[0]) / steps[0], (longitude - corner[1]) / steps[1]
    return int(row) * shape[1] + int(column) if 0 <= row < shape[0] and 0 <= column < shape[1] else -1


@njit(cache=True, nogil=True)
def _count(
    state: State,
    latitude: Image,
    longitude: Image,
    corner: Degrees,
    steps: Degrees,
    shape: tuple[int, int],
    counts: NDArray[np.int32],
) -> None:
    """Count each cell's clear pixels in `counts[0]`, and its other pixels in `counts[1]`."""
    for line in range(state.shape[0]):
        for pixel in range(state.shape[1]):
            if state[line, pixel] >= MISSING:
                cell = _cell(latitude[line, pixel], longitude[line, pixel], corner, steps, shape)
                if cell >= 0:
                    counts[0 if state[line, pixel] == CLEAR else 1, cell] += 1


@njit(cache=True, nogil=True)
def _add(
    state: State,
    rrs: Image,
    latitude: Image,
    longitude: Image,
    corner: Degrees,
    steps: Degrees,
    shape: tuple[int, int],
    slot: NDArray[np.int32],
    sums: NDArray[np.float64],
) -> None:
    """Add each clear pixel's spectrum to the column of `sums` that `slot` gives for its cell."""
    for line in range(state.shape[0]):
        for pixel in range(state.shape[1]):
            if state[line, pixel] == CLEAR:
                cell = _cell(latitude[line, pixel], longitude[line, pixel], corner, steps, shape)
                if cell >= 0:
                    for band in range(len(rrs)):
                        sums[band, slot[cell]] += rrs[band, line, pixel]
