"""How far a long period's statistics could be off, had the clouds hidden other days.

Days next to each other are alike, so whole blocks of days are drawn again, each month from its own blocks.
A month draws one block fewer than it has, which makes the spread unbiased (Rao and Wu's bootstrap).
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, stdtrit

Array = NDArray[np.float64]

BLOCK_DAYS = 8  # so a month has four blocks
FEWEST_BLOCKS = 3
_DRAWS = 1000


class Resampling:
    """The draws for months that have so many `blocks` with a value, and weigh as their `lengths`.

    `unseen` is the share of the period that lies in months without a value.
    """

    def __init__(
        self, blocks: Sequence[int], lengths: Sequence[float], unseen: float = 0, has_stand_ins: bool = False
    ) -> None:
        counts, total = np.array(blocks), sum(blocks)
        starts, drawn = np.cumsum(counts) - counts, (counts - 1).clip(1)
        # A single block tells nothing of its month's spread, so the blocks either side of it join it.
        pools = np.where(counts > 1, counts, FEWEST_BLOCKS)
        starts = np.where(counts > 1, starts, (starts - 1).clip(0, total - FEWEST_BLOCKS))
        # The seed is fixed, so that a question always gets the same answer.
        random = np.random.default_rng(0)
        chances = random.random((drawn.max(), len(counts), _DRAWS), np.float32)
        self._unseen, self._pairs = unseen, random.integers(len(counts), size=(2, _DRAWS))
        if has_stand_ins:  # which are no further off than months a season apart
            self._pairs[1] = (self._pairs[0] + random.choice([-3, 3], _DRAWS)).clip(0, len(counts) - 1)
        chosen = starts[:, None] + (chances * pools[:, None]).astype(np.intp)
        is_drawn = np.arange(drawn.max())[:, None] < drawn
        self._chosen = np.where(is_drawn[:, :, None], chosen, total)  # (turn, month, draw); total is none
        self._shares = np.array(lengths) / sum(lengths)
        # The spread of few blocks is itself uncertain, as in Student's t.
        self._widening = float(stdtrit(drawn.sum(), 0.975) / ndtri(0.975))

    def errors(self, sums: Array, sizes: Array) -> Array:
        """For each draw, how far the weighted mean of the months strays from its usual.

        A month's own mean is the `sums` of its blocks over their `sizes`.
        """
        total, size = (np.append(of_blocks, 0)[self._chosen].sum(axis=0) for of_blocks in (sums, sizes))
        months = total / size
        means = self._shares @ months
        # Lacking months may be one season, and differ from the rest as much as any two months do.
        one, other = np.take_along_axis(months, self._pairs, axis=0)
        return np.asarray((means - means.mean()) * self._widening + self._unseen * (one - other))
