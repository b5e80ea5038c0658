"""A test of the fill on the sea's own clouds: clear days lose what was cloudy on another, and are filled."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from medoc.filling.constants import Constants
from medoc.filling.error import expected_error
from medoc.filling.reconstruction import Reconstruction
from medoc.filling.waters import Field, Mask, Waters

TRIAL_DAYS = 3
# A little over 95 %, since the clearest days, which are tried, are easier to fill than the others.
_COVERED = 0.96
_CELLS_TO_COMPARE_CLOUDS = 50_000
# A trial of this many cells counts as much as the error's own formula.
_CELLS_FOR_HALF_TRUST = 100


@dataclass(frozen=True)
class Trial:
    cells: int  # that were hidden
    rmse: float  # in log10
    scale: float  # the factor on the expected error that makes 1.96 of it a 95 % interval


def run_trial(
    waters: Waters, days: Sequence[Field], times: Sequence[int], constants: Constants
) -> Trial | None:
    """None where the days have no cloud to lend one another."""
    hidden = clouds_to_hide(days)
    if not hidden:
        return None
    window = Reconstruction(waters, without(days, hidden), times, constants)
    # A pond whose every observation is hidden would not be filled at all.
    known = window.reached()

    def tried(day: int) -> tuple[Field, Field, Field]:
        estimate, cells = window.estimate(day), hidden[day] & known
        error = np.abs((estimate.cells - days[day])[cells])
        return error, expected_error(window, estimate, day)[cells], estimate.jump_error[cells]

    error, expected, jumps = map(np.concatenate, zip(*map(tried, hidden), strict=True))
    if not len(error):
        return None
    needed = np.sqrt(np.maximum((error / 1.96) ** 2 - jumps**2, 0))
    scale = max(float(np.quantile(needed / expected, _COVERED)), 0.01)
    trust = len(error) / (len(error) + _CELLS_FOR_HALF_TRUST)
    return Trial(len(error), float(np.sqrt(np.mean(error**2))), scale**trust)


def clouds_to_hide(days: Sequence[Field], only: int | None = None) -> dict[int, Mask]:
    """For the clearest days, or `only` one, the cells under the clouds of the day that hides nearest half."""
    stride = 1 + len(days[0]) // _CELLS_TO_COMPARE_CLOUDS
    seen = np.array([np.isfinite(day[::stride]) for day in days], np.float32)
    clear = seen.sum(1)
    lost = (seen @ (1 - seen).T) / np.maximum(clear, 1)[:, None]
    hidden: dict[int, Mask] = {}
    # Most of the days stay whole, or the trial would be far harder than the fill.
    count = min(TRIAL_DAYS, max(1, int(np.count_nonzero(clear)) // 2))
    for day in np.argsort(-clear, kind="stable").tolist() if only is None else [only]:
        lender = int(np.abs(lost[day] - 0.5).argmin())
        if 0 < lost[day, lender] < 1 and len(hidden) < count:
            hidden[day] = np.isfinite(days[day]) & np.isnan(days[lender])
    return hidden


def without(days: Sequence[Field], hidden: dict[int, Mask]) -> list[Field]:
    return [
        np.where(hidden[at], np.float32("nan"), day) if at in hidden else day for at, day in enumerate(days)
    ]
