"""Fill one day from the days round it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.filling.constants import Constants
from medoc.filling.error import expected_error
from medoc.filling.reconstruction import Reconstruction
from medoc.filling.specks import without_specks
from medoc.filling.trial import Trial, run_trial
from medoc.filling.waters import Field, Waters

# A climatology has no say once the window has observed this share of the water within about 100 km.
_CLIMATOLOGY_WEIGHT = 0.25
# In log10. A climatology of a few days can show less, by chance.
_LEAST_DEVIATION = 0.05


class Usual(NamedTuple):
    """A climatology of the sea cells, in log10. NaN where there is none."""

    centre: Field
    deviation: Field

    @classmethod
    def of(cls, centre: NDArray[Any], deviation: NDArray[Any]) -> "Usual":
        """From the usual value and its standard deviation in their own units, taken to be log-normal."""
        logs = logarithms(centre)
        spread = np.sqrt(np.log1p((deviation / 10**logs) ** 2)) / np.log(10)
        return cls(logs, np.maximum(spread, _LEAST_DEVIATION).astype(np.float32))


@dataclass(frozen=True)
class FilledDay:
    """Of the sea cells, in log10. NaN where nothing is known."""

    values: Field
    error: Field  # one standard deviation against what would have been observed; 0 where it was
    age: Field  # days since the cell was last observed; infinite if that was before the window
    trial: Trial | None


def logarithms(values: NDArray[Any]) -> Field:
    """log10, with NaN for whatever is not a positive number."""
    with np.errstate(divide="ignore", invalid="ignore"):
        logs = np.log10(values).astype(np.float32, copy=False)
    return np.where(np.isfinite(logs), logs, np.float32("nan"))


def fill_day(
    waters: Waters,
    window: Mapping[int, Field],
    usual: Usual | None = None,
    constants: Constants | None = None,
) -> FilledDay:
    """Fill day 0. `window` maps lags in days to `logarithms` of the sea cells, and may lack any day."""
    constants = constants or Constants()
    nothing = np.full(waters.levels[0].size, np.nan, np.float32)
    today = window.get(0, nothing)
    clear = {lag: day for lag, day in window.items() if not np.isnan(day).all()}
    values, error, trust, trial = nothing, nothing, np.zeros_like(nothing), None
    if clear:
        times = sorted({*clear, 0})
        days = without_specks(waters, [clear.get(lag, nothing) for lag in times])
        trial = run_trial(waters, days, times, constants)
        whole = Reconstruction(waters, days, times, constants)
        values, error, trust = _from_window(whole, times.index(0), trial.scale if trial else 1)
    if usual:
        values, error = _leaning_on(usual, values, error, trust)
    observed = np.isfinite(today)
    values, error = np.where(observed, today, values), np.where(observed, np.float32(0), error)
    age = np.full_like(nothing, np.inf)
    for lag in sorted(lag for lag in clear if lag <= 0):
        age[np.isfinite(clear[lag])] = -lag
    return FilledDay(values, error, age, trial)


def _from_window(window: Reconstruction, day: int, error_scale: float) -> tuple[Field, Field, Field]:
    """The values, their error, and how far, from 0 to 1, they are to be trusted over a climatology."""
    waters, estimate = window.waters, window.estimate(day)
    reached = window.reached()
    blank = np.where(reached, np.float32(0), np.float32("nan"))
    level = waters.level_near(74)
    # Over the water's own share of each patch, so that a well observed lagoon is not taken for unknown.
    water = waters.gather(waters.coarsen(np.ones_like(blank), 0, level), level)
    evidence = waters.gather(window.coverage.shares[level].sum(0), level) / water
    trust = waters.refine(np.minimum(evidence / _CLIMATOLOGY_WEIGHT, 1), level, 0)
    error = np.hypot(error_scale * expected_error(window, estimate, day), estimate.jump_error)
    return estimate.cells + blank, error + blank, trust


def _leaning_on(usual: Usual, values: Field, error: Field, trust: Field) -> tuple[Field, Field]:
    has_usual = np.isfinite(usual.centre) & np.isfinite(usual.deviation)

    def blend(own: Field, other: Field) -> Field:
        mixed = np.where(np.isnan(own), other, other + trust * (own - other))
        return np.where(has_usual, mixed, own)

    return blend(values, usual.centre), np.sqrt(blend(error**2, usual.deviation**2))
