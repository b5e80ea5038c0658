"""How likely each class is, for a percentile that is uncertain.

A value beyond the outer boundaries is near proof on a coast that has bodies of every level, but is mostly our
error on one whose bodies all lie near the boundaries. The bodies together tell which coast it is. The
match-ups cannot tell whether our errors are normal or have heavy tails, so a class must be likely under both.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri, stdtr

from medoc.indicators.classes import WATER_TYPES, Band, Boundaries
from medoc.indicators.own_error import TAILS_FREEDOM

# The ratio of the ends of Spain's narrowest class.
_NARROWEST = min(
    high / low for limits in WATER_TYPES.values() for low, high in pairwise(limits) if low and high
)
# A bed's error in standard deviations, at even steps of probability. Half of the time it adds nothing.
_OF_A_BED = ndtri(np.linspace(0, 1, 41)[1::2]).clip(0)
# Those that are tried, in log10.
_REACHES, _SHIFTS = np.linspace(0, 2, 41), np.linspace(-2, 2, 81)
_SELDOM = 0.001  # so small, since an error that is shared misleads about a whole coast at once
_MOST_SHARED = ndtri(1 - _SELDOM)  # in standard deviations
_RULED_OUT = _MOST_SHARED**2 / 2  # the loss of log-likelihood that chance gives as seldom
# The chances that a coast reaches less far than is likely, and than is hinted.
_LESS_THAN_LIKELY, _LESS_THAN_HINTED = 0.01, 0.1
SURE = 0.8  # the confidence from which a class is called so
# One extreme reading may be one very large error of ours. It makes its class likely, but short of sure.
_MOST_UNCONFIRMED = 0.75

Floats = NDArray[np.float64]
Law = Callable[[Floats, Floats], Floats]  # the chance of an error between two scores


class Reach(NamedTuple):
    """How far a coast's levels go beyond the nearest ends, in log10."""

    proven: float = 0  # if errors are normal, and its bodies may share one
    likely: float = 0  # if each body's error is its own, and has heavy tails
    hinted: float = 0  # the same, if this body's reading counts though nothing confirms it


@dataclass(frozen=True)
class Belief:
    """Where the true percentile may lie: each draw of the sampling, blurred by the error of our values."""

    draws: Floats
    error: float  # one standard deviation, in log10
    bed_error: float = 0  # that of a sea bed which may show unnoticed
    has_bottles: bool = False  # whether they set its level

    def chances(self, boundaries: Boundaries, chosen: Band, reach: Reach) -> dict[Band, float]:
        """Of each band. The chosen one, and its side of the line of good, get the least that can be argued.

        The coast's levels may be any, or end at `reach` beyond the nearest ends.
        """
        bands = boundaries.bands
        ends = np.array([0, *(band.high for band in bands)])
        low, high = _nearest_ends(boundaries)
        proven, likely, hinted = (np.r_[low / 10**far, ends[1:-1], high * 10**far] for far in reach)
        cases = self._cases((ends, _normal_between), (proven, _normal_between), (hinted, _heavy_between))
        is_chosen = np.array([band == chosen for band in bands])
        is_on_its_side = np.array([band.is_good == chosen.is_good for band in bands])
        own, side = (cases[:, among].sum(axis=1).min() for among in (is_chosen, is_on_its_side))
        if is_on_its_side.sum() > 1:  # or else the band is its whole side, and as sure as that
            own = min(own, max(self._cases((likely, _heavy_between))[:, is_chosen].min(), _MOST_UNCONFIRMED))
        chances = cases.mean(axis=0) + np.finfo(float).tiny
        groups = (is_chosen, own), (is_on_its_side & ~is_chosen, side - own), (~is_on_its_side, 1 - side)
        for among, together in groups:
            chances[among] = max(together, 0) * (chances[among] / chances[among].sum())
        return dict(zip(bands, chances.tolist(), strict=True))

    def interval(self) -> tuple[float, float]:
        """Of 95 %."""
        reach = 10 ** (3 * self.error)

        def value_at(chance: float, draws: Floats) -> float:
            ends = draws.min() / reach, draws.max() * reach
            return float(
                brentq(lambda top: self._between(np.r_[0, top], draws, _normal_between)[0] - chance, *ends)
            )

        return value_at(0.025, self._readings[-1]), value_at(0.975, self.draws)

    @property
    def _readings(self) -> list[Floats]:
        """The draws, and what they would be without a bed that may be in them."""
        if not self.bed_error:
            return [self.draws]
        return [self.draws, np.outer(self.draws, 10 ** (-self.bed_error * _OF_A_BED)).ravel()]

    def _cases(self, *coasts: tuple[Floats, Law]) -> Floats:
        """(case, band): the chances on each coast, for each of the readings."""
        weights = [self._between(ends, draws, law) for ends, law in coasts for draws in self._readings]
        # A value can be so far from every boundary that a kind of coast is ruled out.
        return np.array([case / case.sum() for case in weights if case.sum() > 0])

    def _between(self, ends: Floats, draws: Floats, law: Law) -> Floats:
        """The chance of lying between each two ends, if every level is as likely beforehand."""
        with np.errstate(divide="ignore"):
            scores = np.log10(ends[:, None] / draws) / self.error
        return np.asarray(law(scores[:-1], scores[1:]).mean(axis=1))


