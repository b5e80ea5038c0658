"""The sun's and the sensor's angles in an OLCI product, and its spectra corrected by them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.optics.bidirectional import Geometry, coefficients
from medoc.readers.hdf5 import ContentError, number
from medoc.readers.level2 import Bands
from medoc.readers.raster import Raster, Wanted, Window

_ANGLES = ("SZA", "OZA", "SAA", "OAA")


def tie_steps(file: Any, shape: tuple[int, ...]) -> tuple[int, int] | None:
    """Lines and pixels from one of the file's angles to the next; None unless they span that shape."""
    if not all(name in file for name in _ANGLES) or len({file[name].shape for name in _ANGLES}) > 1:
        return None
    if (ties := file["SZA"].shape) == shape:
        return 1, 1
    along, across = (int(number(file, f"{way}_subsampling_factor", 0)) for way in ("al", "ac"))
    spans = len(ties) == 2 and all(
        (count - 2) * step < size - 1 <= (count - 1) * step
        for count, step, size in zip(ties, (along, across), shape, strict=False)
    )
    return (along, across) if spans else None


@dataclass(frozen=True)
class CorrectedBands:
    """Directional reflectance, with the bidirectional correction that other producers apply themselves."""

    bands: Bands
    angles: Any  # the open file
    steps: tuple[int, int]

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return self.bands.shapes

    def read(self, window: Window, wanted: Wanted = None) -> NDArray[np.float32]:
        rrs = self.bands.read(window, wanted)
        self._geometry.correct(rrs, (window[0].start, window[1].start), wanted)
        return rrs

    @cached_property
    def _geometry(self) -> Geometry:
        rasters = [Raster(self.angles[name]) for name in _ANGLES]
        sun, view, sun_azimuth, view_azimuth = (raster.values(raster.whole) for raster in rasters)
        g = coefficients(sun, view, sun_azimuth - view_azimuth)
        if np.isnan(g).all() or np.nanmax(view) > 90:
            raise ContentError("its angles of the sun and the sensor are missing, or not in degrees")
        return Geometry(g, self.steps)
