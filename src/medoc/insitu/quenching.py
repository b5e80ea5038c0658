"""Daylight dims chlorophyll's fluorescence near the surface, often by half."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import median_filter

from medoc.insitu.formats.sheet import Floats
from medoc.insitu.pigment import by_depth

# The mixed layer ends where the water differs this much from that at 10 m: 0.2 °C or 0.03 kg m-3 (de Boyer
# Montégut et al. 2004). The step in salinity is the one that changes density by as much.
_REFERENCE_DEPTH = 10.0
_STEPS = {"temperature": 0.2, "density": 0.03, "salinity": 0.04}
# In a cast that has a sample every metre or so, a lone high one is a particle.
_DENSE_METRES, _SMOOTHED_SAMPLES = 2.0, 5
_NOISE = 0.1  # of the greatest fluorescence


def mixed_layer(depth: Floats, water: Mapping[str, Floats]) -> float | None:
    """Its depth, from any of temperature, density and salinity; None if the cast has none of them."""
    ends = []
    for name, values in water.items():
        depths, values = by_depth(depth, values)
        if len(depths) > 1 and np.ptp(values) > 0:  # one value for a whole cast is the surface's
            differs = abs(values - np.interp(_REFERENCE_DEPTH, depths, values)) > _STEPS[name]
            beyond = np.flatnonzero(differs & (depths > _REFERENCE_DEPTH))
            ends.append(float(depths[beyond[0] - 1] if len(beyond) else depths[-1]))
    return min(ends, default=None)


def unquenched(depth: Floats, fluorescence: Floats, layer: float) -> Floats:
    """The mixed layer's greatest fluorescence holds up to the surface (Xing et al. 2012)."""
    depths, values = _smoothed(depth, fluorescence)
    if not len(mixed := values[depths <= layer]):
        return fluorescence
    return np.where(depth <= depths[mixed.argmax()], mixed.max(), fluorescence)


def below_quenching(depth: Floats, fluorescence: Floats) -> Floats:
    """NaN where it still rises with depth, which may be the light's doing or the chlorophyll's."""
    depths, values = _smoothed(depth, fluorescence)
    return np.where(depth < depths[np.argmax(values >= (1 - _NOISE) * values.max())], np.nan, fluorescence)


def _smoothed(depth: Floats, fluorescence: Floats) -> tuple[Floats, Floats]:
    depths, values = by_depth(depth, fluorescence)
    is_dense = len(depths) > _SMOOTHED_SAMPLES and np.median(np.diff(depths)) <= _DENSE_METRES
    return depths, median_filter(values, _SMOOTHED_SAMPLES, mode="mirror") if is_dense else values
