"""The bits of QUALITY: why a cell that a sensor saw has no value, and what to doubt in one that has.

Stores hold these numbers, so a bit never changes its meaning.
"""

from enum import IntFlag

import numpy as np
from numpy.typing import NDArray

Flags = NDArray[np.uint16]


class Quality(IntFlag):
    CLOUD = 1
    STRAY_LIGHT = 2
    GLINT = 4
    SWATH_EDGE_OR_LOW_SUN = 8
    SATURATED = 16
    ATMOSPHERE = 32
    BAD_SPECTRUM = 64
    TOO_FEW_PIXELS = 128
    OTHER_FLAG = 256
    COCCOLITHS = 512
    SHALLOW_IN_GRANULE = 1024
    SHALLOW_BED_SEEN = 2048
    SHALLOW_BED_POSSIBLE = 4096
    SEDIMENT = 8192
    BRIGHT_BLOOM = 16384
    OUT_OF_RANGE = 32768

    def among(self, flags: NDArray[np.integer]) -> NDArray[np.bool_]:
        """Where any of these bits is set."""
        return np.asarray(flags & self.value != 0)

    def where(self, raised: NDArray[np.bool_]) -> Flags:
        return np.asarray(raised * np.uint16(self))


# What a granule says of the water itself. Unlike its reasons for rejecting a pixel, this still holds where
# another overpass gives the cell a value.
OF_THE_WATER = Quality.COCCOLITHS | Quality.SHALLOW_IN_GRANULE
# What else than phytoplankton may have raised a cell's chlorophyll.
DOUBTS = Quality.SHALLOW_BED_POSSIBLE | Quality.SEDIMENT | Quality.BRIGHT_BLOOM | Quality.COCCOLITHS

# Why a cell has no products.
REASONS = ~(DOUBTS | Quality.SHALLOW_IN_GRANULE) | Quality.COCCOLITHS

# For people. The most telling comes first, since a map has one colour for a cell.
IN_WORDS = {
    Quality.SHALLOW_BED_SEEN: "sea bed seen",
    Quality.OUT_OF_RANGE: "chlorophyll out of range",
    Quality.COCCOLITHS: "bright as coccoliths",
    Quality.CLOUD: "cloud or ice",
    Quality.GLINT: "sun glint",
    Quality.SWATH_EDGE_OR_LOW_SUN: "swath edge or low sun",
    Quality.STRAY_LIGHT: "stray light from land or cloud",
    Quality.SATURATED: "sensor saturated",
    Quality.ATMOSPHERE: "atmospheric correction failed",
    Quality.BAD_SPECTRUM: "negative or unusable spectrum",
    Quality.OTHER_FLAG: "instrument or navigation fault",
    Quality.TOO_FEW_PIXELS: "too few clear pixels",
    Quality.BRIGHT_BLOOM: "may be a bright bloom",
    Quality.SEDIMENT: "may be sediment",
    Quality.SHALLOW_BED_POSSIBLE: "sea bed may be seen",
    Quality.SHALLOW_IN_GRANULE: "shallow",
}


def is_rejected(flags: NDArray[np.integer]) -> NDArray[np.bool_]:
    """Where some overpass saw the water itself, and yet gave no products."""
    with_cloud = Quality.CLOUD | Quality.GLINT | Quality.SWATH_EDGE_OR_LOW_SUN | Quality.TOO_FEW_PIXELS
    return np.where(Quality.CLOUD.among(flags), (REASONS & ~with_cloud).among(flags), REASONS.among(flags))


def names_of(flags: int) -> str:
    """The `flag_meanings` of a value of QUALITY, with spaces between them."""
    return " ".join(str(flag.name).lower() for flag in Quality(flags))


def in_words(flags: int) -> list[str]:
    """What a value of QUALITY says, the most telling first."""
    return [words for flag, words in IN_WORDS.items() if flags & flag]
