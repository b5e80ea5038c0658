"""How far our chlorophyll is off in one place, year after year; and what bottles from there tell of it.

All is in log10. scripts/fit_p90_error.py measures the errors on match-ups.
"""

import json
from collections.abc import Iterable
from importlib.resources import files
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import erfcx

SHELF, OPEN_SEA, OTHER_SEAS = "shelf", "open sea", "other seas"
SHELF_METRES = 200
# Of Student's t: the heaviest tails that the match-ups do not rule out. Normal errors fit them as well.
TAILS_FREEDOM = 4
FEWEST_BOTTLE_DAYS = 5
# Halfway to the factor of 1,000 between two units, and six times the error that we measured in one place.
OF_ANOTHER_UNIT = 1.5
# A few pairs may agree by luck, so the match-ups' scatter counts as this many days beside their own.
_DAYS_OF_USUAL_SCATTER = 4
_ROUNDS = 300  # of a fit that settles slowly where most bottles are under their limit
_MEASURED = json.loads((files("medoc.indicators") / "data/p90_error.json").read_bytes())


class OwnError(NamedTuple):
    """Standard deviations."""

    whole: float  # of a place's 90th percentile
    shape: float  # the part of it that stays when the mean level is known
    pair: float  # of one bottle against the map, about the place's level


class Correction(NamedTuple):
    days: int  # on which a bottle has a value of ours beside it
    offset: float  # to be added to our values
    error: float  # of the corrected percentile
    # The root mean square of our values' error on each of those days: as they are, and corrected by the rest.
    before: float
    after: float


def is_measured(algorithm: str) -> bool:
    return algorithm in _MEASURED


def own_error(algorithms: Iterable[str], water: str) -> OwnError:
    """The largest of those algorithms' errors. One that was never measured gets the largest of all."""
    names = {name for given in algorithms for name in ([given] if is_measured(given) else _MEASURED)}
    return max(OwnError(**_MEASURED[name][water]) for name in names)


def with_undetected(differences: NDArray[np.float64], is_limit: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Bottle less map, where one that is only known to be under a limit gets its likely value.

    Leaving those out would keep just the bottles that read high. A normal law is fitted to both kinds, by
    expectation and maximisation. With too few measured for that, the others have no value.
    """
    likely, limits, spread = differences.copy(), differences[is_limit], 0.0
    if not len(limits) or len(differences) - len(limits) < FEWEST_BOTTLE_DAYS:
        return np.where(is_limit, np.nan, differences)
    for _ in range(_ROUNDS):
        mean, deviation = likely.mean(), max(np.sqrt(likely.var() + spread), 1e-3)
        scores = (limits - mean) / deviation
        falls = np.sqrt(2 / np.pi) / erfcx(-scores / np.sqrt(2))  # of a normal variable cut off at the score
        likely[is_limit] = mean - deviation * falls
        spread = deviation**2 * (1 - scores * falls - falls**2).sum() / len(likely)
    return likely


def corrected_by(
    differences: NDArray[np.float64], seasons: NDArray[np.int_], usual: OwnError, detected: float = 1
) -> Correction:
    """From bottle less map, and the number of its season, for each day.

    `detected` is the share of the bottles that were measured. The others' values were inferred from those, so
    they make the level no surer.
    """
    offset, doubt = _level(differences, seasons, usual, detected)
    others = ~np.eye(len(differences), dtype=bool)
    missed = differences - [_level(differences[rest], seasons[rest], usual, detected)[0] for rest in others]
    before, after = (float(np.sqrt(np.mean(errors**2))) for errors in (differences, missed))
    return Correction(len(differences), offset, float(np.sqrt(doubt + usual.shape**2)), before, after)


def _level(
    differences: NDArray[np.float64], seasons: NDArray[np.int_], usual: OwnError, detected: float
) -> tuple[float, float]:
    """The place's offset and its variance. Few or scattered bottles move it only part of the way from 0.

    The seasons weigh alike, since summer has the most bottles and clear skies, but seldom the highest values.
    """
    days, between_places = len(differences), usual.whole**2 - usual.shape**2
    weights = 1 / np.bincount(seasons)[seasons]
    weights /= weights.sum()
    squares = _DAYS_OF_USUAL_SCATTER * usual.pair**2 + days * differences.var()
    of_the_mean = squares / (_DAYS_OF_USUAL_SCATTER + days - 1) * (weights @ weights) / detected
    trust = between_places / (between_places + of_the_mean)
    return float(trust * weights @ differences), float(trust * of_the_mean)
