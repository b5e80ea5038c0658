"""A granule's own pixels, uncleaned and ungridded, for match-ups and for looking at."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.granules import Granule
from medoc.grid import Box
from medoc.readers.cutout import find_cutout
from medoc.readers.level2 import bits_of
from medoc.readers.producers import open_level2, refusing
from medoc.sensors import SENSORS
from medoc.settings.swath import SwathSettings
from medoc.swath.pixels import CLEAR, FlagRule, classify, screen_spectra

# So that a match-up window on a pixel at the edge of the box is whole.
_BORDER = 8


@dataclass(frozen=True)
class Swath:
    """A rectangle of lines and pixels around a box. Nothing is masked but what the file leaves out."""

    name: str
    wavelengths: tuple[float, ...]  # nm
    rrs: NDArray[np.float32]  # (band, line, pixel), sr-1, NaN where missing
    latitude: NDArray[np.float32]  # NaN where missing
    longitude: NDArray[np.float32]
    times: NDArray[np.datetime64]  # of each line, UTC; the granule's start where the file gives none
    flags: NDArray[Any]  # unsigned integers
    flag_masks: Mapping[str, int]
    first_line: int  # in the file
    first_pixel: int
    brdf_corrected: bool | None
    simulated: bool
    _rule: Callable[[SwathSettings], FlagRule] = field(repr=False)

    def flagged(self, *names: str) -> NDArray[np.bool_]:
        """Where any of these flags is raised."""
        with refusing(self.name):
            return np.asarray(self.flags & bits_of(self.flag_masks, map(str.upper, names)) != 0)

    def valid(self, settings: SwathSettings | None = None) -> NDArray[np.bool_]:
        """The pixels that the chain would keep: located, not flagged, with a whole spectrum that passes."""
        settings = settings or SwathSettings()
        with refusing(self.name):
            rule = self._rule(settings)
        state = classify(self.flags, rule, np.isfinite(self.latitude + self.longitude))
        screen_spectra(state, self.rrs, settings.reject_negative)
        return np.asarray(state == CLEAR)


def read_swath(path: Path, granule: Granule, box: Box) -> Swath | None:
    """The granule's pixels in and just around the box, or None where it has none there."""
    with open_level2(path, granule) as level2:
        if (cutout := find_cutout(level2, level2.latitudes(), box, _BORDER)) is None:
            return None
        lines, pixels = cutout.window
        start = np.datetime64(granule.start.replace(tzinfo=None), "ms")
        times = level2.line_times()
        if times is None or times.shape != level2.shape[:1]:
            times = np.full(level2.shape[0], start)
        return Swath(
            name=granule.name,
            wavelengths=SENSORS[granule.sensor].bands,
            rrs=level2.spectra.read(cutout.window),
            latitude=cutout.latitude.copy(),
            longitude=cutout.longitude.copy(),
            times=np.where(np.isnat(times), start, times)[lines].astype("M8[ms]"),
            flags=level2.flag_bits(cutout.window),
            flag_masks=level2.flag_masks,
            first_line=lines.start,
            first_pixel=pixels.start,
            brdf_corrected=level2.brdf_corrected,
            simulated=level2.simulated,
            _rule=level2.rule,
        )
