"""What each producer's flags mean in QUALITY."""

from collections.abc import Mapping
from functools import reduce
from operator import or_

from medoc.quality import Quality

# NASA's, then EUMETSAT's, then POLYMER's. A flag that rejects a pixel and is not here is OTHER_FLAG.
_NAMES = {
    Quality.CLOUD: "CLDICE SEAICE  CLOUD CLOUD_AMBIGUOUS SNOW_ICE  CLOUD_BASE",
    Quality.STRAY_LIGHT: "STRAYLIGHT  CLOUD_MARGIN ADJAC COASTLINE",
    Quality.GLINT: "HIGLINT MODGLINT  HIGHGLINT MEGLINT UNCORR_GLINT",
    Quality.SWATH_EDGE_OR_LOW_SUN: "HISATZEN HISOLZEN  HIGH_AIR_MASS",
    Quality.SATURATED: "HILT  SATURATED",
    Quality.ATMOSPHERE: "ATMFAIL ATMWARN MAXAERITER ABSAER  AC_FAIL WHITECAPS TURBID_ATM  THICK_AEROSOL",
    Quality.BAD_SPECTRUM: "LOWLW CHLFAIL CHLWARN  LOWRW OC4ME_FAIL  NEGATIVE_BB OUT_OF_BOUNDS INCONSISTENCY "
    + " ".join(f"RWNEG_O{band}" for band in range(1, 22)),
    Quality.COCCOLITHS: "COCCOLITH  WHITE_SCATT",
    Quality.SHALLOW_IN_GRANULE: "COASTZ OPSHAL",
}


def meanings_of(masks: Mapping[str, int]) -> dict[Quality, int]:
    """For each bit of QUALITY, the bits of a file with these flags that mean it."""
    return {
        meaning: reduce(or_, (masks.get(name, 0) for name in names.split()))
        for meaning, names in _NAMES.items()
    }
