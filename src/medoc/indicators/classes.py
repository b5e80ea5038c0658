"""The classes of the Water Framework Directive, and their boundaries."""

from typing import NamedTuple

import numpy as np

CLASSES = ("high", "good", "moderate", "poor", "bad")
UNKNOWN = "unknown"
_GOOD = CLASSES.index("good")


class Band(NamedTuple):
    """The values between two boundaries. It spans several classes where those between them are not set."""

    classes: tuple[str, ...]
    low: float
    high: float  # which is within it

    @property
    def name(self) -> str:
        """That class of them which lies nearest to the line between good and moderate."""
        return self.classes[-1] if self.is_good else self.classes[0]

    @property
    def is_good(self) -> bool:
        return CLASSES.index(self.classes[-1]) <= _GOOD

    @property
    def in_words(self) -> str:
        if len(self.classes) > 1 and (self.is_good or self.high == np.inf):
            return f"{self.name} or {'better' if self.is_good else 'worse'}"
        return " or ".join(self.classes)


class Boundaries(NamedTuple):
    """Of the 90th percentile of chlorophyll, in mg m-3. Only `good_moderate` must be set."""

    high_good: float | None
    good_moderate: float
    moderate_poor: float | None = None
    poor_bad: float | None = None

    @property
    def bands(self) -> list[Band]:
        """From the best to the worst."""
        bands, first, low = [], 0, 0.0
        for end, boundary in enumerate([*self, np.inf], 1):
            if boundary is not None:
                bands.append(Band(CLASSES[first:end], low, boundary))
                first, low = end, boundary
        return bands

    def band_of(self, value: float) -> Band:
        return next(band for band in self.bands if value <= band.high)


# Real Decreto 817/2015, annex II, section E (BOE-A-2015-9806). They hold beyond 200 m from the shore.
SPANISH_SOURCE = "Real Decreto 817/2015"
_SPAIN = {
    (1, 3, 4): Boundaries(2.38, 3.58, 4.75, 5.94),  # moderate influence of rivers
    (2,): Boundaries(2.38, 3.58),  # the same, shallow and rocky
    (5, 6, 7, 8): Boundaries(1.13, 1.8, 2.5, 3.21),  # no influence of rivers
    (21,): Boundaries(1.13, 1.8),  # the same, shallow and rocky
    (9,): Boundaries(6.37, 11.11, 15.82, 20.88),  # strong influence of rivers
    (10,): Boundaries(3, 6),  # influence of the Atlantic
    (11,): Boundaries(1.1, 1.8),  # Mar Menor
    (22, 23, 24): Boundaries(0.75, 1.2),  # islands
}
WATER_TYPES = {f"AC-T{number:02}": limits for numbers, limits in _SPAIN.items() for number in numbers}
