"""The quasi-analytical algorithm (QAA; Lee et al. 2002 and its updates): from Rrs to optical properties."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from medoc.optics.bands import BLUE, GREEN, RED, VIOLET
from medoc.optics.constants import Array, Constants
from medoc.optics.forward import below_surface
from medoc.optics.qaa_versions import QaaVersion
from medoc.optics.spectra import Spectra

_LN10 = math.log(10)
_LARGEST = 5.0  # m-1; beyond it Mélin & Sclep 2015 take an inversion to have failed


class Iops(NamedTuple):
    """Inherent optical properties at the blue band, one value for each spectrum."""

    aph: Array  # absorption by phytoplankton (m-1)
    adg: Array  # absorption by dissolved matter and detritus (m-1)
    bbp: Array  # backscattering by particles (m-1)
    slope: Array  # adg(λ) = adg exp(-slope (λ - λblue))
    eta: Array  # bbp(λ) = bbp (λblue / λ)^eta
    a: Array  # total absorption, water included (m-1); known even without the violet band

    def physical(self) -> NDArray[np.bool_]:
        """Where the inversion worked: aph, adg and bbp all lie strictly between 0 and 5 m-1."""
        least = np.minimum(np.minimum(self.aph, self.adg), self.bbp)
        return (least > 0) & (np.maximum(np.maximum(self.aph, self.adg), self.bbp) < _LARGEST)


@np.errstate(all="ignore")
def invert(rrs: Array, water: Constants, version: QaaVersion) -> Iops:
    """Invert Rrs (sr-1), shaped (5, n), at the five bands at which `water` is given.

    A red value that is missing or implausible is estimated from the green, for the inversion alone. Without
    a positive blue, cyan and green value everything is NaN; without a positive violet one, aph and adg are.
    Other results come back as computed, unphysical ones too: see `Iops.physical`.
    """
    violet, blue, *_ = rrs = np.asarray(rrs, np.float64)
    bbp, eta, q = backscattering(rrs[BLUE:], water, version)
    nm, aw, bbw = water.nm, water.aw, water.bbw
    a = (bbw[BLUE] + bbp) / _bb_over_a(below_surface(blue), version)
    bb_violet = bbw[VIOLET] + bbp * np.exp(eta * math.log(nm[BLUE] / nm[VIOLET]))
    a_violet = bb_violet / _bb_over_a(below_surface(np.where(violet > 0, violet, np.nan)), version)
    rest, rest_violet = a - aw[BLUE], a_violet - aw[VIOLET]
    slope, zeta = 0.015 + 0.002 / (0.6 + q), 0.74 + 0.2 / (0.8 + q)
    xi = np.exp(slope * (version.blue_gap or nm[BLUE] - nm[VIOLET]))
    aph = rest - (rest_violet - zeta * rest) / (xi - zeta)
    if version.bound_aph:
        share = aph / a
        bounded = a * (-0.8 + 1.4 * rest / rest_violet).clip(0.15, 0.6)
        aph = np.where((share >= 0.15) & (share <= 0.6), aph, bounded)
    return Iops(aph, rest - aph, bbp, slope, eta, a)


@np.errstate(all="ignore")
def backscattering(rrs: Iterable[Array], water: Constants, version: QaaVersion) -> tuple[Array, Array, Array]:
    """QAA's first steps, from Rrs at its bands but the violet: `bbp`, `eta`, and blue over green rrs."""
    blue, cyan, green, red = rrs
    green = np.where((blue > 0) & (cyan > 0) & (green > 0), green, np.nan)
    red, lacking = red.copy(), np.flatnonzero(~_is_plausible(red, green))
    red[lacking] = 1.27 * green[lacking] ** 1.47 + 0.00018 * (cyan[lacking] / green[lacking]) ** -3.19
    above = blue, cyan, green, red
    r_blue, _, r_green, r_red = below = tuple(map(below_surface, above))
    q = r_blue / r_green
    eta = 2 * (1 - 1.2 * np.exp(-0.9 * q))

    def bbp_from(band: int, reflectance: Array, absorption: Array, eta: Array) -> Array:
        at_band = _bb_over_a(reflectance, version) * (water.aw[band] + absorption) - water.bbw[band]
        return np.asarray(at_band * np.exp(eta * math.log(water.nm[band] / water.nm[BLUE])))

    b, c, g, r = above if version.chi_above_water else below
    chi = np.log((b + c) / (g + 5 * r**2 / c)) / _LN10
    bbp = bbp_from(GREEN, r_green, np.exp(_LN10 * (version.h0 + chi * (version.h1 + chi * version.h2))), eta)
    if len(turbid := np.flatnonzero(red >= version.turbid_red)):
        b, c, _, r = (band[turbid] for band in (below if version.red_below_water else above))
        absorption = version.red_scale * (r / (b + version.red_weight * c)) ** version.red_power
        bbp[turbid] = bbp_from(RED, r_red[turbid], absorption, eta[turbid])
    return bbp, eta, q


def _bb_over_a(below: Array, version: QaaVersion) -> Array:
    u = (np.sqrt(version.g0**2 + 4 * version.g1 * below) - version.g0) / (2 * version.g1)
    return np.asarray(u / (1 - u))


def _is_plausible(red: Array, green: Array) -> NDArray[np.bool_]:
    return (red > 0) & (red >= 0.9 * green**1.7) & (red * red <= 400 * green * green * green)


@np.errstate(invalid="ignore")
def lacks_needed_red(rrs: Spectra) -> NDArray[np.bool_]:
    """Green water without a plausible red. QAA's estimate of it there makes absorption far too high."""
    lacking = rrs[490.0] < 0.8 * rrs[555.0]
    lacking[lacking] = ~_is_plausible(rrs[670.0][lacking], rrs[555.0][lacking])
    return lacking
