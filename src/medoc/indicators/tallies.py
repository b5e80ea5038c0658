"""Statistics of a region's values over a period, gathered map by map so that no map need be kept."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from medoc.indicators.percentiles import Histogram

Values = NDArray[np.float32]

MEANS = ("mean", "arithmetic_mean")
# Tallied as an arithmetic mean. Whoever knows the area and the days multiplies it.
TOTAL = "total"


def percent_of(statistic: str) -> float | None:
    """50 for median, 90 for p90, and None for a statistic that is no percentile."""
    digits = re.fullmatch(r"p([0-9]+(?:\.[0-9]+)?)", statistic)
    return 50.0 if statistic == "median" else float(digits[1]) if digits and float(digits[1]) <= 100 else None


@dataclass(frozen=True)
class Wanted:
    statistics: Sequence[str]  # mean, arithmetic_mean, std, min, max and percentiles
    geometric: bool = False  # `mean` is taken in logarithms, so the values must be positive
    whole: bool = False  # the values are steps of a scale, and a percentile is one of them
    # By its name, the test of the values whose share is wanted.
    shares: Mapping[str, Callable[[Values], NDArray[np.bool_]]] = field(default_factory=dict)

    @cached_property
    def percents(self) -> dict[str, float]:
        return {name: percent for name in self.statistics if (percent := percent_of(name)) is not None}

    @cached_property
    def means(self) -> dict[str, bool]:
        """For each mean, whether it is taken in logarithms."""
        means = (name for name in self.statistics if name in (*MEANS, TOTAL))
        return {name: self.geometric and name == "mean" for name in means}


class Tally:
    """Means are weighted by area. In all else each value counts once, and `std` is the sample's."""

    def __init__(self, wanted: Wanted) -> None:
        self.wanted, self.count, self.area = wanted, 0, 0.0
        self.sums = dict.fromkeys(wanted.means, 0.0)  # of each mean's terms, times their areas
        self.histogram = Histogram() if wanted.percents else None
        self._weight = self._plain_mean = self._squares = 0.0
        self._least, self._most = math.inf, -math.inf
        self._passed = dict.fromkeys(wanted.shares, 0.0)

    def add(self, values: Values, areas: NDArray[np.float64]) -> None:
        """Values, none of them NaN, with the area of each one's cell in any unit."""
        if not len(values):
            return
        statistics = self.wanted.statistics
        if self.sums:
            self.area += float(areas.sum())
        for name, in_logarithms in self.wanted.means.items():
            self.sums[name] += float(((np.log(values) if in_logarithms else values) * areas).sum())
        if "std" in statistics:
            mean = values.mean(dtype=np.float64)
            self._add_spread(len(values), float(mean), float(np.square(values - mean).sum()))
        if "min" in statistics or "max" in statistics:
            self._least = min(self._least, float(values.min()))
            self._most = max(self._most, float(values.max()))
        if self.histogram:
            self.histogram.add(values)
        for name, test in self.wanted.shares.items():
            self._passed[name] += int(np.count_nonzero(test(values)))
        self.count += len(values)
        self._weight += len(values)

    def add_means(self, means: Values, counts: NDArray[np.integer], areas: NDArray[np.float64]) -> None:
        """Cells that each stand for that many values. Only the mean can be had of them."""
        [(name, in_logarithms)] = self.wanted.means.items()
        weights = areas * counts
        self.area += float(weights.sum())
        self.sums[name] += float(
            ((np.log(means, dtype=np.float64) if in_logarithms else means) * weights).sum()
        )
        self.count += int(counts.sum())
        self._weight += int(counts.sum())

    def include(self, parts: Sequence["Tally"], weight: float) -> None:
        """Take in other tallies, whose values together have that weight, however many they are."""
        value_weight = weight / sum(part.count for part in parts)
        each_area = weight / (sum(part.area for part in parts) or 1)
        for part in parts:
            self.area += each_area * part.area
            for name, total in part.sums.items():
                self.sums[name] += each_area * total
            for name, passed in part._passed.items():
                self._passed[name] += value_weight * passed
            self._add_spread(value_weight * part.count, part._plain_mean, value_weight * part._squares)
            self._least, self._most = min(self._least, part._least), max(self._most, part._most)
            self.count += part.count
            self._weight += value_weight * part.count
        if self.histogram:
            self.histogram.include([part.histogram for part in parts if part.histogram], value_weight)

    def results(self) -> dict[str, float]:
        """By the name of each statistic and share; nothing where there was no value."""
        if not self.count:
            return {}
        figures = {name: passed / self._weight for name, passed in self._passed.items()}
        for name, in_logarithms in self.wanted.means.items():
            mean = self.sums[name] / self.area
            figures[name] = math.exp(mean) if in_logarithms else mean
        if self.histogram:
            percents = self.wanted.percents
            values = self.histogram.percentiles(list(percents.values()), self.wanted.whole)
            figures |= zip(percents, values.tolist(), strict=True)
        variance = self._squares / self._weight * self.count / (self.count - 1 or math.nan)
        others = {"std": math.sqrt(variance), "min": self._least, "max": self._most}
        return figures | {name: others[name] for name in self.wanted.statistics if name in others}

    def _add_spread(self, weight: float, mean: float, squares: float) -> None:
        """Each part's squares are taken about its own mean, so that nothing large is subtracted."""
        step, share = mean - self._plain_mean, weight / (self._weight + weight)
        self._squares += squares + step**2 * self._weight * share
        self._plain_mean += step * share
