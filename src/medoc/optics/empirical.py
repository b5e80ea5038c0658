"""The empirical algorithms. Each takes Rrs (sr-1) by wavelength, and gives NaN where it has no answer."""

import math
from functools import reduce

import numpy as np
from numpy.polynomial.polynomial import polyder, polyval

from medoc.optics.constants import Array
from medoc.optics.declarations import LIMITS, BandRatio, BrightnessRatio, ColourIndex, Switch
from medoc.optics.regions import ramp
from medoc.optics.spectra import Spectra

_CHL_RATIOS = (math.log10(0.21), math.log10(30))  # NASA OBPG gives no chlorophyll outside them


def log_ratio(algorithm: BandRatio | BrightnessRatio, rrs: Spectra) -> Array:
    """X = log10(largest blue Rrs / green Rrs), or NaN where the algorithm has no answer."""
    blue = reduce(np.maximum, (rrs[band] for band in algorithm.blue))
    green = rrs[algorithm.green]
    x = np.log10(blue / green)
    low, high = _CHL_RATIOS if algorithm.product == "CHL" else (-np.inf, np.inf)
    return np.where((green > 0) & (x > low) & (x < high), x, np.nan)


def curve(algorithm: BandRatio, x: Array) -> Array:
    """The algorithm's value at X, kept within NASA's limits for its product."""
    if algorithm.x_range:
        within = np.clip(x, *algorithm.x_range)
        tangent = polyval(within, polyder(algorithm.coefficients))
        power = polyval(within, algorithm.coefficients) + tangent * (x - within)
    else:
        power = np.asarray(polyval(x, algorithm.coefficients))
    return np.asarray(np.clip(algorithm.offset + np.exp(math.log(10) * power), *LIMITS[algorithm.product]))


def band_ratio(algorithm: BandRatio, rrs: Spectra) -> Array:
    return curve(algorithm, log_ratio(algorithm, rrs))


def brightness_ratio_terms(algorithm: BrightnessRatio, rrs: Spectra) -> list[Array]:
    """X, G and R."""
    x, (centre, width) = log_ratio(algorithm, rrs), algorithm.brightness
    return [x, np.tanh((np.log10(rrs[algorithm.green]) - centre) / width), ramp(x, *algorithm.rich)]


def brightness_ratio(algorithm: BrightnessRatio, rrs: Spectra) -> Array:
    """Chlorophyll (mg m-3)."""
    first, *others = algorithm.coefficients
    terms = brightness_ratio_terms(algorithm, rrs)
    power = first + sum(factor * term for factor, term in zip(others, terms, strict=True))
    return np.asarray(np.clip(np.exp(math.log(10) * power), *LIMITS["CHL"]))


def switch(algorithm: Switch, rrs: Spectra) -> Array:
    high = band_ratio(algorithm.high, rrs)
    return np.where(high < algorithm.threshold, band_ratio(algorithm.low, rrs), high)


def colour_index(algorithm: ColourIndex, rrs: Spectra) -> Array:
    """Chlorophyll (mg m-3) after Hu, Lee & Franz 2012, JGR 117, C01011."""
    blue, green, red = rrs[443.0], rrs[algorithm.ratio.green], rrs[algorithm.red]
    if algorithm.green_to_555:
        s, p, q, m, n = algorithm.green_to_555
        green = np.where(green < s, green**p * 10**-q, m * green - n)
    index = np.minimum(0, green - (blue + (555 - 443) / (670 - 443) * (red - blue)))
    clear = np.clip(10 ** (algorithm.coefficients[0] + algorithm.coefficients[1] * index), *LIMITS["CHL"])
    start, end = algorithm.transition
    # A muddy estuary's bright red makes the index as low as that of clear water, which is never green.
    weight = np.where((green > blue) & (red > 0), 1, np.clip((clear - start) / (end - start), 0, 1))
    return mix(clear, band_ratio(algorithm.ratio, rrs), weight)


def mix(first: Array, second: Array, weight: Array) -> Array:
    """The mean with that weight on `second`. A value with no weight may be missing."""
    return np.where(weight == 0, first, np.where(weight == 1, second, first + weight * (second - first)))


def mix_logarithms(first: Array, second: Array, weight: Array) -> Array:
    """`mix` as a geometric mean, so that equal steps of the weight change the result by equal factors."""
    return np.where(weight == 0, first, np.where(weight == 1, second, first * (second / first) ** weight))
