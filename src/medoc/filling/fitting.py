"""Fit the constants to a sea's own days, by Gauss-Newton steps on hidden clouds."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.filling.constants import Constants
from medoc.filling.reconstruction import Reconstruction
from medoc.filling.trial import without
from medoc.filling.waters import Field, Mask, Waters

_STEPS = 3
_NUDGE = 0.02
# A constant moves by 1 only if that takes this share off the squared error: many of them hardly matter.
_COST_OF_A_CHANGE = 0.002
_CELLS_OF_A_CASE = 20_000


class Case(NamedTuple):
    """A window, one of whose days loses some cells."""

    days: Sequence[Field]
    times: Sequence[int]
    day: int
    hidden: Mask


@dataclass(frozen=True)
class Fit:
    """The errors are RMS, in log10, on cases that the fit did not see."""

    constants: Constants
    error_before: float
    error_after: float


def fit_constants(waters: Waters, cases: Sequence[Case], start: Constants) -> Fit:
    """Fit to every other one of two or more cases, and judge by the rest."""
    seen, unseen = cases[::2], cases[1::2]
    origin = np.array(astuple(start))
    unit = np.linalg.norm(_errors(waters, seen, start)) or 1.0

    def misfit(change: NDArray[np.float64]) -> NDArray[np.float64]:
        errors = _errors(waters, seen, Constants(*(origin + change).tolist()))
        return np.concatenate([errors / unit, np.sqrt(_COST_OF_A_CHANGE) * change])

    change = np.zeros(len(origin))
    here = misfit(change)
    for _ in range(_STEPS):
        slopes = np.array(
            [(misfit(change + nudge) - here) / _NUDGE for nudge in _NUDGE * np.eye(len(origin))]
        )
        step = np.linalg.lstsq(slopes.T, -here, rcond=None)[0]
        step /= max(1.0, np.abs(step).max())
        there = misfit(change + step)
        if not there @ there < here @ here:
            break
        change, here = change + step, there
    fitted = Constants(*np.round(origin + change, 3).tolist())
    before, after = (
        float(np.sqrt(np.mean(_errors(waters, unseen, tried) ** 2))) for tried in (start, fitted)
    )
    return Fit(fitted, before, after)


def _errors(waters: Waters, cases: Sequence[Case], constants: Constants) -> NDArray[np.float64]:
    errors = []
    for days, times, day, hidden in cases:
        window = Reconstruction(waters, without(days, {day: hidden}), times, constants)
        error = (window.estimate(day).cells - days[day])[hidden & window.reached()]
        errors.append(error[:: 1 + len(error) // _CELLS_OF_A_CASE])
    return np.concatenate(errors, dtype=np.float64)
