"""The quasi-analytical algorithm (QAA; Lee et al. 2002 and its updates): from Rrs to optical properties."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from medoc.optics.bands import BLUE, CYAN, GREEN, RED, VIOLET
from medoc.optics.constants import Array, Constants
from medoc.optics.qaa_versions import QaaVersion
from medoc.optics.spectra import Spectra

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


def invert(rrs: Array, water: Constants, version: QaaVersion) -> Iops:
    """Invert Rrs (sr-1), shaped (5, n), at the five bands at which `water` is given.

    A red value that is missing or implausible is estimated from the green, for the inversion alone. Without
    a positive blue, cyan and green value everything is NaN; without a positive violet one, aph and adg are.
    Other results come back as computed, unphysical ones too: see `Iops.physical`.
    """
    found = np.empty((len(Iops._fields), rrs.shape[1]))
    _invert(np.ascontiguousarray(rrs, np.float64), water.nm, water.aw, water.bbw, version, found)
    return Iops(*found)


@njit(inline="always")
def _below(rrs: float) -> float:
    return rrs / (0.52 + 1.7 * rrs)


@njit(inline="always")
def _bb_over_a(below: float, version: QaaVersion) -> float:
    u = (math.sqrt(version.g0**2 + 4 * version.g1 * below) - version.g0) / (2 * version.g1)
    return u / (1 - u)


def _is_plausible(red: Any, green: Any) -> Any:
    # 0.9 green^1.7 <= red <= 20 green^1.5, in whole powers, which cost a tenth of fractional ones.
    return (red > 0) & ((red / 0.9) ** 10 >= green**17) & (red**2 <= 400 * green**3)


def lacks_needed_red(rrs: Spectra) -> NDArray[np.bool_]:
    """Green water without a plausible red. QAA's estimate of it there makes absorption far too high."""
    lacking = rrs[490.0] < 0.8 * rrs[555.0]
    lacking[lacking] = ~_is_plausible(rrs[670.0][lacking], rrs[555.0][lacking])
    return lacking


_is_one_plausible = njit(inline="always")(_is_plausible)


@njit(inline="always")
def _plausible_red(red: float, cyan: float, green: float) -> float:
    if _is_one_plausible(red, green):
        return red
    return 1.27 * math.pow(green, 1.47) + 0.00018 * math.pow(cyan / green, -3.19)


@njit(cache=True, nogil=True, error_model="numpy")
def _invert(rrs: Array, nm: Array, aw: Array, bbw: Array, version: QaaVersion, found: Array) -> None:
    blue_gap = version.blue_gap if version.blue_gap else nm[BLUE] - nm[VIOLET]
    log_green, log_red = math.log(nm[GREEN] / nm[BLUE]), math.log(nm[RED] / nm[BLUE])
    log_violet = math.log(nm[BLUE] / nm[VIOLET])
    ln10 = math.log(10)
    for i in range(rrs.shape[1]):
        violet, blue, cyan, green = rrs[VIOLET, i], rrs[BLUE, i], rrs[CYAN, i], rrs[GREEN, i]
        if not (blue > 0 and cyan > 0 and green > 0):
            for row in range(len(found)):
                found[row, i] = np.nan
            continue
        red = _plausible_red(rrs[RED, i], cyan, green)
        r_blue, r_cyan, r_green, r_red = _below(blue), _below(cyan), _below(green), _below(red)
        q = r_blue / r_green
        eta = 2 * (1 - 1.2 * math.exp(-0.9 * q))

        if red < version.turbid_red:
            if version.chi_above_water:
                chi = math.log((blue + cyan) / (green + 5 * red**2 / cyan)) / ln10
            else:
                chi = math.log((r_blue + r_cyan) / (r_green + 5 * r_red**2 / r_cyan)) / ln10
            a_green = aw[GREEN] + math.exp(ln10 * (version.h0 + chi * (version.h1 + chi * version.h2)))
            bbp = (_bb_over_a(r_green, version) * a_green - bbw[GREEN]) * math.exp(eta * log_green)
        else:
            if version.red_below_water:
                ratio = r_red / (r_blue + version.red_weight * r_cyan)
            else:
                ratio = red / (blue + version.red_weight * cyan)
            a_red = aw[RED] + version.red_scale * math.pow(ratio, version.red_power)
            bbp = (_bb_over_a(r_red, version) * a_red - bbw[RED]) * math.exp(eta * log_red)

        a = (bbw[BLUE] + bbp) / _bb_over_a(r_blue, version)
        slope = 0.015 + 0.002 / (0.6 + q)
        aph = adg = np.nan
        if violet > 0:
            a_violet = (bbw[VIOLET] + bbp * math.exp(eta * log_violet)) / _bb_over_a(_below(violet), version)
            rest, rest_violet = a - aw[BLUE], a_violet - aw[VIOLET]
            zeta = 0.74 + 0.2 / (0.8 + q)
            aph = rest - (rest_violet - zeta * rest) / (math.exp(slope * blue_gap) - zeta)
            if version.bound_aph and not 0.15 <= aph / a <= 0.6:
                aph = a * min(max(-0.8 + 1.4 * rest / rest_violet, 0.15), 0.6)
            adg = rest - aph
        found[0, i], found[1, i], found[2, i] = aph, adg, bbp
        found[3, i], found[4, i], found[5, i] = slope, eta, a
