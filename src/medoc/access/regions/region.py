"""Regions as cells of the archive's grid, and what is wrong with a polygon that has none."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from medoc.access.chunk_windows import overlap, part_of, trimmed, windows_over
from medoc.access.held_days import HeldDays
from medoc.access.regions.outlines import listed, read_outlines
from medoc.access.regions.sites import DEFAULT_RADIUS_KM, surroundings
from medoc.errors import UsageError
from medoc.geography.masks import land_for_maps
from medoc.geography.polygons import cells_inside
from medoc.grid import Grid

log = logging.getLogger(__name__)

WHOLE_STORE = "sea"


@dataclass(frozen=True, eq=False)
class Region:
    name: str
    grid: Grid  # the least window of the archive's that holds it
    inside: NDArray[
        np.bool_
    ]  # the cells whose centre is in it; or, where there is none, those that it touches
    properties: Mapping[str, Any] = field(default_factory=dict)  # as the user's file has them

    @cached_property
    def sea(self) -> NDArray[np.bool_]:
        return self.inside & ~land_for_maps(self.grid)

    @property
    def observable(self) -> NDArray[np.bool_]:
        """What coverage is measured by: the sea, or all of a lagoon that the mask takes for land."""
        return self.sea if self.sea.any() else self.inside


class Piece(NamedTuple):
    """The part of a region that lies in one window."""

    region: int  # its place in the list of regions
    rows: slice  # of the window
    columns: slice
    inside: NDArray[np.bool_]
    observable: NDArray[np.bool_]
    areas: NDArray[np.float64]  # (row, 1), relative to a cell on the equator


def regions_of(polygons: Any, name_field: str | None, grid: Grid, named: bool = True) -> list[Region]:
    """Without polygons, the whole store. One that holds no cell is left out, or is an error if all are so."""
    if polygons is None:
        if name_field:
            raise UsageError("--name-field names the regions of a file. Give the file of polygons too.")
        return [Region(WHOLE_STORE, grid, np.ones(grid.shape, bool))]
    source, shapes, properties = read_outlines(polygons, name_field, named)
    regions, faults = [], dict[str, list[str]]()
    # A store's edges lie up to half a cell inside the box that it was made from.
    store = shapely.box(*grid.box).buffer(max(grid.steps), join_style="mitre")
    for name, shape in shapes.items():
        region = _placed(name, shape, grid) or _site(name, shape, grid)
        regions += [replace(region, properties=properties[name])] if region else []
        if fault := _fault(region, shape, store, grid):
            faults.setdefault(fault, []).append(name)
    messages = [f"{source}: {listed(names)}: {fault}" for fault, names in faults.items()]
    if not regions:
        raise UsageError(" ".join(messages))
    for message in messages:
        log.warning("%s", message)
    if lost := len(shapes) - len(regions):
        log.warning("%d of the %d regions are left out, since they hold no cell.", lost, len(shapes))
    return regions


def joined(regions: Sequence[Region], grid: Grid) -> Region:
    """The cells that are in any of the regions of that archive."""
    inside = np.zeros(grid.shape, bool)
    for region in regions:
        inside[overlap(grid, region.grid)] |= region.inside
    return Region("", *trimmed(grid, inside))


def cells_of(polygons: Any, grid: Grid, box: Grid) -> tuple[Grid, NDArray[np.bool_]]:
    """The least window of the cells that are in both a polygon and the box, and their mask in it."""
    whole = joined(regions_of(polygons, None, grid, named=False), grid)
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
                pieces.append(Piece(number, rows, columns, inside, region.observable[own], areas))
        yield window, pieces


def _placed(name: str, shape: Any, grid: Grid) -> Region | None:
    window = _window_near(shape, grid, 1e-6)
    inside = cells_inside(map(shapely.get_coordinates, shapely.get_rings(shapely.get_parts(shape))), window)
    return Region(name, *trimmed(window, inside)) if inside.any() else None


def _site(name: str, shape: Any, grid: Grid) -> Region | None:
    """For a shape that holds no cell's centre: the cells that it touches, or else the water nearby.

    Cages often lie so close to the shore that their own cell counts as land.
    """
    height, width = grid.steps
    window = _window_near(shape, grid, max(height, width))
    east, north = window.longitudes, window.latitudes[:, None]
    cells = shapely.box(east - width / 2, north - height / 2, east + width / 2, north + height / 2)
    shapely.prepare(shape)
    touched = shapely.intersects(shape, cells)
    if not touched.any():
        return None
    own = Region(name, *trimmed(window, touched))
    nearby = None if own.sea.any() else _placed(name, surroundings(shape, DEFAULT_RADIUS_KM), grid)
    if nearby and nearby.sea.any():
        log.warning(
            "%r lies in a cell of land, so the water within %g km stands for it.", name, DEFAULT_RADIUS_KM
        )
        return nearby
    return own


def _window_near(shape: Any, grid: Grid, margin: float) -> Grid:
    """The cells whose centre is within so many degrees of the shape's bounds."""
    west, south, east, north = shape.bounds
    rows = slice(*np.searchsorted(grid.latitudes, [south - margin, north + margin]).tolist())
    columns = slice(*np.searchsorted(grid.longitudes, [west - margin, east + margin]).tolist())
    return part_of(grid, rows, columns)


def _fault(region: Region | None, shape: Any, store: Any, grid: Grid) -> str | None:
    holds = "longitudes {0:.2f} to {2:.2f} and latitudes {1:.2f} to {3:.2f}".format(*grid.box)
    if region and region.sea.any():
        beyond = not store.covers(shape)
        return f"partly outside the store, which holds {holds}. Only the part inside counts." * beyond
    point = shape.representative_point()
    swapped = _placed("", shapely.transform(shape, lambda points: points[:, ::-1]), grid)
    swap = "Latitude and longitude seem to be swapped: write the longitude first."
    if region:
        return "all on land, by the shoreline. " + (
            swap if swapped and swapped.sea.any() else "Check its coordinates."
        )
    is_swapped = swapped or shapely.box(*grid.box).contains(shapely.Point(point.y, point.x))
    return f"outside the store, which holds {holds}. " + (swap if is_swapped else "Check its coordinates.")
