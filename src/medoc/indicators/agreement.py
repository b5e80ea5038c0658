"""How two sets of maps of the same days agree."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from medoc.indicators.regression import SIGNIFICANCE, Array

_RUNS, _FEWEST_RUNS = 8, 3


def terms_of(values: NDArray[Any], logarithmic: bool) -> NDArray[np.float32]:
    """What is subtracted and averaged: logarithms, where a value that is not positive is none."""
    return np.asarray(np.log(np.where(values > 0, values, np.nan)) if logarithmic else values, np.float32)


def pooled_mean(sums: Array, counts: Array) -> tuple[float, float]:
    """From each day's sum and count, in the days' order: the mean, and half of its 95 % interval.

    The cells of a day err together, and so do days that follow each other. So the interval comes from
    leaving out each of a few runs of days in turn. It is NaN with fewer than three days.
    """
    sums, counts = sums[counts != 0], counts[counts != 0]
    if not len(sums):
        return np.nan, np.nan
    mean, runs = float(sums.sum() / counts.sum()), min(_RUNS, len(sums))
    if runs < _FEWEST_RUNS:
        return mean, np.nan
    firsts = np.arange(runs) * len(sums) // runs
    others = (sums.sum() - np.add.reduceat(sums, firsts)) / (counts.sum() - np.add.reduceat(counts, firsts))
    return mean, float(stdtrit(runs - 1, 1 - SIGNIFICANCE / 2) * np.sqrt((runs - 1) * others.var()))
