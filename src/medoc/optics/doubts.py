"""What else than phytoplankton may colour the water: the sea bed, sediment and a bright bloom."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from medoc.optics.catalogue import CATALOGUE
from medoc.optics.constants import RED_FROM, Array
from medoc.optics.declarations import BandRatio
from medoc.optics.empirical import band_ratio
from medoc.optics.spectra import Spectra
from medoc.optics.uncertainty import LARGEST
from medoc.quality import OF_THE_WATER, Flags, Quality

# The bed's constants come from scripts/sea_bed.py. They hold for this Kd, whichever the settings choose: a
# bright bed passes for backscattering, so a Kd from optical properties would hide it.
_KD = next(ratio for ratio in CATALOGUE if isinstance(ratio, BandRatio) and ratio.name == "KD2S")
# Metres that are not counted. Weed just under the surface makes clear water read as very turbid.
_ALWAYS_SEEN = 2.0
SEEN_WITHIN, POSSIBLE_WITHIN = 1.5, 2.5  # optical depths
# The error that a bed adds, in log10.
ERROR_IF_SEEN, _ERROR_IF_POSSIBLE = {"CHL": 0.5, "KD490": 0.4}, 0.1
_SHALLOW_IN_GRANULE = 30.0  # m, the depth above which NASA raises COASTZ

# NASA's tests for TURBIDW and COCCOLITH (l2gen, setflags.c). The second is on radiance in mW cm-2 um-1 sr-1,
# which is Rrs times the sun's irradiance (Thuillier et al. 2003).
_TURBID_RED = 0.0012
_IRRADIANCE = {443.0: 188.75, 510.0: 192.56, 555.0: 183.76}


def apparent_kd(rrs: Spectra) -> Array:
    """Kd at 490 nm (m-1), as the spectrum tells it with the bed's light in it."""
    return band_ratio(_KD, rrs)


def optical_depth(kd: Array, depth: NDArray[Any]) -> Array:
    return np.asarray(kd * (depth - _ALWAYS_SEEN))


@dataclass(frozen=True)
class Bed:
    """Whether the sea bed shows in each spectrum."""

    seen: NDArray[np.bool_]
    possible: NDArray[np.bool_]
    chance: Array  # that it is seen after all, where only a granule tells that the water is shallow

    @classmethod
    def of(cls, rrs: Spectra, depth: NDArray[Any], flags: NDArray[Any]) -> Self:
        """`depth` is in metres, and NaN where unknown. `flags` are the granules', or a stored QUALITY."""
        unsounded = np.isnan(depth) & Quality.SHALLOW_IN_GRANULE.among(flags)
        kd = apparent_kd(rrs) if unsounded.any() or not np.isnan(depth).all() else np.zeros(len(depth))
        depths = optical_depth(kd, depth)
        seen = (depths < SEEN_WITHIN) | (depth <= _ALWAYS_SEEN)
        chance = np.zeros(len(depth))
        chance[unsounded] = np.fmin((_ALWAYS_SEEN + SEEN_WITHIN / kd[unsounded]) / _SHALLOW_IN_GRANULE, 1)
        possible = (depths < POSSIBLE_WITHIN) | unsounded
        return cls(seen, possible & ~seen, chance)

    def widened(self, product: str, uncertainty: Array) -> Array:
        """The uncertainty of CHL or KD490, in log10, with what the bed may add."""
        variance = self.possible * np.maximum(
            self.chance * ERROR_IF_SEEN[product] ** 2, _ERROR_IF_POSSIBLE**2
        )
        return np.asarray(np.minimum(np.sqrt(uncertainty**2 + variance), LARGEST))


def is_bright_bloom(rrs: Spectra) -> NDArray[np.bool_]:
    """Milky water, as coccolithophores make it (Brown & Yoder 1994). Fine sediment and sand pass too."""
    blue, cyan, green = (rrs[band] * irradiance for band, irradiance in _IRRADIANCE.items())
    bright = (blue >= 1.1) & (green >= 0.9)
    for ratio, least, most in (
        (blue / green, 0.75, 1.85),
        (cyan / green, 1.0, 1.65),
        (blue / cyan, 0.6, 1.15),
    ):
        bright &= (ratio >= least) & (ratio <= most)
    return np.asarray(bright)


def quality_of(rrs: Spectra, chl: NDArray[Any], bed: Bed, of_granules: NDArray[Any]) -> Flags:
    """QUALITY of cells that have a spectrum. `of_granules` holds what their granules said of them."""
    unusable = np.isnan(sum(values for band, values in rrs.items() if band < RED_FROM))
    of_spectrum = (
        Quality.SHALLOW_BED_POSSIBLE.where(bed.possible)
        | Quality.SEDIMENT.where(rrs[670.0] > _TURBID_RED)
        | Quality.BRIGHT_BLOOM.where(is_bright_bloom(rrs))
        | Quality.OUT_OF_RANGE.where(np.isnan(chl) & ~unusable)
        | Quality.BAD_SPECTRUM.where(np.isnan(chl) & unusable)
    )
    of_spectrum[bed.seen] = Quality.SHALLOW_BED_SEEN  # which is enough to explain the colour
    return np.asarray(of_spectrum | of_granules & OF_THE_WATER.value, np.uint16)
