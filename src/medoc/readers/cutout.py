"""The part of a granule that lies in a box.

Positions are read first, then the flags where they lie in the box, and last the spectra of the clear water.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.grid import Box
from medoc.quality import Flags
from medoc.readers.hdf5 import TOO_MANY_EMPTY, ContentError
from medoc.readers.level2 import Level2File, bits_of, meanings_of
from medoc.readers.raster import Window, within
from medoc.settings.swath import SwathSettings
from medoc.swath.pixels import ABSENT, CLEAR, DELETED, MISSING, Image, State, classify, reasons_of

# Degrees. The cleaning sees a few scans beyond the box, so the box's edge does not show in the result.
_CONTEXT = 0.3
# Degrees: about a pixel, so that a box smaller than one still counts as seen.
_TOUCHING = 0.01
# Pixels kept around the clear ones: the flagged pixels that stop them from spreading.
_BORDER = 16
# Under these the producers write no Rrs, so they explain an empty pixel even where the settings accept it.
_FLAGS_WITHOUT_RRS = ("ATMFAIL", "LAND", "CLDICE", "HILT", "CLOUD", "INVALID", "AC_FAIL", "CLOUD_BASE")


@dataclass(frozen=True)
class Cutout:
    """A rectangle of a granule's lines and pixels, and which of them lie in the box."""

    window: Window
    latitude: NDArray[np.float32]  # NaN where the file has none
    longitude: NDArray[np.float32]
    inside: NDArray[np.bool_]
    without_longitude: int = 0  # pixels at the box's latitudes


def find_cutout(level2: Level2File, latitude: Image, box: Box, border: int = 0) -> Cutout | None:
    """The least window with every pixel in the box and `border` more on each side; None if there is none."""
    inside = (latitude >= box.south) & (latitude <= box.north)
    if (belt := bounds(inside, border)) is None:
        if np.isnan(latitude).all():  # which must not pass for a granule that lies elsewhere
            raise ContentError("none of its pixels has a position")
        return None
    inside = inside[belt]
    longitude = level2.longitude.values(belt, None if border else inside)
    without_longitude = int(np.count_nonzero(np.isnan(longitude) & inside))
    inside &= between_meridians(longitude, box)
    if (part := bounds(inside, border)) is None:
        if np.isnan(longitude).all():
            raise ContentError("its pixels have latitudes, but no longitudes")
        return None
    window = within(belt, part)
    return Cutout(window, latitude[window], longitude[part], inside[part], without_longitude)


@dataclass(frozen=True)
class Pixels:
    """A rectangle of a granule's lines and pixels. `rrs` means something only where it is clear."""

    state: State
    rrs: Image  # (band, line, pixel), sr-1
    latitude: Image
    longitude: Image  # continuous across the antimeridian
    reasons: Flags


@dataclass(frozen=True)
class Sighting:
    """What a granule saw of a box."""

    unlocated: int  # pixels that have no latitude, or one of the box and no longitude
    in_region: bool = False
    pixels: int = 0  # with a position in or near the box
    flagged: int = 0  # of those
    water: Pixels | None = None  # None where none is clear


def read_water(
    level2: Level2File,
    box: Box,
    settings: SwathSettings,
    note_the_rest: Callable[[Pixels], object] | None = None,
) -> Sighting:
    """Classify the pixels in and near the box by their flags, and read the Rrs of the clear ones.

    `note_the_rest` is given the flagged pixels that lie away from the clear water. They are not returned, so
    that their memory is free before the spectra are read.
    """
    rule = level2.rule(settings)  # first, so that a missing flag is a fault wherever the granule lies
    surroundings = widened(box, _CONTEXT)
    latitude = level2.latitudes()
    unlocated = int(np.count_nonzero(np.isnan(latitude)))
    if (cutout := find_cutout(level2, latitude, surroundings)) is None:
        return Sighting(unlocated)
    unlocated += cutout.without_longitude
    flags = level2.flag_bits(cutout.window, cutout.inside)
    state = classify(flags, rule, cutout.inside)
    if level2.deleted:
        state[level2.deleted(cutout.window)] = DELETED
    if surroundings.west < -180 or surroundings.east > 180:
        cutout.longitude[:] -= 360 * np.round((cutout.longitude - (box.west + box.east) / 2) / 360)
    reasons = reasons_of(flags, state, rule, meanings_of(level2.flag_masks))
    del flags
    placed, clear = state >= MISSING, state == CLEAR
    pixels = int(np.count_nonzero(placed))
    flagged = pixels - int(np.count_nonzero(clear))
    in_region = _any_within(widened(box, _TOUCHING), placed, cutout.latitude, cutout.longitude)
    part = bounds(clear, _BORDER)
    own_reasons = _take_near(clear, reasons, part) if part else reasons
    if note_the_rest and reasons.any():
        note_the_rest(_the_rest(cutout, state, clear, reasons))
    if part is None:
        return Sighting(unlocated, in_region, pixels, flagged)
    window = within(cutout.window, part)
    state, latitude, longitude = (
        _alone(state, part),
        _alone(cutout.latitude, part),
        _alone(cutout.longitude, part),
    )
    del cutout, placed, reasons  # the whole granule's, before the spectra take their room
    water = Pixels(state, level2.spectra.read(window, clear[part]), latitude, longitude, own_reasons)
    _check_not_empty(level2, window, water)
    return Sighting(unlocated, in_region, pixels, flagged, water)


