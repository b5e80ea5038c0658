"""A region's production over a period, in tonnes of carbon."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from medoc.access.periods import Period
from medoc.grid import Grid
from medoc.indicators.long_tally import LongTally
from medoc.indicators.tallies import Tally

_METRES_IN_A_DEGREE = 111_195.08  # on the sphere of the Earth's mean radius
_MILLIGRAMS_IN_A_TONNE = 1e9
# Production differs twofold across the basin and through a month, so what is seen must be most of the whole.
_LEAST_COVERAGE = 0.8
TOO_LITTLE = f"A total takes values in {100 * _LEAST_COVERAGE:g} % of the region's sea and the period's days."


def tonnes_per_mean(
    seas: NDArray[np.float64], counts: NDArray[np.int64], periods: Sequence[Period], grid: Grid
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """(region, period): what a mean of 1 mg m-2 d-1 comes to, or NaN if its `counts` of values are too few;
    and the share of the sea and the days that they cover.

    All of `Gathering.seas` and all the days count, so one without a value is taken to be like the others.
    """
    (cells, areas), days = seas, [sum(period.lengths.values()) for period in periods]
    tonnes = np.outer(areas * np.prod(grid.steps) * _METRES_IN_A_DEGREE**2, days) / _MILLIGRAMS_IN_A_TONNE
    covered = counts / np.outer(cells, days).clip(1)
    return np.where(covered >= _LEAST_COVERAGE, tonnes, np.nan), covered


def how_scaled(covered: float) -> str:
    """Of a total, where a reader would otherwise take it for the sum of what is held."""
    if (percent := round(100 * covered)) >= 100:
        return ""
    return f"The total is scaled up from {percent} % of the region's sea and the period's days."


def why_no_total(tally: Tally, period: Period) -> str:
    """Days stand for others of their month, but no month stands for another: the seasons differ too much."""
    if isinstance(tally, LongTally) and tally.months < len(period.lengths):
        return f"Seen in only {tally.months} of its {len(period.lengths)} months, and a total takes them all."
    return ""
