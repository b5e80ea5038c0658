"""A cell's latest observation, kept where it broke from the sea round it.

Averaging over days and patches suits ordinary water, but it flattens a bloom, which is what users look for.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from medoc.filling.waters import Field, Waters

# An observation gets half of the say if it is this many times the sea's variability away from the mean of
# the wider sea. It is the most that keeps a real stack's blooms, from scripts/fit_gap_filling.py.
STANDS_OUT = 2.5
# In log10. Without it, a quiet sea's steady slope would stand out.
_LEAST_TO_STAND_OUT = 0.5
# It also gets half of the say if it is this many times the variability away from the background.
_JUMP_IN_DEVIATIONS = 2.0
# Its say falls by e in this many days after the first, and ends with the second number.
_FADING_DAYS, _LAST_DAY = 3.0, 7
# The weight of a later day against an earlier one: a bloom that was seen is not undone by a low tomorrow.
_LATER_WEIGHT = 0.25
# A cell's share in its own smoothed value. One odd cell alone, as at a cloud's edge, reaches no more.
_OWN_SHARE = 0.25


class Expected(NamedTuple):
    """What the window makes of each sea cell, in log10."""

    value: Field  # on the day that is filled
    background: Field
    wider_sea: Field
    variability: Field  # the RMS departure from the background, over about 100 km


def with_fresh(
    waters: Waters, days: Sequence[Field], lags: Sequence[int], expected: Expected
) -> tuple[Field, Field]:
    """The values, drawn towards each cell's last and next observations; and the error that a jump adds.

    Nobody knows whether a jump has lasted, so that error makes the 95 % interval span all of it.
    """
    pull, weights, say, jump = np.zeros((4, len(expected.value)), np.float32)

    def weigh(seen: Field, age: Field, weight: float) -> None:
        known = ~np.isnan(seen)
        if not known.any():
            return

        def above(level: Field) -> Field:
            return np.where(known, seen - level, np.float32(0))

        broke = np.abs(above(expected.background))
        sudden = np.square(np.square(broke / (_JUMP_IN_DEVIATIONS * expected.variability)))
        trust = _share_of(sudden + _standing_out(above(expected.wider_sea), expected.variability))
        company = np.clip(waters.smooth(trust, 0) / (_OWN_SHARE * trust + 1e-6) - 1, 0, 1)
        np.maximum(jump, _share_of(sudden) * company * broke, out=jump)
        del broke, sudden  # a basin's are large, and this is the peak of the fill's memory
        fading = np.exp((1 - age) / _FADING_DAYS) * known
        np.maximum(say, trust * company * fading, out=say)
        del trust, company
        share = weight * fading / age
        np.add(pull, share * above(expected.value), out=pull)
        np.add(weights, share, out=weights)

    for direction, weight in ((-1, 1.0), (1, _LATER_WEIGHT)):
        weigh(*_nearest(days, [direction * lag for lag in lags]), weight)
    return expected.value + say * pull / np.maximum(weights, 1e-6), jump / 1.96


def _standing_out(excess: Field, variability: Field) -> Field:
    return np.asarray(np.square(excess / np.maximum(STANDS_OUT * variability, _LEAST_TO_STAND_OUT)))


def _share_of(odds: Field) -> Field:
    return odds / (1 + odds)


def _nearest(days: Sequence[Field], lags: Sequence[int]) -> tuple[Field, Field]:
    """Each cell's observation of the least positive lag, or NaN; and that lag."""
    seen, age = np.full_like(days[0], np.nan), np.ones_like(days[0])
    for place in np.argsort(lags)[::-1]:
        if 0 < lags[place] <= _LAST_DAY:
            clear = ~np.isnan(days[place])
            np.copyto(seen, days[place], where=clear)
            np.copyto(age, lags[place], where=clear)
    return seen, age
