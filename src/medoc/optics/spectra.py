"""Many spectra at once: how they are held, which values count, and blocks of them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.optics.constants import RED_FROM, Array

# Rrs (sr-1) by wavelength (nm), with one value for each spectrum.
Spectra = Mapping[float, Array]

BLOCK = 16384
_SAME_BAND = 10  # nm


def usable(rrs: NDArray[Any], wavelengths: Sequence[float]) -> Array:
    """A copy of Rrs, shaped (band, n), with NaN for what no sea reflects. The red alone may be negative."""
    copy = rrs.astype(np.float64, order="C")
    lowest = np.where(np.array(wavelengths) < RED_FROM, 0, -0.01)[:, None]
    copy[(copy < lowest) | (copy > 1)] = np.nan
    distances = np.abs(np.subtract.outer((443, 490, 555), np.array(wavelengths, float)))
    if (distances <= _SAME_BAND).any(axis=1).all():
        blue, cyan, green = (copy[row] for row in distances.argmin(axis=1))
        # Only clear water falls so steeply from 443 to 490 nm, and it goes on falling. This is a failed
        # atmospheric correction, by which an estuary would read as the open sea.
        blue[(blue > 1.35 * cyan) & (cyan < 1.5 * green)] = np.nan
    return copy


def blocks(count: int, length: int = BLOCK) -> Iterator[slice]:
    """Runs of spectra so short that the arrays computed from one stay in the processor's cache."""
    return (slice(start, start + length) for start in range(0, count, length))
