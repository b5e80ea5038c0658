"""How likely each class is, for a percentile that is uncertain.

A value beyond the outer boundaries is near proof on a coast that has bodies of every level, but is mostly our
error on one whose bodies all lie near the boundaries. Only the other bodies can tell which coast it is.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from medoc.indicators.classes import WATER_TYPES, Band, Boundaries

# The ratio of the ends of Spain's narrowest class.
_NARROWEST = min(
    high / low for limits in WATER_TYPES.values() for low, high in pairwise(limits) if low and high
)
# A bed's error in standard deviations, at even steps of probability. Half of the time it adds nothing.
_OF_A_BED = ndtri(np.linspace(0, 1, 41)[1::2]).clip(0)
# Those that are tried, in log10.
_REACHES, _SHIFTS = np.linspace(0, 2, 41), np.linspace(-2, 2, 81)
_RULED_OUT = ndtri(0.02) ** 2 / 2  # the loss of log-likelihood that chance gives once in 50 times
# In standard deviations, once in 1,000 times: an error that is shared misleads about a whole coast at once.
_MOST_SHARED = ndtri(0.999)


@dataclass(frozen=True)
class Belief:
    """Where the true percentile may lie: each draw of the sampling, blurred by the error of our values."""

    draws: NDArray[np.float64]
    error: float  # one standard deviation, in log10
    bed_error: float = 0  # that of a sea bed which may show unnoticed

    def chances(self, boundaries: Boundaries, chosen: Band, reach: float = 0) -> dict[Band, float]:
        """Of each band. The chosen one, and its side of the line of good, get the least that can be argued.

        The coast's levels may be any, or end at `reach` beyond the nearest ends.
        """
        bands = boundaries.bands
        ends = np.array([0, *(band.high for band in bands)])
        near = ends.copy()
        near[[0, -1]] = _nearest_ends(boundaries) * 10 ** np.array([-reach, reach])
        weights = np.array([self._between(own, draws) for own in (ends, near) for draws in self._readings])
        # A value can be so far from every boundary that the second kind of coast is ruled out.
        cases = np.array([case / case.sum() for case in weights if case.sum() > 0])
        is_chosen = np.array([band == chosen for band in bands])
        is_on_its_side = np.array([band.is_good == chosen.is_good for band in bands])
        own, side = (cases[:, among].sum(axis=1).min() for among in (is_chosen, is_on_its_side))
        chances = cases.mean(axis=0) + np.finfo(float).tiny
        groups = (is_chosen, own), (is_on_its_side & ~is_chosen, side - own), (~is_on_its_side, 1 - side)
        for among, together in groups:
            chances[among] = max(together, 0) * (chances[among] / chances[among].sum())
        return dict(zip(bands, chances.tolist(), strict=True))

    def interval(self) -> tuple[float, float]:
        """Of 95 %."""
        reach = 10 ** (3 * self.error)

        def value_at(chance: float, draws: NDArray[np.float64]) -> float:
            ends = draws.min() / reach, draws.max() * reach
            return float(brentq(lambda value: self._between(np.array([0, value]), draws)[0] - chance, *ends))

        return value_at(0.025, self._readings[-1]), value_at(0.975, self.draws)

    @property
    def _readings(self) -> list[NDArray[np.float64]]:
        """The draws, and what they would be without a bed that may be in them."""
        if not self.bed_error:
            return [self.draws]
        return [self.draws, np.outer(self.draws, 10 ** (-self.bed_error * _OF_A_BED)).ravel()]

    def _between(self, ends: NDArray[np.float64], draws: NDArray[np.float64]) -> NDArray[np.float64]:
        """The chance of lying between each two ends, if every level is as likely beforehand."""
        with np.errstate(divide="ignore"):
            scores = np.log10(ends[:, None] / draws) / self.error
        return np.asarray(_normal_between(scores[:-1], scores[1:]).mean(axis=1))


def reaches(bodies: Sequence[tuple[Belief, Boundaries]]) -> NDArray[np.float64]:
    """For each body, how far the others prove the coast's levels to reach beyond the nearest ends, in log10.

    It is the least reach on the body's side that their values do not rule out. Their spread counts, and so
    does a shift of them all, but only beyond the error that they may share. A body that may hold a bed proves
    nothing.
    """
    scores, sides = np.zeros((len(bodies), len(_REACHES), len(_SHIFTS))), np.zeros((len(bodies), 1, 1))
    for score, side, (belief, boundaries) in zip(scores, sides, bodies, strict=True):
        logs, (low, high) = np.log10(belief.draws), np.log10(_nearest_ends(boundaries))
        side[:] = np.sign(logs.mean() - (low + high) / 2)
        if not belief.bed_error:
            low, high = low - _REACHES[:, None], high + _REACHES[:, None]
            level, error = logs.mean() - _SHIFTS, np.hypot(belief.error, logs.std())
            within = _normal_between((low - level) / error, (high - level) / error)
            score[:] = np.log((within + np.finfo(float).tiny) / (high - low))
    of_others = scores.sum(axis=0) - scores
    is_possible = of_others >= of_others.max(axis=(1, 2), keepdims=True) - _RULED_OUT
    shared = _MOST_SHARED * max((belief.error for belief, _ in bodies), default=0)
    proven = _REACHES[:, None] + (sides * _SHIFTS - shared).clip(0)
    return np.asarray(proven.min(axis=(1, 2), where=is_possible, initial=np.inf))


def _nearest_ends(boundaries: Boundaries) -> tuple[float, float]:
    """The least and the most of a coast's levels, if each open-ended class is as narrow as any class is."""
    best, *_, worst = boundaries.bands
    return best.high / _NARROWEST ** len(best.classes), worst.low * _NARROWEST ** len(worst.classes)


def _normal_between(low: NDArray[np.float64], high: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each tail is taken from its own side, since 1 less a tiny chance is rounded to 1."""
    side = np.where(low > 0, -1, 1)
    return np.asarray(abs(ndtr(side * high) - ndtr(side * low)))
