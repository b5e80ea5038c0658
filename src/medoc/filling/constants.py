"""The constants of the fill.

They were chosen by hiding clouds in 122 days of VIIRS and MODIS chlorophyll at 4.6 km, off Vancouver Island.
scripts/fit_gap_filling.py fits them to that stack, on which it gains under 2 %, or to another.
"""

import math
from dataclasses import dataclass, fields

DAYS_BEFORE, DAYS_AFTER = 14, 7
# A constant that depends on a patch's size is exp(value + slope × log2(size / REFERENCE_KM)).
REFERENCE_KM = 4.6


@dataclass(frozen=True)
class Constants:
    """A `prior` is the weight of evidence, in observed patches, that counts as much as the level above."""

    background_days: float = 0.72  # log of the days in which a day's weight in the background falls by e
    background_prior: float = 4.28
    background_prior_slope: float = -1.38
    other_days: float = 1.4  # another day's weight in a day's anomaly, before its lag is counted
    other_days_slope: float = -0.54
    memory: float = -0.77  # the days in which that weight falls by e
    memory_slope: float = 0.5
    anomaly_prior: float = 0.47
    anomaly_prior_slope: float = -1.33
    edge_prior: float = -1.1
    edge_prior_slope: float = 0.08
    pattern_prior: float = 1.0  # log of the weight of a fixed pattern's noise against its signal
    coverage_power: float = (
        0.3  # a patch weighs as its observed share to this power: its cells are not independent
    )


NAMES = tuple(field.name for field in fields(Constants))


def at_size(value: float, slope: float, km: float) -> float:
    return math.exp(value + slope * math.log2(km / REFERENCE_KM))
