"""How far light and sight reach into the water, from its absorption and backscattering, after Lee."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from medoc.optics.bands import QAA_BANDS
from medoc.optics.constants import Array, constants_at
from medoc.optics.qaa import backscattering, lacks_needed_red
from medoc.optics.qaa_versions import QAA_VERSIONS
from medoc.optics.spectra import Spectra

# Degrees. A merged day has no one angle of the sun, so all days are given for this one.
SUN_ZENITH = 30.0
# The version with which these formulas are published and checked, whichever the band shift uses.
_QAA = QAA_VERSIONS["v6-nasa"]
_AT_QAA = constants_at(QAA_BANDS)
_SECCHI_BANDS = (443.0, 490.0, 510.0, 555.0, 670.0)
_ONE_PER_CENT = 4.605  # the optical depth that leaves that much of the light


@dataclass(frozen=True)
class WaterColumn:
    """Spectra with the backscattering that QAA finds in them. Every result is NaN where QAA fails."""

    rrs: Spectra  # sr-1, at the common bands
    bbp443: Array  # m-1
    eta: Array  # bbp(λ) = bbp443 (443 / λ)^eta

    @classmethod
    def of(cls, rrs: Spectra) -> Self:
        bbp, eta, _ = backscattering((rrs[band] for band in QAA_BANDS[1:]), _AT_QAA, _QAA)
        return cls(rrs, np.where((bbp > 0) & ~lacks_needed_red(rrs), bbp, np.nan), eta)

    @np.errstate(all="ignore")
    def totals(self, band: float) -> tuple[Array, Array]:
        """Absorption and backscattering (m-1), water included. Absorption needs a positive Rrs."""
        bb = _bbw(band) + self.bbp443 * np.exp(math.log(443 / band) * self.eta)
        rrs = self.rrs[band]
        u = np.sqrt(_QAA.g0**2 + 4 * _QAA.g1 * rrs / (0.52 + 1.7 * rrs))
        u -= _QAA.g0
        u *= 1 / (2 * _QAA.g1)
        a = bb / u
        a -= bb
        a[~((rrs > 0) & (u < 1))] = np.nan
        return a, bb

    def kd(self, band: float) -> Array:
        """The diffuse attenuation of downwelling light (m-1), by Lee et al. 2013."""
        a, bb = self.totals(band)
        kd = 4.259 - 4.259 * 0.52 * np.exp(-10.8 * a)
        kd *= bb - 0.265 * _bbw(band)
        kd += (1 + 0.005 * SUN_ZENITH) * a
        return np.asarray(kd)

    def secchi_depth(self) -> Array:
        """The depth (m) at which a white disc is lost to sight, in the clearest band (Lee et al. 2015)."""
        least, rrs = np.full((2, len(self.eta)), np.inf)
        for band in _SECCHI_BANDS:
            kd = self.kd(band)
            np.copyto(rrs, self.rrs[band], where=kd < least)
            np.fmin(kd, least, out=least)
        depth = np.log(np.abs(0.14 - rrs) / 0.013) / (2.5 * least)
        return np.where(depth > 0, depth, np.nan)

    def euphotic_depth(self) -> Array:
        """The depth (m) that 1 % of the visible light reaches, by Lee et al. 2007."""
        (a, bb), zenith = self.totals(490.0), math.radians(SUN_ZENITH)
        k1 = (-0.057 + 0.482 * np.sqrt(a) + 4.221 * bb) * (1 + 0.090 * math.sin(zenith))
        k2 = (0.183 + 0.702 * a - 2.567 * bb) * (1.465 - 0.667 * math.cos(zenith))
        # The light at depth z has fallen by z (k1 + k2 / √(1 + z)). With both positive that grows steadily,
        # so there is one solution, and Newton's method climbs to it from any shallower depth.
        k1 = np.where((k1 > 0) & (k2 > 0), k1, np.nan)
        depth = _ONE_PER_CENT / (k1 + k2)
        for _ in range(8):
            root = np.sqrt(1 + depth)
            depth += (_ONE_PER_CENT - depth * (k1 + k2 / root)) / (k1 + k2 * (1 + depth / 2) / root**3)
        return np.asarray(depth)


@cache
def _bbw(band: float) -> float:
    return float(constants_at([band]).bbw[0])
