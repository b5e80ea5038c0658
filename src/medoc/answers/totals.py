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


def tonnes_per_mean(areas: Sequence[float], periods: Sequence[Period], grid: Grid) -> NDArray[np.float64]:
    """(region, period): what a mean of 1 mg m-2 d-1 comes to. `areas` are in cells of the equator.

    All the water and all the days count, so a cell or a day without a value is taken to be like the others.
    """
    square_metres = np.array(areas) * np.prod(grid.steps) * _METRES_IN_A_DEGREE**2
    days = [sum(period.lengths.values()) for period in periods]
    return np.outer(square_metres, days) / _MILLIGRAMS_IN_A_TONNE


def why_no_total(tally: Tally, period: Period) -> str:
    """Days stand for others of their month, but no month stands for another: the seasons differ too much."""
    if isinstance(tally, LongTally) and tally.months < len(period.lengths):
        return f"Seen in only {tally.months} of its {len(period.lengths)} months, and a total takes them all."
    return ""
