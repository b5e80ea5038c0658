"""What kind of water each body is: whether its bed may show, and whether it lies on the shelf."""

import numpy as np
from numpy.typing import NDArray

from medoc.access.regions.region import Region
from medoc.access.sea_bed import BED_SHARE
from medoc.access.selection import Selection
from medoc.grid import Grid, overlap
from medoc.indicators.own_error import OPEN_SEA, OTHER_SEAS, SHELF, SHELF_METRES
from medoc.optics.regions import Places, in_basin

# The highest tenth of the values is what decides the class.
_SHELF_SHARE = 0.1
_SEEN_TO_METRES = 40  # the deepest bed that is seen, in clear water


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
    # An outline may take in much land, which would count as outside the Mediterranean.
    rows, columns = np.nonzero(region.water if region.water.any() else region.inside)
    if in_basin(Places(region.grid.latitudes[rows], region.grid.longitudes[columns])).mean() < 0.5:
        return OTHER_SEAS
    if depths is None or not region.water.any():
        return SHELF
    is_deep = depths[overlap(grid, region.grid)][region.water] >= SHELF_METRES
    return OPEN_SEA if is_deep.mean() > 1 - _SHELF_SHARE else SHELF
