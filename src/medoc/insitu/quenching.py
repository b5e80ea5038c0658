"""Daylight dims chlorophyll's fluorescence near the surface, often by half."""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import median_filter

from medoc.insitu.formats.sheet import Floats
from medoc.insitu.pigment import by_depth

# The mixed layer ends where the water differs this much from that at 10 m: 0.2 °C or 0.03 kg m-3 (de Boyer
# Montégut et al. 2004). A unit of salinity adds 0.76 kg m-3, so its step changes density by as much.
_REFERENCE_DEPTH = 10.0
_STEPS = {"temperature": 0.2, "density": 0.03, "salinity": 0.04}
# The rest are medoc's own choices, fitted to nothing.
# The sun warms the top of a mixed layer by a step or two. Water that differs by 1 °C above 10 m is layered.
_STEPS_IF_LAYERED = 5
# In a cast that has a sample every metre or so, up to two high ones in a row are a particle.
_DENSE_METRES, _SMOOTHED_SAMPLES = 2.0, 5
_TOLERATED = 0.1  # the share of the greatest fluorescence that quenching may have taken from what is kept


def mixed_layer(depth: Floats, water: Mapping[str, Floats]) -> float | None:
    """Its depth, or None if it ends above 10 m or cannot be told. Salinity alone misses a thermocline."""
    ends = {}
    for name, values in water.items():
        depths, values = by_depth(depth, values)
        if len(depths) > 1 and np.ptp(values) > 0:  # one value for a whole cast is the surface's
            steps = abs(values - np.interp(_REFERENCE_DEPTH, depths, values)) / _STEPS[name]
            # In a dense cast one sample is not enough, since the first may still be of the air.
            if np.count_nonzero(steps[depths < _REFERENCE_DEPTH] > _STEPS_IF_LAYERED) > _is_dense(depths):
                return None
            beyond = np.flatnonzero((steps > 1) & (depths > _REFERENCE_DEPTH))
            ends[name] = float(depths[beyond[0] - 1] if len(beyond) else depths[-1])
    return min(ends.values()) if ends.keys() - {"salinity"} else None


def unquenched(depth: Floats, fluorescence: Floats, layer: float) -> Floats:
    """The mixed layer's greatest fluorescence holds up to the surface (Xing et al. 2012)."""
    depths, values = _smoothed(depth, fluorescence)
    if not len(mixed := values[depths <= layer]):
        return fluorescence
    return np.where(depth <= depths[mixed.argmax()], mixed.max(), fluorescence)


def below_quenching(depth: Floats, fluorescence: Floats) -> Floats:
    """NaN where it still rises with depth, which may be the light's doing or the chlorophyll's."""
    depths, values = _smoothed(depth, fluorescence)
    return np.where(
        depth < depths[np.argmax(values >= (1 - _TOLERATED) * values.max())], np.nan, fluorescence
    )


def _smoothed(depth: Floats, fluorescence: Floats) -> tuple[Floats, Floats]:
    depths, values = by_depth(depth, fluorescence)
    return depths, median_filter(values, _SMOOTHED_SAMPLES, mode="mirror") if _is_dense(depths) else values


def _is_dense(depths: Floats) -> bool:
    return bool(len(depths) > _SMOOTHED_SAMPLES and np.median(np.diff(depths)) <= _DENSE_METRES)
