"""A region's statistics over several months, each weighing as its length, with their intervals.

Pooling the values instead would let clear summers outweigh the cloudy winters, which are the richer.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from medoc.indicators.resampling import FEWEST_BLOCKS, Resampling
from medoc.indicators.stand_ins import month_weights
from medoc.indicators.tallies import Tally, Wanted

# Of a block's values, only these percentiles are kept for the intervals. They crowd towards both ends.
_KEPT = np.concatenate([[0], 100 / (1 + np.exp(-np.linspace(-6, 6, 31))), [100]])
_HALVINGS = 14  # find a rank to a hundredth of a per cent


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
        self._numbers: list[int] = []
        self._blocks: list[int] = []
        self._weights: list[float] = []  # of the months, where they are not their lengths
        self._month_shares: list[list[float]] = []
        self._moments: list[tuple[float, float]] = []  # of each month: the mean of its values and squares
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

    def add_month(self, blocks: Sequence[Tally], length: float, number: int = 0) -> None:
        """The month's blocks of days, in order. Months come in order too. `number` is for `stand_in_for`."""
        if not (blocks := [block for block in blocks if block.count]):
            return
        self.include(blocks, length)
        self._lengths.append(length)
        self._numbers.append(number)
        self._blocks.append(len(blocks))
        count = sum(block.count for block in blocks)
        self._month_shares.append(
            [sum(block._passed[name] for block in blocks) / count for name in self.wanted.shares]
        )
        if "std" in self.wanted.statistics:
            squares = sum(block._squares + block.count * block._plain_mean**2 for block in blocks)
            total = sum(block.count * block._plain_mean for block in blocks)
            self._moments.append((total / count, squares / count))
        self._totals.append(np.array([[block.count, block.area, *block.sums.values()] for block in blocks]))
        kept = [block.histogram.percentiles(_KEPT) for block in blocks if block.histogram]
        self._kept.append(np.array(kept, np.float32))

    def stand_in_for(self, lengths: Mapping[int, int]) -> None:
        """Once all are added: the months seen stand for those lacking."""
        if 1 < self.months < len(lengths):
            [weights] = month_weights(lengths, np.array(self._numbers), np.ones((1, self.months), bool))
            self._weights = weights.tolist()

    def estimates(self) -> dict[str, float]:
        return super().results() | (self._reweighed() if self._weights else {})

    def results(self) -> dict[str, float]:
        """With NAME_low and NAME_high, a 95 % interval, unless too few blocks have a value."""
        figures = self.estimates()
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

    def _reweighed(self) -> dict[str, float]:
        months = np.array([of_month.sum(axis=0) for of_month in self._totals])
        shares = np.array(self._weights) / sum(self._weights)
        figures = dict(zip(self.wanted.shares, (shares @ np.array(self._month_shares)).tolist(), strict=True))
        means = shares @ (months[:, 2:] / months[:, 1:2].clip(1e-30))
        for (name, in_logarithms), mean in zip(self.wanted.means.items(), means, strict=True):
            figures[name] = float(np.exp(mean) if in_logarithms else mean)
        if self._moments:
            mean, square = shares @ np.array(self._moments)
            figures["std"] = float(np.sqrt(max(square - mean**2, 0) * self.count / (self.count - 1)))
        for name, percent in self.wanted.percents.items():
            assert self.histogram
            figures[name] = float(self.histogram.percentiles(self._rank(percent), self.wanted.whole))
        return figures

    def _rank(self, percent: float) -> float:
        """That percent's place in the histogram, which weighs the months as their lengths alone."""
        assert self.histogram
        if not (self._weights and 0 < percent < 100):
            return percent
        counts = np.concatenate(self._totals)[:, 0]
        gained = np.divide(self._weights, sum(self._weights)) - np.divide(self._lengths, sum(self._lengths))
        gained = counts * np.repeat(gained / [month[:, 0].sum() for month in self._totals], self._blocks)
        low, high = 0.0, 100.0
        for _ in range(_HALVINGS):
            rank = (low + high) / 2
            value = float(self.histogram.percentiles(rank, self.wanted.whole))
            is_below = rank + 100 * gained @ self._shares(value, np.less_equal) < percent
            low, high = (rank, high) if is_below else (low, rank)
        return rank

    def _by_rank(self, percent: float, estimate: float, counts: NDArray[np.float64]) -> NDArray[np.float64]:
        """A draw with more of its values below the estimate has its percentile lower (Woodruff's method)."""
        assert self.histogram
        # Values that equal the estimate count only once it is passed.
        below, up_to = (
            self._resampling.errors(counts * self._shares(estimate, passes), counts)
            for passes in (np.less, np.less_equal)
        )
        errors = np.where(below > 1e-12, below, np.minimum(up_to, 0))
        ranks = np.sort(self._rank(percent) - 100 * errors).clip(0, 100)
        return self.histogram.percentiles(ranks, self.wanted.whole)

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
        return _latest_resampling(
            tuple(self._blocks), tuple(self._weights or self._lengths), unseen, bool(self._weights)
        )


# The draws of six years take 2 MB, which is too much to keep for each of thousands of regions.
_latest_resampling = lru_cache(maxsize=1)(Resampling)


def _moved(estimate: float, errors: NDArray[np.float64], in_logarithms: bool) -> NDArray[np.float64]:
    return np.sort(estimate * np.exp(errors) if in_logarithms else estimate + errors)