def reaches(bodies: Sequence[tuple[Belief, Boundaries]]) -> list[Reach]:
    """For each body, what is known of the coast, on that body's side of the boundaries.

    The proven reach is the least that the others' values do not rule out. Their spread counts, and so does a
    shift of them all, but only beyond the error that they may share. For the hinted reach the body counts
    too, or else a lone one would be less sure the cleaner it read. Its bottles confirm that, if they put it
    further beyond the nearest ends than chance can. A body that may hold a bed tells nothing.
    """
    scores, sides = np.zeros((len(bodies), len(_REACHES), len(_SHIFTS))), np.zeros((len(bodies), 1, 1))
    # By how far the coast reaches on the low side, and on the high.
    heavy_scores = np.zeros((len(bodies), len(_SHIFTS), len(_SHIFTS)), np.float32)
    is_confirmed = np.zeros(len(bodies), bool)
    for body, (belief, boundaries) in enumerate(bodies):
        logs, (low, high) = np.log10(belief.draws), np.log10(_nearest_ends(boundaries))
        sides[body] = np.sign(logs.mean() - (low + high) / 2)
        if not belief.bed_error:
            low, high, error = low - logs.mean(), high - logs.mean(), np.hypot(belief.error, logs.std())
            scores[body] = _score(
                low - _REACHES[:, None] + _SHIFTS, high + _REACHES[:, None] + _SHIFTS, error, _normal_between
            )
            heavy_scores[body] = _score(low - _SHIFTS[:, None], high + _SHIFTS, error, _heavy_between)
            is_confirmed[body] = belief.has_bottles and _heavy_between(low / error, high / error) < _SELDOM
    of_others = scores.sum(axis=0) - scores
    is_possible = of_others >= of_others.max(axis=(1, 2), keepdims=True) - _RULED_OUT
    shared = _MOST_SHARED * max((belief.error for belief, _ in bodies), default=0)
    proven = _REACHES[:, None] + (sides * _SHIFTS - shared).clip(0)
    of_all = heavy_scores.sum(axis=0, dtype=float)
    found = []
    for body, least in enumerate(proven.min(axis=(1, 2), where=is_possible, initial=np.inf)):
        hinted = _heavy_reach(of_all, sides[body].item(), _LESS_THAN_HINTED)
        likely = _heavy_reach(of_all - heavy_scores[body], sides[body].item(), _LESS_THAN_LIKELY)
        found.append(Reach(least, hinted if is_confirmed[body] else likely, hinted))
    return found


def _score(low: Floats, high: Floats, error: float, law: Law) -> Floats:
    """The log-likelihood of a reading of 0, on coasts whose levels lie evenly between those ends."""
    with np.errstate(divide="ignore", invalid="ignore"):
        density = np.where(high > low, law(low / error, high / error) / (high - low), 0)
    return np.asarray(np.log(density + np.finfo(float).tiny))


def _heavy_reach(scores: Floats, side: float, chance_of_less: float) -> float:
    on_its_side = (scores.T if side > 0 else scores)[-len(_REACHES) :]
    chances = np.exp(on_its_side - on_its_side.max()).sum(axis=1).cumsum()
    return float(np.interp(chance_of_less * chances[-1], chances, _REACHES))


def _nearest_ends(boundaries: Boundaries) -> tuple[float, float]:
    """The least and the most of a coast's levels, if each open-ended class is as narrow as any class is."""
    best, *_, worst = boundaries.bands
    return best.high / _NARROWEST ** len(best.classes), worst.low * _NARROWEST ** len(worst.classes)


def _normal_between(low: Floats, high: Floats) -> Floats:
    """Each tail is taken from its own side, since 1 less a tiny chance is rounded to 1."""
    side = np.where(low > 0, -1, 1)
    return np.asarray(abs(ndtr(side * high) - ndtr(side * low)))


def _heavy_between(low: Floats, high: Floats) -> Floats:
    """By Student's t with a standard deviation of 1."""
    scale = np.sqrt(1 - 2 / TAILS_FREEDOM)
    return np.asarray(stdtr(TAILS_FREEDOM, high / scale) - stdtr(TAILS_FREEDOM, low / scale)).clip(0)
