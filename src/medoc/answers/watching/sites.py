"""A watched site: its cells, its limit, and the sea within reach of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.access.regions.outlines import listed
from medoc.access.regions.region import Region, limits_of, regions_of
from medoc.access.regions.sites import KM_PER_DEGREE
from medoc.archive.days import HeldDays
from medoc.errors import UsageError
from medoc.grid import Grid, overlap, part_of
from medoc.indicators.sea_distance import Sea

REACH_KM = 50
# A larger site is judged by this many of its cells, evenly spread, since months of each are kept in memory.
_MOST_CELLS = 2000
# Of a larger one only those are extracted, so the days are read anew whenever it gains a cell of water.
_MOST_EXTRACTED = 10_000


class SiteCells(NamedTuple):
    """Those that are extracted from each day. Land is among them, since it may yet prove to be water."""

    rows: NDArray[np.intp]  # on the lattice
    columns: NDArray[np.intp]
    is_judged: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Site:
    region: Region
    limit: float | None  # mg m^-3
    reach: Grid  # the window of the store's that holds all within REACH_KM

    @property
    def name(self) -> str:
        return self.region.name

    @cached_property
    def cells(self) -> SiteCells:
        window, inside = self.region.grid, self.region.inside
        rows, columns = inside.nonzero()
        judged = np.flatnonzero(self.region.water[inside])
        if len(judged) > _MOST_CELLS:
            judged = judged[np.linspace(0, len(judged) - 1, _MOST_CELLS).round().astype(int)]
        is_judged = np.zeros(len(rows), bool)
        is_judged[judged] = True
        kept = judged if len(rows) > _MOST_EXTRACTED else slice(None)
        return SiteCells(rows[kept] + window.first_row, columns[kept] + window.first_column, is_judged[kept])

    @property
    def centre(self) -> tuple[float, float]:
        """Latitude and longitude."""
        west, south, east, north = self.region.grid.box
        return (south + north) / 2, (west + east) / 2

    def inside(self, window: Grid) -> NDArray[np.bool_]:
        """Its water, in a window that holds it."""
        mask = np.zeros(window.shape, bool)
        mask[overlap(window, self.region.grid)] = self.region.water
        return mask

    def sea(self, water: NDArray[np.bool_]) -> Sea:
        """Its reach, whose water is given."""
        return Sea(water, self.inside(self.reach), cell_km(self.reach))


def sites_of(sites: Any, name_field: str | None, held: HeldDays) -> list[Site]:
    """Those that cannot be watched are named and left out. It is an error if all are."""
    regions = regions_of(sites, name_field, held.grid, held.store)
    if not (wet := [region for region in regions if region.water.any()]):
        names = listed([region.name for region in regions])
        raise UsageError(f"No site can be watched, since none has water: {names}. Check the coordinates.")
    limits = limits_of(wet)
    return [
        Site(region, limits.get(region.name), widened(region.grid, REACH_KM, held.grid)) for region in wet
    ]


def cell_km(grid: Grid) -> tuple[float, float]:
    """The height and width of the window's middle cell."""
    (height, width), (_, south, _, north) = grid.steps, grid.box
    return height * KM_PER_DEGREE, width * KM_PER_DEGREE * max(
        math.cos(math.radians((south + north) / 2)), 0.1
    )


def widened(window: Grid, km: float, grid: Grid) -> Grid:
    """By that much on each side, as far as the grid goes."""
    rows, columns = (
        slice(max(cut.start - math.ceil(km / size), 0), cut.stop + math.ceil(km / size))
        for cut, size in zip(overlap(grid, window), cell_km(window), strict=True)
    )
    return part_of(grid, rows, columns)
