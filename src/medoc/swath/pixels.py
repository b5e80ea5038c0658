"""The state of each pixel of a swath, from ABSENT to CLEAR, and why it was rejected, as bits of QUALITY."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any

import numpy as np
from numba import njit
from numpy.typing import NDArray

from medoc.quality import OF_THE_WATER, Flags, Quality

State = NDArray[np.uint8]
Image = NDArray[np.float32]

ABSENT = 0  # has no trustworthy position, or lies far from the region: takes no part
DELETED = 1  # removed on board as part of the bow-tie: takes no part unless it is filled
MISSING = 2  # flagged, or without a whole spectrum: keeps the cells nearest to it empty
BARRED = 3  # land, or a spectrum that we rejected: as MISSING, and never filled
CLEAR = 4

# These follow from the place and the angles, and not from the light.
_KNOWN_UNDER_CLOUD = Quality.GLINT | Quality.SWATH_EDGE_OR_LOW_SUN | Quality.SHALLOW_IN_GRANULE


@dataclass(frozen=True)
class FlagRule:
    """The bits of a granule's flags that matter. A field applies to a pixel that has any of its bits."""

    reject: int = 0
    land: int = 0
    water: int = 0  # where given, a pixel without it is land
    unlocated: int = 0
    deleted: int = 0


def classify(flags: NDArray[Any], rule: FlagRule, located: NDArray[np.bool_]) -> State:
    """The state of each pixel from its unsigned flags.

    A deleted pixel was never measured, so of its other flags only land means anything.
    """
    bits = np.array([rule.reject, rule.land, rule.water, rule.unlocated, rule.deleted], np.uint64)
    state = np.empty(flags.shape, np.uint8)
    _classify(flags.ravel(), bits.astype(flags.dtype), located.ravel(), state.ravel())
    return state


@njit(cache=True, nogil=True)
def _classify(flags: NDArray[Any], bits: NDArray[Any], located: NDArray[np.bool_], state: State) -> None:
    reject, land, water, unlocated, deleted = bits[0], bits[1], bits[2], bits[3], bits[4]
    for i in range(len(flags)):
        raised = flags[i]
        ashore = (raised & land != 0) | ((water != 0) & (raised & water == 0))
        found = MISSING if raised & reject else CLEAR
        found = BARRED if ashore else found
        found = found if located[i] & (raised & unlocated == 0) else ABSENT
        state[i] = (ABSENT if ashore else DELETED) if raised & deleted else found


@njit(cache=True, nogil=True)
def screen_spectra(state: State, rrs: NDArray[np.float32], reject_negative: bool) -> tuple[int, int]:
    """Reject, in place, clear pixels that lack a band or are negative in any band but the last, the red.

    Returns the number of each kind. Clear water is often slightly negative in the red, and is good data
    (Volpe et al. 2019, section 2.2.1).
    """
    incomplete = negative = 0
    # A line at a time and without branches, so that the loops use SIMD.
    lacking, below_zero = np.empty(state.shape[1], np.bool_), np.empty(state.shape[1], np.bool_)
    for line in range(state.shape[0]):
        row = state[line]
        lacking[:], below_zero[:] = False, False
        for band in range(len(rrs)):
            values, rejects = rrs[band, line], reject_negative and band < len(rrs) - 1
            for pixel in range(len(row)):
                lacking[pixel] |= np.isnan(values[pixel])
                below_zero[pixel] |= rejects & (values[pixel] < 0)
        for pixel in range(len(row)):
            barred = (row[pixel] == CLEAR) & below_zero[pixel]
            missing = (row[pixel] == CLEAR) & lacking[pixel] & ~barred
            row[pixel] = BARRED if barred else MISSING if missing else row[pixel]
            negative += barred
            incomplete += missing
    return incomplete, negative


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
