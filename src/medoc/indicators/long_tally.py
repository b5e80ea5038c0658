"""A region's statistics over several months, each weighing as its length, with their intervals.

Pooling the values instead would let clear summers outweigh the cloudy winters, which are the richer.
"""

from collections.abc import Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from medoc.indicators.resampling import FEWEST_BLOCKS, Resampling
from medoc.indicators.tallies import Tally, Wanted

# Of a block's values, only these percentiles are kept for the intervals. They crowd towards both ends.
_KEPT = np.concatenate([[0], 100 / (1 + np.exp(-np.linspace(-6, 6, 31))), [100]])


def interval_names(wanted: Wanted) -> dict[str, tuple[str, str]]:
    """For each statistic that has an interval, the names of its ends."""
    estimates = [name for name in wanted.statistics if name in wanted.means or name in wanted.percents]
    return {name: (f"{name}_low", f"{name}_high") for name in estimates}


class LongTally(Tally):
    def __init__(self, wanted: Wanted, length: float = 0) -> None:
        """Given the whole period's `length`, the intervals allow for its months without a value."""
        super().__init__(wanted)
        self._whole_length = length
        self._lengths: list[float] = []
        self._blocks: list[int] = []
        # For each month, a row for each block: its count, area and sums; and its kept percentiles.
        self._totals: list[NDArray[np.float64]] = []
        self._kept: list[NDArray[np.float32]] = []

    @property
    def months(self) -> int:
        """Those with a value."""
        return len(self._lengths)

    @property
    def has_interval(self) -> bool:
        return sum(self._blocks) >= FEWEST_BLOCKS

    def add_month(self, blocks: Sequence[Tally], length: float) -> None:
        """The month's blocks of days, in order. Months come in order too."""
        if not (blocks := [block for block in blocks if block.count]):
            return
        self.include(blocks, length)
        self._lengths.append(length)
        self._blocks.append(len(blocks))
        self._totals.append(np.array([[block.count, block.area, *block.sums.values()] for block in blocks]))
        kept = [block.histogram.percentiles(_KEPT) for block in blocks if block.histogram]
        self._kept.append(np.array(kept, np.float32))

    def results(self) -> dict[str, float]:
        """With NAME_low and NAME_high, a 95 % interval, unless too few blocks have a value."""
        figures = super().results()
        if self.has_interval:
            for name, ends in interval_names(self.wanted).items():
                draws = self.resampled(name, figures[name])
                figures |= zip(ends, draws[[len(draws) // 40, -1 - len(draws) // 40]].tolist(), strict=True)
        return figures

    def resampled(self, name: str, estimate: float) -> NDArray[np.float64]:
        """What a mean or a percentile, whose value is `estimate`, is in each draw of blocks, in order."""
        counts, areas, *sums = np.concatenate(self._totals).T
        if name in self.sums:
            errors = self._resampling.errors(sums[list(self.sums).index(name)], areas)
            return _moved(estimate, errors, self.wanted.means[name])
        percent = self.wanted.percents[name]
        by_rank = self._by_rank(percent, estimate, counts)
        if self.wanted.whole:
            return by_rank
        # Ranks reach no value that was not seen, which matters where the clear days are few. So a percentile
        # is at least as uncertain as the blocks' level makes that of a normal variable.
        medians = np.concatenate(self._kept)[:, len(_KEPT) // 2].astype(np.float64)
        errors = self._resampling.errors(
            counts * (np.log(medians) if self.wanted.geometric else medians), counts
        )
        deviate = NormalDist().inv_cdf(min(max(percent / 100, 0.001), 0.999))
        by_level = _moved(estimate, errors * np.sqrt(1 + deviate**2 / 2), self.wanted.geometric)
        return np.sort(np.where(abs(by_level - estimate) > abs(by_rank - estimate), by_level, by_rank))

    def _by_rank(self, percent: float, estimate: float, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        """A draw with more of its values below the estimate has its percentile lower (Woodruff's method)."""
        assert self.histogram
        # Values that equal the estimate count only once it is passed.
        below, up_to = (
            self._resampling.errors(counts * self._shares(estimate, passes), counts)
            for passes in (np.less, np.less_equal)
        )
        errors = np.where(below > 1e-12, below, np.minimum(up_to, 0))
        return self.histogram.percentiles(np.sort(percent - 100 * errors).clip(0, 100), self.wanted.whole)

    def _shares(self, value: float, passes: np.ufunc) -> NDArray[np.float64]:
        """Of each block's values, the share that pass a comparison with that value."""
        kept = np.concatenate(self._kept).astype(np.float64)
        passed, blocks = passes(kept, value).sum(axis=1), np.arange(len(kept))
        last, following = (passed - 1).clip(0), passed.clip(max=len(_KEPT) - 1)
        low, high = kept[blocks, last], kept[blocks, following]
        between = np.divide(value - low, high - low, out=np.zeros(len(kept)), where=high > low)
        return np.asarray((_KEPT[last] + between * (_KEPT[following] - _KEPT[last])) / 100)

    @property
    def _resampling(self) -> Resampling:
        unseen = 1 - sum(self._lengths) / max(self._whole_length, sum(self._lengths))
        return _latest_resampling(tuple(self._blocks), tuple(self._lengths), unseen)


# The draws of six years take 2 MB, which is too much to keep for each of thousands of regions.
_latest_resampling = lru_cache(maxsize=1)(Resampling)


def _moved(estimate: float, errors: NDArray[np.float64], in_logarithms: bool) -> NDArray[np.float64]:
    return np.sort(estimate * np.exp(errors) if in_logarithms else estimate + errors)
