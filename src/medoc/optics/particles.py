"""What is suspended in the water: its mass, its turbidity and its organic carbon."""

import numpy as np
from numpy.typing import NDArray

from medoc.optics.constants import Array
from medoc.optics.empirical import mix_logarithms
from medoc.optics.qaa import lacks_needed_red
from medoc.optics.regions import ramp
from medoc.optics.spectra import Spectra

# The water's reflectance at 670 nm tends to this as the load grows. From half of it on, it tells little.
_SATURATION = 0.1747
# Rrs (sr-1). Noise takes the red of clear water this far below zero, three times its uncertainty. Leaving
# those values out would raise every mean, so they count as the darkest red, which still has a logarithm.
_NOISE, _DARKEST = -4e-4, 1e-5


def suspended_matter(rrs670: Array) -> Array:
    """Suspended particulate matter (g m-3) from Rrs (sr-1), by Nechad et al. 2010.

    It is NaN where the red is near saturation, or more negative than noise. The paper's offset, 1.44 g m-3,
    is left out as other processors leave it: it would triple the values of Mediterranean coasts.
    """
    return 384.11 * _unsaturated(rrs670)


def turbidity(rrs670: Array) -> Array:
    """Turbidity (FNU) from Rrs (sr-1), by Nechad et al. 2009, with the limits of `suspended_matter`."""
    return 294.24 * _unsaturated(rrs670)


def _unsaturated(rrs670: Array) -> Array:
    reflectance = np.pi * np.maximum(rrs670, _DARKEST, dtype=np.float64)
    reflectance = np.where((rrs670 >= _NOISE) & (reflectance < _SATURATION / 2), reflectance, np.nan)
    return reflectance / (1 - reflectance / _SATURATION)


def organic_carbon(rrs: Spectra, is_open_sea: NDArray[np.bool_]) -> Array:
    """Particulate organic carbon (mg m-3) from Rrs (sr-1) at 443, 490, 510, 555 and 670 nm.

    Stramski et al. 2008 holds in the open sea, and reads twice too high on coasts. It gives way to Tran et
    al. 2019 as the red rises clear of its noise. So without a red there is a value only in the open sea,
    and green water needs a plausible one.
    """
    blue, cyan, teal, green = (np.where(rrs[band] > 0, rrs[band], np.nan) for band in (443, 490, 510, 555))
    red = rrs[670]
    stramski = 203.2 * (blue / green) ** -1.034
    tran = 10**2.875 * (red / np.minimum(np.minimum(cyan, teal), green)) ** 0.928
    weight = np.where(np.isnan(red) & is_open_sea, 0, np.clip((red - 0.0003) / 0.0003, 0, 1))
    # A bright red over blue water is haze or glint, which Tran's formula would take for ten times the carbon.
    weight *= 1 - ramp(blue / green, 1.5, 2.0)
    weight[lacks_needed_red(rrs)] = np.nan
    # NASA gives nothing over 1000 by Stramski's formula.
    return mix_logarithms(np.where(stramski <= 1000, stramski, np.nan), tran, weight)
