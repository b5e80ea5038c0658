"""What kind of water each body is: where its bed shows, and whether it lies on the shelf."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from medoc.access.cube import batches
from medoc.access.regions.region import Region, pieces_by_window
from medoc.access.selection import Selection
from medoc.grid import Grid, overlap
from medoc.indicators.own_error import OPEN_SEA, OTHER_SEAS, SHELF, SHELF_METRES
from medoc.optics.regions import Places, in_basin
from medoc.quality import Quality

# A bed is hidden on the greenest days, so a cell that loses the others would keep only high values. Losing
# under a tenth of them moves its 90th percentile by less than one rank in a hundred.
BED_SHARE = 0.1
# The highest tenth of the values is what decides the class.
_SHELF_SHARE = 0.1
_SEEN_TO_METRES = 40  # the deepest bed that is seen, in clear water
_DAYS_FOR_THE_BED, _WINDOW_CELLS = 400, 4_000_000


def bed_cells(chosen: Selection, regions: Sequence[Region]) -> NDArray[np.bool_]:
    """On the store's grid, the regions' cells whose bed shows in over a tenth of their views."""
    held, mask = chosen.held, np.zeros(chosen.grid.shape, bool)
    if "QUALITY" not in held.names:
        return mask
    days = chosen.days[:: math.ceil(len(chosen.days) / _DAYS_FOR_THE_BED)]
    for window, _ in pieces_by_window(regions, held, _WINDOW_CELLS):
        views, beds = np.zeros((2, *window.shape), np.int32)
        for batch in batches(len(days), window.size):
            flags = held.read("QUALITY", days[batch], window)
            # Within 30 m, a bed that cannot be ruled out may make chlorophyll read several times too high.
            likely = Quality.SHALLOW_BED_POSSIBLE.among(flags) & Quality.SHALLOW_IN_GRANULE.among(flags)
            shows = Quality.SHALLOW_BED_SEEN.among(flags) | likely
            beds += shows.sum(axis=0)
            views += (shows | ~np.isnan(held.read("CHL", days[batch], window))).sum(axis=0)
        mask[overlap(chosen.grid, window)] = beds > BED_SHARE * views
    return mask


def is_blind_to_beds(chosen: Selection) -> bool:
    """Whether many days cannot tell of a bed. Without a map of depths, only NASA's granules do."""
    held = chosen.held
    blind = [
        not (held.made_with.had_depths(day) or ("nasa" in day.producers and "QUALITY" in held.names))
        for day in chosen.summaries
    ]
    return sum(blind) > BED_SHARE * len(blind)


def may_be_shallow(region: Region, depths: NDArray[np.float16] | None, grid: Grid) -> bool:
    return depths is None or not (depths[overlap(grid, region.grid)][region.water] > _SEEN_TO_METRES).all()


def kind_of_water(region: Region, depths: NDArray[np.float16] | None, grid: Grid) -> str:
    """Water of unknown depth counts as shelf, as most water bodies are."""
    rows, columns = np.nonzero(region.inside)
    if in_basin(Places(region.grid.latitudes[rows], region.grid.longitudes[columns])).mean() < 0.5:
        return OTHER_SEAS
    if depths is None or not region.water.any():
        return SHELF
    is_deep = depths[overlap(grid, region.grid)][region.water] >= SHELF_METRES
    return OPEN_SEA if is_deep.mean() > 1 - _SHELF_SHARE else SHELF
