"""An open Level-2 file, in the one form that every producer's reader gives it."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import or_
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from medoc.errors import nearest
from medoc.quality import Quality
from medoc.readers.hdf5 import ContentError
from medoc.readers.raster import Raster, Wanted, Window, announce, window_shape
from medoc.settings.swath import SwathSettings
from medoc.swath.pixels import FlagRule

# Ten full-resolution OLCI frames.
MAX_PIXELS = 200_000_000
# Producers round a band's centre differently: 412.5 nm is named 412 or 413.
_BAND_NAME_TOLERANCE = 1.0
# What each producer's flags mean in QUALITY: NASA's, then EUMETSAT's, then POLYMER's.
# A flag that rejects a pixel and is not here is OTHER_FLAG.
_FLAG_NAMES = {
    Quality.CLOUD: "CLDICE SEAICE  CLOUD CLOUD_AMBIGUOUS SNOW_ICE  CLOUD_BASE",
    Quality.STRAY_LIGHT: "STRAYLIGHT  CLOUD_MARGIN ADJAC COASTLINE",
    Quality.GLINT: "HIGLINT MODGLINT  HIGHGLINT MEGLINT UNCORR_GLINT",
    Quality.SWATH_EDGE_OR_LOW_SUN: "HISATZEN HISOLZEN  HIGH_AIR_MASS",
    Quality.SATURATED: "HILT  SATURATED",
    Quality.ATMOSPHERE: "ATMFAIL ATMWARN MAXAERITER ABSAER  AC_FAIL WHITECAPS TURBID_ATM  THICK_AEROSOL",
    Quality.BAD_SPECTRUM: "LOWLW CHLFAIL CHLWARN  LOWRW OC4ME_FAIL  NEGATIVE_BB OUT_OF_BOUNDS INCONSISTENCY "
    + " ".join(f"RWNEG_O{band}" for band in range(1, 22)),
    Quality.COCCOLITHS: "COCCOLITH  WHITE_SCATT",
    Quality.SHALLOW_IN_GRANULE: "COASTZ OPSHAL",
}


class Coordinate(Protocol):
    """The latitude or the longitude of each pixel, in degrees."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def values(self, window: Window, wanted: Wanted = None) -> NDArray[np.float32]: ...


class RrsVariables(Protocol):
    """Where a file keeps its Rrs: in a variable for each band, or in one hyperspectral cube."""

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Lines and pixels of each variable that holds them."""

    def read(self, window: Window, wanted: Wanted = None) -> NDArray[np.float32]:
        """Rrs (band, line, pixel) in sr-1 at the sensor's bands, NaN where missing."""


@dataclass(frozen=True)
class Bands:
    """Spectra stored as one variable for each band."""

    rasters: Sequence[Raster]

    @classmethod
    def named(cls, group: Any, prefix: str, wavelengths: Iterable[float], factor: float = 1.0) -> "Bands":
        """From the variables called `prefix` and a wavelength."""
        held = {
            float(name.removeprefix(prefix)): name for name in group if re.fullmatch(rf"{prefix}\d+", name)
        }
        rasters = []
        for wavelength in wavelengths:
            closest = min(held, key=lambda candidate: abs(candidate - wavelength), default=np.inf)
            if abs(closest - wavelength) > _BAND_NAME_TOLERANCE:
                raise ContentError(
                    f"it has no band {prefix}{wavelength:.0f}",
                    "Use a granule that has all its visible bands.",
                )
            rasters.append(Raster(group[held[closest]], factor))
        return cls(rasters)

    @property
    def shapes(self) -> dict[str, tuple[int, ...]]:
        return {raster.name: raster.shape for raster in self.rasters}

    def read(self, window: Window, wanted: Wanted = None) -> NDArray[np.float32]:
        announce(span for raster in self.rasters for span in raster.spans(window, wanted))
        rrs = np.empty((len(self.rasters), *window_shape(window)), np.float32)
        for raster, band in zip(self.rasters, rrs, strict=True):
            raster.values(window, wanted, out=band)
        return rrs


@dataclass(frozen=True)
class Level2File:
    """The variables of an open granule. Nothing large is read until it is asked for."""

    latitude: Coordinate
    longitude: Coordinate
    spectra: RrsVariables
    flags: Raster | None
    flag_masks: Mapping[str, int]
    rule: Callable[[SwathSettings], FlagRule]  # raises ContentError for a flag that the file lacks
    line_times: Callable[[], NDArray[np.datetime64] | None]
    version: str
    brdf_corrected: bool | None
    simulated: bool
    # Only where the sensor deletes its bow-tie and the file has no flag for it.
    deleted: Callable[[Window], NDArray[np.bool_]] | None = None

    def __post_init__(self) -> None:
        shapes = {"latitude": self.latitude.shape, "longitude": self.longitude.shape, **self.spectra.shapes}
        if self.flags is not None:
            shapes[self.flags.name] = self.flags.shape
            if self.flags.dtype.kind == "f":
                raise ContentError(f"its {self.flags.name} holds decimals, in which flag bits are lost")
        for name, shape in shapes.items():
            if shape != self.shape:
                raise ContentError(f"its {name} has the shape {shape}, where {self.shape} is expected")
        if not 0 < self.shape[0] * self.shape[1] <= MAX_PIXELS:
            raise ContentError(
                f"it has {self.shape[0]:,} × {self.shape[1]:,} pixels, and from 1 to {MAX_PIXELS:,} are read"
            )

    @property
    def shape(self) -> tuple[int, int]:
        return self.latitude.shape[0], self.latitude.shape[1]

    def latitudes(self) -> NDArray[np.float32]:
        return self.latitude.values((slice(0, self.shape[0]), slice(0, self.shape[1])))

    def flag_bits(self, window: Window, wanted: Wanted = None) -> NDArray[Any]:
        """Each pixel's flags as an unsigned integer; 0 throughout for an extract that has none."""
        return self.flags.bits(window, wanted) if self.flags else np.zeros(window_shape(window), np.uint32)


def member(group: Any, *names: str) -> Any:
    """The first of these variables or groups that the group has."""
    for name in names:
        if name in group:
            return group[name]
    raise ContentError(f"it has no {names[0]}")


def bits_of(masks: Mapping[str, int], names: Iterable[str]) -> int:
    """The bits of all the named flags. Raises ContentError for a name that is not among the masks."""
    bits = 0
    for name in names:
        if name not in masks:
            hint = f" (the nearest is {nearest(name, masks)})" if masks else ""
            raise ContentError(f"it has no flag {name}{hint}")
        bits |= masks[name]
    return bits


def meanings_of(masks: Mapping[str, int]) -> dict[Quality, int]:
    """For each bit of QUALITY, the bits of a file with these flags that mean it."""
    return {
        meaning: reduce(or_, (masks.get(name, 0) for name in names.split()))
        for meaning, names in _FLAG_NAMES.items()
    }
