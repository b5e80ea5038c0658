"""A made-up Mediterranean whose true reflectance is known at every place, day and wavelength."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from medoc.geography.masks import is_land
from medoc.simulator.spectra import reflectance
from medoc.simulator.textures import Floats, sample, stirred

# (latitude (n,), longitude (n,), day, wavelengths in nm) -> Rrs (band, n) in sr-1
Sea = Callable[[Floats, Floats, date, Sequence[float]], ArrayLike]

# The lattice of the permanent features. Beyond it the sea is like its border.
_SOUTH, _WEST, _STEP, _SHAPE = 28.0, -9.0, 0.05, (512, 1024)

# Latitude, longitude, radii to the north and east (degrees), decades of chlorophyll, sediment (g m-3).
_FEATURES = {
    "Alboran Sea": (36.3, -4.0, 0.8, 2.2, 0.40, 0.0),
    "Gulf of Lion": (42.3, 5.0, 1.1, 2.4, 0.28, 0.0),
    "Ligurian Sea": (43.5, 8.4, 0.6, 1.2, 0.20, 0.0),
    "northern Adriatic": (45.0, 13.0, 1.0, 1.3, 0.45, 0.4),
    "Po": (44.8, 12.4, 0.6, 0.4, 0.50, 4.0),
    "western Adriatic": (43.3, 13.9, 0.6, 0.5, 0.25, 0.8),
    "Rhône": (43.35, 4.6, 0.28, 0.7, 0.45, 3.0),
    "Ebro": (40.65, 0.85, 0.3, 0.3, 0.35, 1.5),
    "Gulf of Gabès": (34.3, 10.7, 0.6, 0.8, 0.70, 2.0),
    "Nile": (31.4, 31.4, 0.42, 1.6, 0.90, 2.5),
    "northern Aegean": (40.3, 25.0, 0.8, 1.7, 0.30, 0.0),
    "Rhodes gyre": (35.6, 28.7, 0.7, 1.0, 0.15, 0.0),
    "Black Sea": (43.6, 34.0, 3.0, 8.5, 0.85, 0.0),
    "Danube": (45.2, 29.8, 0.9, 0.8, 0.45, 3.0),
}


def mediterranean(latitude: Floats, longitude: Floats, day: date, wavelengths: Sequence[float]) -> Floats:
    """Rrs (band, n) in sr-1: poor in the east, rich in late winter, turbid at rivers, and full of eddies."""
    chlorophyll, sediment = constituents(latitude, longitude, day)
    return reflectance(chlorophyll, wavelengths, sediment)


def constituents(latitude: Floats, longitude: Floats, day: date) -> tuple[Floats, Floats]:
    """The chlorophyll, in mg m-3, and the sediment, in g m-3, of that sea."""
    # The eddies drift by some kilometres a day, round a circle so that float32 keeps its digits.
    turn = day.toordinal() / 61
    north, east = latitude * 55.6 + 100 * math.sin(turn), longitude * 44 + 100 * math.cos(turn)
    tracer = sample(stirred(), north, east)
    fine = sample(stirred(), east * 2.3 + 300, north * 2.3)
    # Eddies pull the plumes and the coastal band about, too.
    row = np.clip((latitude - _SOUTH) / _STEP + 1.1 * tracer, 0, _SHAPE[0] - 1)
    column = np.clip((longitude - _WEST) / _STEP + 1.1 * fine, 0, _SHAPE[1] - 1)
    log_chlorophyll, sediment = (sample(table, row, column) for table in _permanent_features())
    season = 0.16 * math.cos(2 * math.pi * (day.timetuple().tm_yday - 60) / 365.25)
    log_chlorophyll += season + 0.1 * tracer + 0.025 * fine
    return np.exp(math.log(10) * log_chlorophyll), (sediment * np.exp(0.25 * tracer))


@dataclass(frozen=True)
class Bloom:
    """That Mediterranean with a round bloom, which drifts in a straight line and lasts a fortnight."""

    place: tuple[float, float]  # latitude and longitude of its centre on `day`
    day: date
    factor: float = 6.0  # on the chlorophyll at its centre
    radius_km: float = 9.0  # at which a third of the rise is left
    drift_km: tuple[float, float] = (0.0, -5.0)  # to the north and east, in a day

    def __call__(
        self, latitude: Floats, longitude: Floats, day: date, wavelengths: Sequence[float]
    ) -> Floats:
        chlorophyll, sediment = constituents(latitude, longitude, day)
        if abs(days := (day - self.day).days) <= 7:
            north = (latitude - self.place[0]) * 111.2 - self.drift_km[0] * days
            east = (longitude - self.place[1]) * 111.2 * math.cos(math.radians(self.place[0]))
            distances = np.hypot(north, east - self.drift_km[1] * days) / self.radius_km
            chlorophyll *= 1 + (self.factor - 1) * np.exp(-np.square(distances.clip(max=5)))
        return reflectance(chlorophyll, wavelengths, sediment)


def uniform_sea(chlorophyll: float = 0.1, sediment: float = 0.0) -> Sea:
    return lambda latitude, _, __, nm: reflectance(np.full(latitude.shape, chlorophyll), nm, sediment)


@cache
def _permanent_features() -> tuple[Floats, Floats]:
    """log10 of the yearly mean chlorophyll, and the sediment."""
    from scipy.ndimage import distance_transform_edt

    latitude, longitude = _SOUTH + _STEP * np.arange(_SHAPE[0])[:, None], _WEST + _STEP * np.arange(_SHAPE[1])
    land = is_land(np.broadcast_to(latitude, _SHAPE), np.broadcast_to(longitude, _SHAPE))
    offshore = distance_transform_edt(~land, sampling=(111 * _STEP, 88 * _STEP))  # km
    log_chlorophyll = -1.08 - 0.2 * np.tanh((longitude - 15) / 11) + 0.028 * (latitude - 37)
    log_chlorophyll += 0.32 * np.exp(-offshore / 11) + 0.12 * np.exp(-offshore / 55)
    sediment = 0.12 * np.exp(-offshore / 4)
    for north, east, height, width, decades, load in _FEATURES.values():
        rows, columns = ((latitude - north) / height) ** 2, ((longitude - east) / width) ** 2
        weight = np.exp(-rows.clip(max=30)) * np.exp(-columns.clip(max=30))
        log_chlorophyll += decades * weight
        sediment += load * weight**2
    return log_chlorophyll.astype(np.float32), sediment.round(6).astype(np.float32)
