"""What a simulated sensor looks at, and the faults with which it sees it."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, date, datetime

import numpy as np
from numpy.typing import ArrayLike, NDArray

from medoc.geography.masks import is_land
from medoc.grid import Box, Grid
from medoc.sensors import COMMON_BANDS
from medoc.simulator.clouds import CloudMask, cloud_cover
from medoc.simulator.sea import Sea, mediterranean
from medoc.simulator.textures import Floats

# (latitude, longitude, day, wavelength in nm) -> the factor on the true Rrs
Bias = Callable[[Floats, Floats, date, float], ArrayLike]


@dataclass(frozen=True)
class Scene:
    """By default a clear sky and faultless sensors."""

    sea: Sea = mediterranean
    cloud: float | CloudMask = 0.0  # the fraction of the box's sea, or (latitude, longitude) -> cloudy
    land: bool = True
    noise: float = 0.0  # standard deviation, as a fraction of Rrs + 0.002 sr-1
    stripes: float = 0.0  # standard deviation of the gains of detectors and mirror sides
    bias: Mapping[str, float | Bias] = field(default_factory=dict)  # by sensor name
    stray_light: bool = False  # flag the pixels beside cloud
    flags: Mapping[str, CloudMask] = field(default_factory=dict)  # more of NASA's, such as COASTZ, by name
    zenith_limit: float = 60.0  # degrees, beyond which HISATZEN is set, as NASA does
    seed: int = 0

    def cloud_mask(self, box: Box, time: datetime) -> CloudMask:
        cloudy = self.cloud if callable(self.cloud) else cloud_cover(self.cloud, box, time, self.seed)
        return lambda latitude, longitude: np.broadcast_to(cloudy(latitude, longitude), latitude.shape)

    def at_noon(
        self, box: Box, day: date, latitudes: ArrayLike, longitudes: ArrayLike, wavelengths: Sequence[float]
    ) -> tuple[NDArray[np.bool_], ArrayLike]:
        """A merged product on these axes: its cells without cloud or land, and their (band, cell) Rrs."""
        longitude, latitude = np.array(np.meshgrid(longitudes, latitudes), np.float32)
        noon = datetime(day.year, day.month, day.day, 12, tzinfo=UTC)
        seen = ~self.cloud_mask(box, noon)(latitude, longitude)
        if self.land:
            seen &= ~is_land(latitude, longitude, coarse=True)
        return seen, self.sea(latitude[seen], longitude[seen], day, wavelengths)

    def truth(self, grid: Grid, day: date, wavelengths: Sequence[float] = COMMON_BANDS) -> Floats:
        """True Rrs (band, row, column) in sr-1 at the cell centres, under land and cloud too."""
        longitude, latitude = np.array(np.meshgrid(grid.longitudes, grid.latitudes), np.float32)
        rrs = self.sea(latitude.ravel(), longitude.ravel(), day, wavelengths)
        return np.array(np.broadcast_to(rrs, (len(wavelengths), grid.size)), np.float32).reshape(
            -1, *grid.shape
        )


def _tilted(blue: float, green: float) -> Bias:
    return lambda _latitude, _longitude, _day, nm: np.interp(nm, (412, 555, 670), (blue, green, 1))


def dust(blue: float = 0.7) -> Bias:
    """A failed atmospheric correction: Rrs times `blue` up to 443 nm, and true again from 555 nm on."""
    return lambda _latitude, _longitude, _day, nm: np.interp(nm, (443, 555), (blue, 1))


# The biases are made up; they are of the size seen between real missions.
REALISTIC = Scene(
    cloud=0.4,
    noise=0.012,
    stripes=0.015,
    bias={"VIIRS-SNPP": _tilted(0.95, 1.03), "VIIRS-NOAA20": _tilted(1.04, 0.98)},
    stray_light=True,
)
