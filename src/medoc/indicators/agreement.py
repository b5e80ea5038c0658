"""How two sets of maps of the same days agree."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from medoc.indicators.regression import SIGNIFICANCE, Array

_RUNS, _FEWEST_RUNS = 8, 3
_PAIRS_KEPT = 200_000
_ROUNDING = 1e-12  # a variance below this share of the squared mean is that of equal values
# A day's sums, where y is our term and x is theirs. The last two count each side's values.
_DAILY = ("pairs", "y", "x", "yy", "xx", "yx", "errors", "squares", "ours", "theirs")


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


class Agreement:
    """Our maps beside theirs, day after day, where both have a value. Every such pair weighs the same.

    The ratio is that of the two means, which are geometric for a variable that spans decades.
    """

    def __init__(self, shape: tuple[int, int], day_count: int, logarithmic: bool) -> None:
        self.logarithmic, self._kept_a_day = logarithmic, -(-_PAIRS_KEPT // day_count)
        self._cells = np.zeros((3, *shape))  # the count, and the sums of our terms and of theirs
        self._days: list[tuple[Any, ...]] = []  # as `_DAILY` names them
        self._kept: list[NDArray[np.float32]] = []

    def add(self, ours: NDArray[np.float32], theirs: NDArray[np.float32]) -> None:
        has_ours, has_theirs = (maps > 0 if self.logarithmic else ~np.isnan(maps) for maps in (ours, theirs))
        cells = np.flatnonzero(has_ours & has_theirs)
        pairs = np.array([ours.take(cells), theirs.take(cells)])
        self._kept.append(pairs[:, :: max(1, -(-len(cells) // self._kept_a_day))].copy())
        y, x = np.log(pairs, dtype=np.float64) if self.logarithmic else pairs.astype(np.float64)
        for sums, terms in zip(self._cells.reshape(3, -1), (1.0, y, x), strict=True):
            np.add.at(sums, cells, terms)
        errors = pairs[0].astype(np.float64) - pairs[1]
        seen = np.count_nonzero(has_ours), np.count_nonzero(has_theirs)
        self._days.append(
            (len(cells), y.sum(), x.sum(), y @ y, x @ x, y @ x, errors.sum(), errors @ errors, *seen)
        )

    def _daily(self) -> dict[str, Array]:
        return dict(zip(_DAILY, np.array(self._days).T, strict=True))

    def _ratio(self, count: Any, ours: Any, theirs: Any) -> Array:
        if self.logarithmic:
            return np.asarray(np.exp((ours - theirs) / np.where(count > 0, count, np.nan)))
        return np.asarray(ours / np.where(theirs > 0, theirs, np.nan))

    @property
    def ratio_map(self) -> Array:
        return self._ratio(*self._cells)

    @property
    def daily_ratio(self) -> Array:
        daily = self._daily()
        return self._ratio(daily["pairs"], daily["y"], daily["x"])

    @property
    def some_pairs(self) -> Array:
        """Ours and theirs as two rows: an even share of each day's, for a picture."""
        return np.concatenate(self._kept, axis=1, dtype=np.float64)

    def figures(self) -> dict[str, float]:
        daily = self._daily()
        total = {name: sums.sum() for name, sums in daily.items()}
        pairs = total["pairs"] or np.nan
        y, x = total["y"] / pairs, total["x"] / pairs
        of_y, of_x = max(total["yy"] / pairs - y * y, 0), max(total["xx"] / pairs - x * x, 0)
        shared = total["yx"] / pairs - y * x
        deviation = np.sqrt(np.maximum(of_y + of_x - 2 * shared, 0))
        if self.logarithmic:
            middle, reach = pooled_mean(daily["y"] - daily["x"], daily["pairs"])
            ratios, spread = np.exp([middle, middle - reach, middle + reach]), np.expm1(deviation)
        else:
            middle, reach = pooled_mean(daily["y"], daily["x"]) if x > 0 else (np.nan, np.nan)
            ratios, spread = middle + np.array([0, -reach, reach]), deviation / (x if x > 0 else np.nan)
        means = np.exp([y, x]) if self.logarithmic else (y, x)
        varies = min(of_y, of_x) > _ROUNDING * max(y * y, x * x, self.logarithmic)
        return {
            "days": np.count_nonzero(daily["pairs"]),
            "cells": np.count_nonzero(self._cells[0]),
            "pairs": int(total["pairs"]),
            **dict(zip(("mean", "mean_against"), means, strict=True)),
            **dict(zip(("ratio", "ratio_low", "ratio_high"), ratios, strict=True)),
            "spread_percent": 100 * spread,
            "bias": total["errors"] / pairs,
            "rmsd": np.sqrt(total["squares"] / pairs),
            "r": shared / np.sqrt(of_y * of_x) if varies else np.nan,
            "only_series": int(total["ours"] - total["pairs"]),
            "only_against": int(total["theirs"] - total["pairs"]),
        }
