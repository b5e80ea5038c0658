"""How far two calibrations, or one and none, set a day's level apart."""

from collections.abc import Collection, Mapping
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.calibration.manifest import CORRECTED_BANDS, Manifest, read_manifest
from medoc.sensors import SENSORS
from medoc.storage.store import Store

# In the logarithm of a reflectance, or of a ratio of two. Chlorophyll moves about three times as far.
NEGLIGIBLE = 0.01
_UNKNOWN = 1.0  # a factor of e, which is far beyond any working sensor's bias


def correction_in(processing: Mapping[str, Any]) -> str | None:
    """The calibration whose biases were taken off a day of that provenance."""
    calibration: str | None = processing.get("bias_calibration", processing.get("calibration"))
    return calibration if processing.get("merge", {}).get("bias_correction", True) else None


class Corrections:
    """Those of the calibrations that a store holds. None stands for no correction."""

    def __init__(self, store: Store) -> None:
        self._store = store

    def step(self, sensors: Collection[str], made: str | None, other: str | None) -> float:
        """The most that the other would move a day of those sensors, by their typical biases."""
        if made == other or not sensors:
            return 0
        if not {made, other} - {None} <= self._manifests.keys():  # one has been cleared away
            return _UNKNOWN
        pair = [self._manifests[own] if own else None for own in (made, other)]
        moves = [
            _bias(pair[0], sensor, kind) - _bias(pair[1], sensor, kind)
            for sensor in sensors
            for kind in {kind for manifest in pair if manifest for kind in manifest.names_of(sensor)}
        ]
        # The 0 is the red band, which no calibration moves.
        return max((float(np.ptp([*move, 0])) for move in moves), default=0)

    def suits(self, climatology: Manifest, sensors: Collection[str], made: str | None) -> bool:
        """Whether such a day is on the level of the days from which the climatology was made."""
        own = climatology.merge_id(False) if climatology.processing.get("bias_correction", True) else None
        # An uncorrected climatology has the biases of all its sensors, whichever of them saw this day.
        return all(
            self.step(sensors if other else SENSORS, made, other) <= NEGLIGIBLE
            for other in climatology.corrections or [own]
        )

    def untied(self, sensors: Collection[str], made: str | None) -> frozenset[str]:
        """The references to whose levels those sensors were brought, where the calibration has several."""
        if (manifest := self._manifests.get(made or "")) is None or len(manifest.heads) < 2:
            return frozenset()
        names = {name for sensor in sensors for name in manifest.names_of(sensor).values()}
        while names & manifest.links.keys():
            names = {manifest.links[name].reference if name in manifest.links else name for name in names}
        return frozenset(names.intersection(manifest.heads))

    @cached_property
    def _manifests(self) -> dict[str, Manifest]:
        # Late, since it brings numba, and most requests are of one calibration.
        from medoc.calibration.versions import held_calibrations

        held = (read_manifest(self._store, calibration) for calibration in held_calibrations(self._store))
        return {
            bias: manifest for manifest in held for bias in (manifest.bias_id, manifest.granule_bias) if bias
        }


def _bias(manifest: Manifest | None, sensor: str, kind: str) -> NDArray[np.float64]:
    """By band, the logarithm of what the sensor's reflectance is typically divided by."""
    total, name = np.zeros(len(CORRECTED_BANDS)), manifest.names_of(sensor).get(kind) if manifest else None
    while manifest and name and (link := manifest.links.get(name)):
        total += np.log([link.typical_ratio.get(f"{band:.0f}", 1) for band in CORRECTED_BANDS])
        name = link.reference
    return total
