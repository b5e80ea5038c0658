"""Regions as cells of the archive's grid, and what is wrong with a polygon that has none."""

import logging
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from medoc.access.chunk_windows import trimmed, windows_over
from medoc.access.regions.outlines import Outlines, listed, read_outlines
from medoc.access.regions.sites import DEFAULT_RADIUS_KM, limit_in, surroundings
from medoc.archive.days import HeldDays
from medoc.archive.water import water_of
from medoc.errors import UsageError
from medoc.geography.masks import land_for_maps
from medoc.geography.polygons import cells_inside
from medoc.grid import Grid, overlap, part_of
from medoc.storage.store import Store

log = logging.getLogger(__name__)

WHOLE_STORE = "sea"
_WATER_TILE = (1024, 1024)  # each question about water has a fixed cost, so few are asked
_CELLS_OF_A_SITE = 4  # as many as the smallest shape can touch
_ASHORE = f"in a cell of land, so the water within {DEFAULT_RADIUS_KM:g} km stands for it."


@dataclass(frozen=True, eq=False)
class Region:
    name: str
    grid: Grid  # the least window of the archive's that holds it
    inside: NDArray[np.bool_]  # the cells whose centre is in it, or else those that it touches
    water: NDArray[np.bool_]  # those of them that the store knows as water
    features: Sequence[Mapping[str, Any]] = ()  # the properties of each feature of its name in the file


class Piece(NamedTuple):
    """The part of a region that lies in one window."""

    region: int  # its place in the list of regions
    rows: slice  # of the window
    columns: slice
    inside: NDArray[np.bool_]
    water: NDArray[np.bool_]
    areas: NDArray[np.float64]  # (row, 1), relative to a cell on the equator


class Cells(NamedTuple):
    grid: Grid  # the least window that holds them
    inside: NDArray[np.bool_]


def regions_of(
    polygons: Any, name_field: str | None, grid: Grid, store: Store, named: bool = True
) -> list[Region]:
    """Without polygons, the whole store. One that holds no cell is left out, or is an error if all are so."""
    if polygons is None:
        if name_field:
            raise UsageError("--name-field names the regions of a file. Give the file of polygons too.")
        return [Region(WHOLE_STORE, grid, np.ones(grid.shape, bool), water_of(store, grid))]
    return regions_in(read_outlines(polygons, name_field, named), grid, store)


def regions_in(outlines: Outlines, grid: Grid, store: Store) -> list[Region]:
    source, shapes, properties = outlines
    placed = {name: _centres_in(shape, grid) or _touched_by(shape, grid) for name, shape in shapes.items()}
    water = _water_in(filter(None, placed.values()), grid, store)
    # Cages often lie so close to the shore that their own cell is land.
    ashore = [
        name
        for name, cells in placed.items()
        if cells and cells.inside.sum() <= _CELLS_OF_A_SITE and not _of(water, grid, cells).any()
    ]
    around = {name: surroundings(shapes[name], DEFAULT_RADIUS_KM) for name in ashore}
    # Cells of 4 km may reach that near without their centre doing so.
    nearby = {
        name: [cells for cells in (_centres_in(shape, grid), _touched_by(shape, grid)) if cells]
        for name, shape in around.items()
    }
    water |= _water_in(chain.from_iterable(nearby.values()), grid, store)

    regions, faults = [], dict[str, list[str]]()
    # A store's edges lie up to half a cell inside the box that it was made from.
    extent = shapely.box(*grid.box).buffer(max(grid.steps), join_style="mitre")
    for name, shape in shapes.items():
        cells, region = placed[name], None
        if wider := [near for near in nearby.get(name, ()) if _of(water, grid, near).any()]:
            cells = wider[0]
            faults.setdefault(_ASHORE, []).append(name)
        if cells:
            regions.append(region := Region(name, *cells, _of(water, grid, cells), properties[name]))
        if fault := _fault(region, shape, extent, grid):
            faults.setdefault(fault, []).append(name)
    messages = [f"{source}: {listed(names)}: {fault}" for fault, names in faults.items()]
    if not regions:
        raise UsageError(" ".join(messages))
    for message in messages:
        log.warning("%s", message)
    if lost := len(shapes) - len(regions):
        log.warning("%d of the %d regions are left out, since they hold no cell.", lost, len(shapes))
    return regions


def limits_of(regions: Sequence[Region]) -> dict[str, float]:
    """Of chlorophyll, by the names of the sites that have one. Of several, the lowest warns soonest."""
    given = {region.name: [limit_in(feature) for feature in region.features] for region in regions}
    sound = {name: [limit for limit in own if limit and 0 < limit < math.inf] for name, own in given.items()}
    if odd := [name for name, own in given.items() if len(sound[name]) + own.count(None) < len(own)]:
        log.warning("The limit of %s is no number above 0, and is not used. Give it in mg m^-3.", listed(odd))
    if mixed := [name for name, own in sound.items() if len(set(own)) > 1]:
        log.warning(
            "The features named %s have different limits, so the lowest is taken. "
            "For each to keep its own, name them apart.", listed(mixed),
        )  # fmt: skip
    return {name: min(own) for name, own in sound.items() if own}


