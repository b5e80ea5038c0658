"""Why pixels were rejected, as bits of QUALITY."""

from collections.abc import Mapping
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from medoc.quality import OF_THE_WATER, Flags, Quality
from medoc.swath.pixels import CLEAR, DELETED, MISSING, FlagRule, State

# These follow from the place and the angles, and not from the light.
_KNOWN_UNDER_CLOUD = Quality.GLINT | Quality.SWATH_EDGE_OR_LOW_SUN | Quality.SHALLOW_IN_GRANULE


def reasons_of(flags: NDArray[Any], state: State, rule: FlagRule, meanings: Mapping[Quality, int]) -> Flags:
    """What each pixel's flags say. Land has nothing to say, unless a cloud hides that it is land."""
    counted = {
        meaning: bits if meaning in OF_THE_WATER else bits & rule.reject for meaning, bits in meanings.items()
    }
    counted[Quality.OTHER_FLAG] = rule.reject & ~reduce(or_, meanings.values()) & ~rule.land
    masks = np.array([rule.land, *counted.values()], np.uint64).astype(flags.dtype)
    reasons = np.zeros(flags.shape, np.uint16)
    _translate(
        flags.ravel(), state.ravel(), masks[0], masks[1:], np.array(list(counted), np.uint16),
        Quality.CLOUD.value, _KNOWN_UNDER_CLOUD.value, reasons.ravel(),
    )  # fmt: skip
    # A row that was deleted on board may be filled from its neighbours, and is then as shallow as they are.
    if meanings[Quality.SHALLOW_IN_GRANULE]:
        for line in np.flatnonzero((deleted := state[1:] == DELETED).any(axis=1)):
            reasons[line + 1] |= reasons[line] & Quality.SHALLOW_IN_GRANULE.where(deleted[line])
    return reasons


@njit(cache=True, nogil=True)
def _translate(
    flags: NDArray[Any], state: State, land: Any, masks: NDArray[Any], meanings: Flags, cloud: int,
    under_cloud: int, reasons: Flags,
) -> None:  # fmt: skip
    last, found = flags[0] & ~flags[0], 0
    for i in range(len(flags)):
        if flags[i] != last:  # which is rare, since neighbours are mostly alike
            last, found = flags[i], 0
            for place in range(len(masks)):
                found |= meanings[place] if last & masks[place] else 0
            if found & cloud:  # which also saturates the sensor, and fails every later test
                found &= cloud | under_cloud
        ashore = state[i] != MISSING and state[i] != CLEAR
        reasons[i] = 0 if state[i] < MISSING or last & land or (ashore and not found & cloud) else found
