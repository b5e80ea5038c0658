"""From a swath's pixels to the grid's cells.

Pixels about as large as the cells are gridded by nearest neighbour. Much finer ones, such as OLCI's at 300 m
on the 1 km lattice, are averaged, and so are all on the 4 km lattice. The kernels take the grid's steps as
arguments: numba would compile a module's constant into them, and keep it in its cache after it changed.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from medoc.cells import Cells
from medoc.grid import Grid
from medoc.quality import Flags, Quality
from medoc.swath.mosaic import mosaic
from medoc.swath.pixel_sizes import PixelSizes
from medoc.swath.pixels import CLEAR, MISSING, Image, State

Degrees = tuple[float, float]  # of latitude, and of longitude

# Pixels on a side of a tile. Tiles far from any pixel that has a spectrum or a reason, as inland, are
# skipped. Two scans overlap by fewer lines than this.
_TILE = 16
# A swath ends half a pixel beyond its outer centres. A tenth more closes the seam between two granules.
_EDGE = 0.6
_SIDES = ((1, 0), (-1, 0), (0, 1), (0, -1))
# Pixels are averaged once this many fit in a cell.
_PIXELS_PER_CELL = 4


class Reasons(NamedTuple):
    """Bits of QUALITY. Gridding adds those of the pixels to those of the cells, in place."""

    of_pixels: Flags
    of_cells: Flags


def grid_nearest(
    state: State,
    rrs: Image,
    latitude: Image,
    longitude: Image,
    sizes: PixelSizes,
    grid: Grid,
    reach: float,
    reasons: Reasons,
) -> Cells:
    """Each cell takes the reasons of its nearest pixel, and the spectrum too if that pixel is clear.

    A pixel reaches `reach` times half its own diagonal, so the growing pixels of a scan's ends leave no
    holes. Where the swath ends, or a pixel has no position, cells beyond the last footprint stay empty.
    """
    corner = (float(grid.latitudes[0]), float(grid.longitudes[0]))
    narrowing = np.cos(np.radians(grid.latitudes))
    radius = sizes.diagonal * np.float32(reach / 2)
    # Memory that is never written costs nothing, so only the cells under the swath are paid for.
    owner, distance = np.zeros(grid.shape, np.uint32), np.empty(grid.shape, np.float32)
    tiles = _tiles_near((state == CLEAR) | (reasons.of_pixels != 0))
    spans = _claim(state, tiles, latitude, longitude, radius, corner, grid.steps, narrowing, owner, distance)
    del distance
    index, pixels = _settle(
        state, latitude, longitude, sizes.along_scan, sizes.along_track, corner, grid.steps, narrowing, owner,
        spans, *reasons,
    )  # fmt: skip
    del owner
    values = np.empty((len(rrs), len(index)), np.float32)
    for band, taken in zip(rrs, values, strict=True):
        band.ravel().take(pixels, out=taken, mode="clip")  # the default mode would make a second copy
    return Cells(index.copy(), values)


def _tiles_near(telling: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Tiles that hold such a pixel, or touch one that does."""
    strips = np.stack([telling[top : top + _TILE].any(axis=0) for top in range(0, len(telling), _TILE)])
    tiles = np.pad(np.logical_or.reduceat(strips, np.arange(0, telling.shape[1], _TILE), axis=1), 1)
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
    owner: NDArray[np.uint32],
    distance: Image,
) -> NDArray[np.int64]:
    """Let each pixel claim the cells within its radius, unless a nearer pixel has.

    `owner` ends with the number of each cell's nearest pixel, counting from 1. `corner` is the first cell's
    centre, and `narrowing` the cosine of each row's latitude. Returns each row's span of claimed columns.
    """
    latitude_step, longitude_step = steps
    lines, pixels = state.shape
    rows, columns = owner.shape
    columns_per_degree = 1 / (narrowing * longitude_step)
    spans = np.zeros((rows, 2), np.int64)
    spans[:, 0] = columns
    for line in range(lines):
        states, latitudes, longitudes = state[line], latitude[line], longitude[line]
        for tile in range(tiles.shape[1]):
            if not tiles[line // _TILE, tile]:
                continue
            for pixel in _between(tile * _TILE, (tile + 1) * _TILE, pixels):
                if states[pixel] < MISSING:
                    continue
                y = (latitudes[pixel] - corner[0]) * (1 / latitude_step)
                x = (longitudes[pixel] - corner[1]) * (1 / longitude_step)
                reach, number = radius[pixel], np.uint32(line * pixels + np.int64(pixel) + 1)
                height = reach * (1 / latitude_step)
                for row in _between(math.ceil(y - height), math.floor(y + height) + 1, rows):
                    north, width = (np.int64(row) - y) * latitude_step, reach * columns_per_degree[row]
                    step = longitude_step * narrowing[row]
                    first, stop = math.ceil(x - width), math.floor(x + width) + 1
                    for column in _between(first, stop, columns):
                        east = (np.int64(column) - x) * step
                        squared = np.float32(north * north + east * east)
                        # Always stored, since the processor could not guess which way a branch would go.
                        holder, nearest = owner[row, column], distance[row, column]
                        wins = squared < (nearest if holder else reach * reach)
                        distance[row, column] = squared if wins else nearest
                        owner[row, column] = number if wins else holder
                    if first < spans[row, 0] or stop > spans[row, 1]:
                        spans[row, 0], spans[row, 1] = min(spans[row, 0], first), max(spans[row, 1], stop)
    return np.minimum(np.maximum(spans, 0), columns)


@njit(cache=True, nogil=True, inline="always")
def _between(first: int, stop: int, size: int) -> range:
    """Those of the places that an axis has. Unsigned, which spares each use the test for a negative index."""
    return range(np.uint64(max(first, 0)), np.uint64(max(min(stop, size), 0)))


@njit(cache=True, nogil=True, error_model="numpy")
def _settle(
    state: State,
    latitude: Image,
    longitude: Image,
    along_scan: Image,
    along_track: Image,
    corner: Degrees,
    steps: Degrees,
    narrowing: NDArray[np.float64],
    owner: NDArray[np.uint32],
    spans: NDArray[np.int64],
    of_pixels: Flags,
    of_cells: Flags,
) -> tuple[NDArray[np.int32], NDArray[np.intp]]:
    """Give each cell its owner's reasons, and return the cells whose owner is clear, with those pixels.

    Cells that lie past an end of the swath get neither.
    """
    latitude_step, longitude_step = steps
    most = np.maximum(spans[:, 1] - spans[:, 0], 0).sum()
    index, pixels, count = np.empty(most, np.int32), np.empty(most, np.intp), 0
    width, states, reasons = np.uint32(state.shape[1]), state.ravel(), of_pixels.ravel()
    for row in range(owner.shape[0]):
        for column in range(spans[row, 0], spans[row, 1]):
            if not owner[row, column]:
                continue
            flat = np.uint32(owner[row, column] - 1)
            line = int(np.int64(flat // width))
            pixel = int(flat - line * width)
            # Nearly every pixel has all four neighbours, and so no edge to look at.
            is_inner = 0 < line < len(state) - 1 and 0 < pixel < width - 1
            if is_inner:
                beside = min(states[flat - np.uint32(1)], states[flat + np.uint32(1)])
                is_inner = min(beside, states[flat - width], states[flat + width]) >= MISSING
            for side in range(0 if is_inner else len(_SIDES)):
                down, across = _SIDES[side]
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
                    break
            else:
                cell = row * owner.shape[1] + column
                if reasons[flat]:
                    of_cells[cell] |= reasons[flat]
                if states[flat] == CLEAR:
                    index[count], pixels[count] = cell, flat
                    count += 1
    return index[:count], pixels[:count]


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
    state: State,
    rrs: Image,
    latitude: Image,
    longitude: Image,
    grid: Grid,
    min_clear_share: float,
    reasons: Reasons | None = None,
) -> Cells:
    """The mean spectrum of the clear pixels in each cell, where they are at least that share of all in it.

    A cell takes the reasons of every pixel in it.
    """
    corner = (float(grid.box.south), float(grid.box.west))
    clear, flagged = _pixels_in_cells(state, latitude, longitude, grid, reasons)
    seen = np.flatnonzero(clear != 0)
    enough = clear[seen] >= min_clear_share * (clear[seen] + flagged[seen])
    index = seen[enough].astype(np.int32)
    if reasons:
        reasons.of_cells[seen[~enough]] |= np.uint16(Quality.TOO_FEW_PIXELS)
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
    reasons: Reasons,
) -> Cells:
    """As `grid_average`, but a cell that holds no pixel's centre takes the nearest pixel.

    The pixels at the ends of a scan can be wider than even a 4 km cell, and would leave holes.
    """
    averaged = grid_average(state, rrs, latitude, longitude, grid, min_clear_share, reasons)
    nearest = grid_nearest(state, rrs, latitude, longitude, sizes, grid, reach, reasons)
    pixels = _pixels_in_cells(state, latitude, longitude, grid).sum(axis=0)
    return mosaic([averaged, nearest.where(pixels[nearest.index] == 0)], grid)


def _pixels_in_cells(
    state: State, latitude: Image, longitude: Image, grid: Grid, reasons: Reasons | None = None
) -> NDArray[np.int32]:
    """(2, cell): how many clear pixels have their centre in each cell, and how many others."""
    corner = (float(grid.box.south), float(grid.box.west))
    counts = np.zeros((2, grid.size), np.int32)
    _count(state, latitude, longitude, corner, grid.steps, grid.shape, counts, *(reasons or (None, None)))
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
    of_pixels: Flags | None,
    of_cells: Flags | None,
) -> None:
    """Count each cell's clear pixels in `counts[0]`, and its other pixels in `counts[1]`."""
    for line in range(state.shape[0]):
        for pixel in range(state.shape[1]):
            if state[line, pixel] >= MISSING:
                cell = _cell(latitude[line, pixel], longitude[line, pixel], corner, steps, shape)
                if cell >= 0:
                    counts[0 if state[line, pixel] == CLEAR else 1, cell] += 1
                    if of_pixels is not None and of_cells is not None and of_pixels[line, pixel]:
                        of_cells[cell] |= of_pixels[line, pixel]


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
