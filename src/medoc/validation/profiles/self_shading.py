"""The shadow that a radiometer casts on the water it looks at (Gordon & Ding 1992; Zibordi & Ferrari 1995).

The sensor is taken as a point in the middle of its housing. The published terms for a wider sensor are left
out, since they could not be checked; a wider sensor is shaded a little less.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

# One value for all wavelengths, or values by wavelength (nm).
Spectral = float | Mapping[float, float]

WATER_INDEX = 1.34
# Gordon & Ding's k_sun × tan(the sun's zenith in water), by its zenith in air.
SUN_ZENITHS = (10.0, 20.0, 30.0, 40.0, 50.0, 60.0, 70.0)
_SUN = {"Lu": (2.17, 2.23, 2.23, 2.29, 2.37, 2.41, 2.45), "Eu": (3.14, 3.05, 2.94, 2.80, 2.64, 2.47, 2.33)}
_SKY = {"Lu": 4.61, "Eu": 2.70}
_UPWARD_MEAN_COSINE = 0.40


@dataclass(frozen=True)
class Housing:
    radius: float  # m
    sun_zenith: float | None  # degrees; None to take it from the cast
    diffuse_ratio: Spectral
    absorption: Spectral | None  # m-1; None to estimate it from the cast

    def losses(self, wavelength: float, attenuation: float, surface: Mapping[str, float]) -> dict[str, float]:
        """The shares of Lu and Eu that its shadow takes, given a band's Ed, Lu and Eu at the surface."""
        assert self.sun_zenith is not None
        if self.absorption is None:
            upward = surface["Eu"] if math.isfinite(surface["Eu"]) else math.pi * surface["Lu"]
            reflectance = float(np.clip(np.nan_to_num(upward / surface["Ed"]), 0, 0.5))
            absorption = _absorption_from_attenuation(attenuation, reflectance, self.sun_zenith)
        else:
            absorption = _at(self.absorption, wavelength)
        sky = _at(self.diffuse_ratio, wavelength)
        return {light: shading_error(light, absorption, self.radius, self.sun_zenith, sky) for light in _SKY}


def _at(given: Spectral, wavelength: float) -> float:
    """Linear between the wavelengths given, and constant beyond them."""
    if not isinstance(given, Mapping):
        return given
    return float(np.interp(wavelength, sorted(given), [given[nm] for nm in sorted(given)]))


def shading_error(
    light: str, absorption: float, radius: float, sun_zenith: float, diffuse_ratio: float
) -> float:
    """The share ε of `light` (Lu or Eu) that is lost, so that true = measured / (1 - ε).

    `absorption` is the water's total (m-1), `radius` the housing's (m), `sun_zenith` 10 to 70 degrees, and
    `diffuse_ratio` the sky's irradiance over the sun's.
    """
    k_sun = float(np.interp(sun_zenith, SUN_ZENITHS, _SUN[light])) / math.tan(_refracted(sun_zenith))
    sun, sky = (-math.expm1(-k * absorption * radius) for k in (k_sun, _SKY[light]))
    return (sun + diffuse_ratio * sky) / (1 + diffuse_ratio)


def _absorption_from_attenuation(kd: float, reflectance: float, sun_zenith: float) -> float:
    """Total absorption (m-1) from Kd and Eu / Ed by Gershun's law, as Morel & Maritorena 2001 write it.

    The mean cosine of the downward light is taken as that of the refracted sun.
    """
    downward = math.cos(_refracted(sun_zenith))
    return kd * downward * (1 - reflectance) / (1 + reflectance * downward / _UPWARD_MEAN_COSINE)


def _refracted(zenith: float) -> float:
    return math.asin(math.sin(math.radians(zenith)) / WATER_INDEX)
