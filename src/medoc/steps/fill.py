"""The maker of the gap-free series: a day's chlorophyll, filled from the Level-3 days round it."""

from collections.abc import Iterable
from datetime import date

import numpy as np
from numpy.typing import NDArray

from medoc.filling.cell_size import cell_km
from medoc.filling.fill import Usual, fill_day, logarithms
from medoc.filling.spreading import local_mean
from medoc.filling.trial import Trial
from medoc.filling.waters import Field, Mask, Waters
from medoc.grid import Grid
from medoc.quality import Quality
from medoc.records import FillFacts
from medoc.steps.following import Given, Made
from medoc.variables import variable

CHL, UNCERTAINTY = variable("CHL"), variable("CHL_UNCERTAINTY")
# The retrieval's uncertainty in a gap is that of the water seen within about this distance.
_UNCERTAINTY_KM = 9


def waters_of(water: Mask, grid: Grid) -> Waters:
    return Waters(water, cell_km(grid.latitudes, grid.longitudes, ("latitude", "longitude")))


def fill(given: Given) -> Made:
    waters, sea = given.once(_waters), given.water
    window = {(day - given.plan.day).days: logs for day, logs in given.over_window(_logarithms).items()}
    usual = given.usual("CHL", np.flatnonzero(sea).astype(np.int32))
    filled = fill_day(waters, window, usual and Usual.of(*usual), given.settings.constants_of_fill)
    variance = _retrieval_variance(waters, given.over_window(_variance_sums).values())

    chl, error, spread, age = (CHL.blank(sea.shape) for _ in range(4))
    # Counting further would make each day depend on all the earlier ones.
    age[sea] = np.minimum(filled.age, given.settings.fill_days_before + 1)
    # A shade inside the valid range, which the store's rounding could otherwise leave.
    chl[sea] = np.clip(10**filled.values, CHL.valid_min * 1.001, CHL.valid_max * 0.999)
    error[sea] = np.minimum(filled.error, variable("FILL_ERROR").valid_max)
    spread[sea] = np.minimum(np.sqrt(filled.error**2 + variance), UNCERTAINTY.valid_max)
    for over_bed in given.over_window(_over_bed).values():  # which is no cloud, and so is not filled
        chl.flat[over_bed] = np.nan
    # Observed cells are copied, even those that were not yet known to be water.
    seen = (own := given["CHL"]) > 0
    chl[seen], error[seen], spread[seen], age[seen] = own[seen], 0, given["CHL_UNCERTAINTY"][seen], 0

    maps = {"CHL": chl, "CHL_UNCERTAINTY": spread, "FILL_ERROR": error, "OBSERVED": seen, "AGE": age}
    return Made(maps, _facts(len(window), int(np.count_nonzero(seen)), filled.trial))


def _waters(given: Given) -> Waters:
    return waters_of(given.water, given.grid)


def _logarithms(given: Given, day: date) -> Field:
    return logarithms(given.read("CHL", day)[given.water])


def _over_bed(given: Given, day: date) -> NDArray[np.intp]:
    return np.flatnonzero(Quality.SHALLOW_BED_SEEN.among(given.read("QUALITY", day)))


def _variance_sums(given: Given, day: date) -> Field:
    """The sum of the retrieval's variances, and their number, in each of the fill's coarse cells."""
    waters, spread = given.once(_waters), given.read("CHL_UNCERTAINTY", day)[given.water]
    sums = np.stack([np.nan_to_num(spread**2), np.isfinite(spread)], dtype=np.float32)
    return waters.coarsen(sums, 0, waters.working)


def _retrieval_variance(waters: Waters, days: Iterable[Field]) -> Field:
    """NaN in a sea of which the window has no uncertainty."""
    sums = sum(days, np.zeros((2, waters.levels[waters.working].size), np.float32))
    variance = local_mean(waters, sums[0], sums[1], _UNCERTAINTY_KM, prior=0.1)
    return waters.refine(np.where(variance > 0, variance, np.float32("nan")), waters.working, 0)


def _facts(days: int, observed_cells: int, trial: Trial | None) -> dict[str, object]:
    facts = FillFacts(days=days, observed_cells=observed_cells)
    if trial is None:
        return {
            "fill": facts,
            "skipped": {"trial": "the window has no clouds to hide, so the error is unscaled"},
        }
    facts.trial_cells, facts.trial_rmse = trial.cells, round(trial.rmse, 4)
    facts.error_scale = round(trial.scale, 3)
    return {"fill": facts}