def joined(parts: Iterable[Region | Cells], grid: Grid) -> Cells:
    """The cells that are in any of the parts of that archive."""
    return Cells(*trimmed(grid, _mask_of(parts, grid)))


def cells_of(polygons: Any, grid: Grid, store: Store, box: Grid) -> tuple[Grid, NDArray[np.bool_]]:
    """The least window of the cells that are in both a polygon and the box, and their mask in it."""
    whole = joined(regions_of(polygons, None, grid, store, named=False), grid)
    cut = overlap(whole.grid, box)
    if not whole.inside[cut].any():
        raise UsageError(f"The box holds no cell of the polygons in {polygons}. Widen it, or leave it out.")
    return trimmed(part_of(whole.grid, *cut), whole.inside[cut])


def pieces_by_window(
    regions: Sequence[Region], held: HeldDays, most_cells: int
) -> Iterator[tuple[Grid, list[Piece]]]:
    """What to read for the regions. A cell that several of them share is read once."""
    whole = joined(regions, held.grid)
    for window in windows_over(whole.grid, whole.inside, held.grid, held.chunk, most_cells):
        pieces = []
        for number, region in enumerate(regions):
            if (inside := region.inside[own := overlap(region.grid, window)]).any():
                rows, columns = overlap(window, region.grid)
                areas = np.cos(np.radians(window.latitudes[rows, None]))
                pieces.append(Piece(number, rows, columns, inside, region.water[own], areas))
        yield window, pieces


def _mask_of(parts: Iterable[Region | Cells], grid: Grid) -> NDArray[np.bool_]:
    inside = np.zeros(grid.shape, bool)
    for part in parts:
        inside[overlap(grid, part.grid)] |= part.inside
    return inside


def _of(mask: NDArray[np.bool_], grid: Grid, cells: Cells) -> NDArray[np.bool_]:
    """Those of the cells that a mask of the whole grid has."""
    return mask[overlap(grid, cells.grid)] & cells.inside


def _water_in(parts: Iterable[Cells], grid: Grid, store: Store) -> NDArray[np.bool_]:
    """A mask of the whole grid. The store is asked only where the parts have land, since it may read days."""
    water = _mask_of(parts, grid)
    if water.any():
        window, inside = trimmed(grid, water)
        for part in windows_over(window, inside & land_for_maps(window), grid, _WATER_TILE, grid.size):
            water[overlap(grid, part)] &= water_of(store, part)
    return water


def _centres_in(shape: Any, grid: Grid) -> Cells | None:
    window = _window_near(shape, grid, 1e-6)
    inside = cells_inside(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape))), window)
    return Cells(*trimmed(window, inside)) if inside.any() else None


def _touched_by(shape: Any, grid: Grid) -> Cells | None:
    height, width = grid.steps
    window = _window_near(shape, grid, max(height, width))
    east, north = window.longitudes, window.latitudes[:, None]
    cells = shapely.box(east - width / 2, north - height / 2, east + width / 2, north + height / 2)
    shapely.prepare(shape)
    touched = shapely.intersects(shape, cells)
    return Cells(*trimmed(window, touched)) if touched.any() else None


def _window_near(shape: Any, grid: Grid, margin: float) -> Grid:
    """The cells whose centre is within so many degrees of the shape's bounds."""
    west, south, east, north = shape.bounds
    rows = slice(*np.searchsorted(grid.latitudes, [south - margin, north + margin]).tolist())
    columns = slice(*np.searchsorted(grid.longitudes, [west - margin, east + margin]).tolist())
    return part_of(grid, rows, columns)


def _fault(region: Region | None, shape: Any, extent: Any, grid: Grid) -> str | None:
    holds = "longitudes {0:.2f} to {2:.2f} and latitudes {1:.2f} to {3:.2f}".format(*grid.box)
    if region and region.water.any():
        beyond = not extent.covers(shape)
        return f"partly outside the store, which holds {holds}. Only the part inside counts." * beyond
    point = shape.representative_point()
    swapped = _centres_in(shapely.transform(shape, lambda points: points[:, ::-1]), grid)
    swap = "Latitude and longitude seem to be swapped: write the longitude first."
    if region:
        at_sea = swapped and (swapped.inside & ~land_for_maps(swapped.grid)).any()
        return "all on land, where no day has seen water. " + (swap if at_sea else "Check its coordinates.")
    is_swapped = swapped or shapely.box(*grid.box).contains(shapely.Point(point.y, point.x))
    return f"outside the store, which holds {holds}. " + (swap if is_swapped else "Check its coordinates.")
