"""The cells whose sea bed shows too often for their other days to stand for all."""

import math
from collections.abc import Mapping, Sequence
from datetime import date

import numpy as np
from numpy.typing import NDArray

from medoc.access.cube import batches
from medoc.access.periods import ALL_MONTHS, Period
from medoc.access.regions.region import Region, pieces_by_window
from medoc.access.selection import Selection
from medoc.access.sources import observed_days
from medoc.archive.days import HeldDays
from medoc.grid import overlap
from medoc.quality import Quality
from medoc.series import PRODUCTIVITY
from medoc.variables import variable

# A bed is hidden on the greenest days, so a cell that loses the others would keep only high values. Losing
# under a tenth of them moves its 90th percentile by less than one rank in a hundred.
BED_SHARE = 0.1
ONLY_GREEN_DAYS = "Its bed shows in every cell, so only its greenest days have values."
_WINDOW_CELLS = 4_000_000
# Few enough that a statistic which comes from the summaries stays quick.
_DAYS_FOR_A_STATISTIC = 64

# By month of the year, the cells of the store's grid that are left out for their bed.
Beds = Mapping[int, NDArray[np.bool_]]


def bed_cells(
    held: HeldDays, days: Sequence[date], regions: Sequence[Region], most_days: int, or_likely: bool = False
) -> NDArray[np.bool_]:
    """On the store's grid, the regions' cells whose bed shows in over a tenth of their views."""
    mask = np.zeros(held.grid.shape, bool)
    if "QUALITY" not in held.names:
        return mask
    days = days[:: math.ceil(len(days) / most_days)]
    for window, _ in pieces_by_window(regions, held, _WINDOW_CELLS):
        views, beds = np.zeros((2, *window.shape), np.int32)
        for batch in batches(len(days), window.size):
            flags = held.read("QUALITY", days[batch], window)
            shows = Quality.SHALLOW_BED_SEEN.among(flags)
            # Within 30 m, a bed that cannot be ruled out may make chlorophyll read several times too high.
            if or_likely:
                shows |= Quality.SHALLOW_BED_POSSIBLE.among(flags) & Quality.SHALLOW_IN_GRANULE.among(flags)
            beds += shows.sum(axis=0)
            views += (shows | ~np.isnan(held.read("CHL", days[batch], window))).sum(axis=0)
        mask[overlap(held.grid, window)] = beds > BED_SHARE * views
    return mask


def blanked_cells(
    chosen: Selection, days: Sequence[date], regions: Sequence[Region]
) -> NDArray[np.bool_] | None:
    """Those that a map of depths has emptied on their clear days. None if it has emptied no such variable."""
    held = observed_days(chosen.held)
    days = list(filter(held.summaries.__contains__, days))
    if not any(map(loses_clear_days, chosen.names)):
        return None
    if not any(
        map(held.made_with.had_depths, {day.fingerprint: day for day in held.summaries.alike(days)}.values())
    ):
        return None
    return bed_cells(held, days, regions, _DAYS_FOR_A_STATISTIC)


def beds_by_month(chosen: Selection, regions: Sequence[Region], period: Period) -> Beds:
    """A day's own value is right. A short period loses only the cells whose bed shows in its season."""
    if period.first == period.last:
        return {}
    seasons: list[Sequence[int]] = [[month] for month in {day.month for day in chosen.days}]
    if period.kind in ("year", "range"):
        seasons = [ALL_MONTHS]
    found: dict[int, NDArray[np.bool_]] = {}
    for months in seasons:
        bed = blanked_cells(chosen, [day for day in chosen.days if day.month in months], regions)
        found |= {} if bed is None else dict.fromkeys(months, bed)
    return found


def beds_in_box(chosen: Selection, period: Period) -> Beds:
    everywhere = np.ones(chosen.grid.shape, bool)
    return beds_by_month(chosen, [Region("", chosen.grid, everywhere, everywhere)], period)


def over_a_bed(beds: Beds, chosen: Selection, name: str, period: Period) -> NDArray[np.bool_]:
    """The cells of the selection's window whose map over the period would be of their green days alone."""
    lost = np.zeros(chosen.grid.shape, bool)
    for month in beds.keys() & {day.month for day in period.days} if loses_clear_days(name) else ():
        lost |= beds[month][overlap(chosen.held.grid, chosen.grid)]
    return lost


def loses_clear_days(name: str) -> bool:
    return not (variable(name).over_bed or name in {grid.name for grid in PRODUCTIVITY.grids})


def is_all_bed(region: Region, bed: NDArray[np.bool_], chosen: Selection) -> bool:
    own = bed[overlap(chosen.held.grid, region.grid)]
    return bool(own[region.inside].any() and own[region.water].all())
