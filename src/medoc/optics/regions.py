"""Where spectra were measured, and how far each place counts as Mediterranean."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from medoc.geography.masks import is_inland
from medoc.optics.constants import Array

# In the logarithm, for each km: 15 % in 100 km, less a margin, since the distances here are rough.
_FASTEST_CHANGE = np.log(1.145) / 100
# Where two algorithms agree their uncertainties still differ, and need this much room.
_SHORTEST_KM = 200.0
_ALBORAN, _KM_EAST_IN_ALBORAN = (-6.5, 0.5), 89.0  # degrees east, and km in each
# Marmara's green water gets all the room that it needs. Clear water is not found there, and would otherwise
# carry the Mediterranean's algorithm across the Black Sea.
_CLEAR_AND_GREEN, _LONGEST_PAST_DARDANELLES = (0.1, 0.5), (380.0, 800.0)  # mg m-3, and km for each

_TARIFA, _DARDANELLES, _BOSPHORUS = -5.61, 26.2, (41.1, 29.08)
_GALLIPOLI = (26.2, 26.35, 26.86), (40.07, 40.3, 40.57)  # degrees east, and north
_KM_NORTH, _KM_EAST = 111.0, 84.0  # in a degree, at Marmara


class Places(NamedTuple):
    """Degrees north, and east from -180 to 180, with one value for each spectrum. NaN is an unknown place."""

    latitude: Array
    longitude: Array

    @classmethod
    def unknown(cls, count: int) -> Self:
        return cls(*np.full((2, count), np.nan))

    @property
    def are_unknown(self) -> NDArray[np.bool_]:
        return np.isnan(self.latitude + self.longitude)

    def take(self, which: slice | NDArray[Any]) -> Self:
        return type(self)(self.latitude[which], self.longitude[which])


def in_basin(places: Places) -> NDArray[np.bool_]:
    """Whether each place is in the Mediterranean, from Gibraltar to the Dardanelles, or is unknown."""
    within = _is_near_basin(places) & (places.longitude > _TARIFA) & (_km_past_dardanelles(places) == 0)
    return np.asarray(within | places.are_unknown)


def is_wholly_mediterranean(places: Places) -> NDArray[np.bool_]:
    """Whether each place is in the basin and beyond the reach of every hand-over, or is unknown."""
    return np.asarray(in_basin(places) & ((places.longitude >= _ALBORAN[1]) | places.are_unknown))


def mediterranean_weight(places: Places, ours: Array, theirs: Array) -> Array:
    """The weight, at known places, of the Mediterranean's chlorophyll (mg m-3) against that of other seas.

    It is 0 in lakes and other seas. A hand-over starts at the Atlantic's or the Aegean's end, and runs only
    as far as it must to make no front: the more the two values differ, the further.
    """
    needed = np.fmax(np.abs(np.log(theirs / ours)) / _FASTEST_CHANGE, _SHORTEST_KM)
    from_atlantic = (places.longitude - _ALBORAN[0]) * _KM_EAST_IN_ALBORAN
    west = from_atlantic / np.minimum(needed, (_ALBORAN[1] - _ALBORAN[0]) * _KM_EAST_IN_ALBORAN)
    longest = np.interp(ours, _CLEAR_AND_GREEN, _LONGEST_PAST_DARDANELLES)
    east = 1 - _km_past_dardanelles(places) / np.fmin(needed, longest)
    return np.asarray(_is_near_basin(places) * west.clip(0, 1) * east.clip(0, 1))


def _is_near_basin(places: Places) -> NDArray[np.bool_]:
    """The sea within an outline that runs over land, but for its crossings of the Atlantic and Black Sea."""
    north, east = places
    biscay, morocco = (north > 42) & (east < 1), (north < 34.5) & (east < 0)
    suez = (north < 31) & (east > 32)
    within = (north > 30.1) & (north < 46) & (east > _ALBORAN[0]) & (east < 36.5) & ~(biscay | morocco | suez)
    within[within] = ~is_inland(north[within], east[within])
    return np.asarray(within)


def _km_past_dardanelles(places: Places) -> Array:
    """The way from the Aegean through Marmara, and on from the Bosphorus; 0 on the Mediterranean's side."""
    north, east = places
    # The Gulf of Saros, which is Aegean, lies north of the Gallipoli peninsula's ridge.
    past = (east > _DARDANELLES) & (north > 39.9)
    past[past] = north[past] < np.interp(east[past], *_GALLIPOLI, right=90)
    north, east = north[past], east[past]
    eastward = (east - _BOSPHORUS[1]) * np.cos(np.radians(north))
    from_bosphorus = _KM_NORTH * np.hypot(north - _BOSPHORUS[0], eastward)
    km = np.zeros(len(past))
    km[past] = np.where(
        (north > _BOSPHORUS[0]) | (east > 30),
        (_BOSPHORUS[1] - _DARDANELLES) * _KM_EAST + from_bosphorus,
        (east - _DARDANELLES) * _KM_EAST,
    )
    return km


def ramp(values: Array, start: float, end: float) -> Array:
    """0 up to `start` and 1 from `end` on, rising between them without a corner."""
    share = np.clip((values - start) / (end - start), 0, 1)
    return np.asarray(share * share * (3 - 2 * share))
