"""Where spectra were measured, and how far each place counts as Mediterranean."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from medoc.geography.masks import is_inland
from medoc.optics.constants import Array

# The algorithms of two seas differ most in clear water, by up to 2.4 times, and in green water by up to 1.7.
# Each hand-over is so long that this changes a value by no more than 15 % in 100 km.
_ALBORAN = (-6.5, 0.5)  # degrees east
_MARMARA_KM = 380.0  # along the water from the Aegean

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

    def take(self, which: slice | NDArray[Any]) -> Self:
        return type(self)(self.latitude[which], self.longitude[which])


def in_basin(places: Places) -> NDArray[np.bool_]:
    """Whether each place is in the Mediterranean, from Gibraltar to the Dardanelles, or is unknown."""
    within = _is_near_basin(places) & (places.longitude > _TARIFA) & (_km_past_dardanelles(places) == 0)
    return np.asarray(within | np.isnan(places.latitude + places.longitude))


def mediterranean_weight(places: Places) -> Array:
    """1 in the Mediterranean and at an unknown place, 0 in lakes and other seas, and no front between."""
    west = np.interp(places.longitude, _ALBORAN, (0, 1))
    east = np.maximum(1 - _km_past_dardanelles(places) / _MARMARA_KM, 0)
    return np.where(np.isnan(places.latitude + places.longitude), 1.0, _is_near_basin(places) * west * east)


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
    from_bosphorus = np.hypot((north - _BOSPHORUS[0]) * _KM_NORTH, (east - _BOSPHORUS[1]) * _KM_EAST)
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