def _alone(image: NDArray[Any], part: Window) -> NDArray[Any]:
    """That part of the image, which does not keep the rest in memory."""
    return np.ascontiguousarray(image) if image[part].shape == image.shape else image[part].copy()


def _take_near(clear: NDArray[np.bool_], reasons: Flags, part: Window) -> Flags:
    """Move the reasons near the clear water out of `reasons`, and return them in the shape of `part`.

    The division runs through the middle of the border, so that the pixels on each side of it have all their
    neighbours to compete with for a cell.
    """
    own = np.zeros_like(reasons[part])
    inner = bounds(clear[part], _BORDER // 2)
    own[inner] = reasons[part][inner]
    reasons[part][inner] = 0
    return own


def _the_rest(cutout: Cutout, state: State, clear: NDArray[np.bool_], reasons: Flags) -> Pixels:
    state = state.copy()
    if water := bounds(clear):
        state[water] = ABSENT
    latitude, longitude = map(np.ascontiguousarray, (cutout.latitude, cutout.longitude))
    return Pixels(state, np.empty((0, *state.shape), np.float32), latitude, longitude, reasons)


def _check_not_empty(level2: Level2File, window: Window, water: Pixels) -> None:
    """Refuse a granule that has a band of fill under all its clear flags, which would pass for cloud."""
    clear = water.state == CLEAR
    line, pixel = np.unravel_index(clear.argmax(), clear.shape)
    suspects = np.flatnonzero(np.isnan(water.rrs[:, line, pixel]))
    if level2.flags and any(np.isnan(water.rrs[band][clear]).all() for band in suspects):
        explained = bits_of(level2.flag_masks, level2.flag_masks.keys() & _FLAGS_WITHOUT_RRS)
        count = np.count_nonzero(clear & (level2.flag_bits(window, clear) & explained == 0))
        if count >= TOO_MANY_EMPTY:
            raise ContentError(f"it has lost the reflectance of all the {count:,} pixels that it calls clear")


def _any_within(box: Box, placed: NDArray[np.bool_], latitude: Image, longitude: Image) -> bool:
    """Whether any placed pixel lies in the box. It looks at 64 lines at a time, and stops at the first."""
    slabs = (slice(top, top + 64) for top in range(0, len(placed), 64))
    return any(
        (
            placed[slab]
            & (latitude[slab] >= box.south)
            & (latitude[slab] <= box.north)
            & between_meridians(longitude[slab], box)
        ).any()
        for slab in slabs
    )


def bounds(mask: NDArray[np.bool_], border: int = 0) -> Window | None:
    """The least window that holds every true pixel, widened by `border`."""
    lines = np.flatnonzero(mask.any(axis=1))
    if not len(lines):
        return None
    pixels = np.flatnonzero(mask[lines[0] : lines[-1] + 1].any(axis=0))
    return (
        slice(max(int(lines[0]) - border, 0), min(int(lines[-1]) + 1 + border, mask.shape[0])),
        slice(max(int(pixels[0]) - border, 0), min(int(pixels[-1]) + 1 + border, mask.shape[1])),
    )


def between_meridians(longitude: NDArray[Any], box: Box) -> NDArray[np.bool_]:
    """Whether each longitude lies in the box, which may reach past the antimeridian."""
    inside = (longitude >= box.west) & (longitude <= box.east)
    if box.west < -180:
        inside |= (longitude >= box.west + 360) & (longitude <= 180)
    if box.east > 180:
        inside |= (longitude <= box.east - 360) & (longitude >= -180)
    return inside


def widened(box: Box, degrees: float) -> Box:
    """The box with a margin of that many degrees of latitude, and as far to the east and west."""
    sideways = degrees / max(math.cos(math.radians(max(abs(box.south), abs(box.north)))), 0.05)
    return Box(
        box.west - sideways, max(box.south - degrees, -90), box.east + sideways, min(box.north + degrees, 90)
    )
