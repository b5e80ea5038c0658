"""Shift: from one sensor's granules to its overpasses at the six common bands."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.calibration.kinds import kind_of
from medoc.cells import Cells
from medoc.planning.job import Job
from medoc.planning.parameters import digest, fingerprint_of
from medoc.sensors import COMMON_BANDS
from medoc.settings import Settings
from medoc.steps import scratch
from medoc.steps.prepare import PreparedGranule
from medoc.steps.result import StepResult
from medoc.storage.store import Store
from medoc.swath.mosaic import mosaic

# Granules of one overpass begin a few minutes apart, and the next orbit comes 100 minutes later.
_WITHIN_OVERPASS = timedelta(minutes=20)


class SensorDay(StepResult):
    key: str
    sensor: str
    overpasses: int
    qaa_failures: int
    kinds: list[str]  # of each overpass, as the calibration tells them apart


def shift(job: Job, day: date, granules: Sequence[PreparedGranule]) -> SensorDay:
    """Mosaic each overpass of one sensor's granules, which all have cells, and shift it to the common bands.

    The overpasses stay apart, since their levels differ and the merge must see that.
    """
    granules = sorted(granules, key=lambda granule: granule.record.start)
    optics = fingerprint_of(job.processing, "shift")
    key = scratch.key_for(day, "overpasses", digest([granule.key for granule in granules], optics))
    if not job.force and (earlier := scratch.find_note(job.store, key, SensorDay)):
        return earlier
    arrays: dict[str, NDArray[Any]] = {}
    failures = 0
    overpasses = _by_overpass(granules)
    for number, overpass in enumerate(overpasses):
        native = mosaic([scratch.load(job.store, granule.key)[0] for granule in overpass], job.grid)
        rrs, failed = shifted_spectra(native.values, overpass[0].wavelengths, job.settings)
        kept = np.isfinite(rrs[0])  # a lost spectrum is lost in every band
        shifted = Cells(native.index, rrs).where(kept)
        arrays |= {f"index_{number}": shifted.index, f"values_{number}": shifted.values}
        failures += int(failed.sum())
    scratch.save_arrays(job.store, key, arrays)
    sensor = granules[0].record.sensor
    kinds = [" and ".join(sorted({kind_of(granule.record) for granule in own})) for own in overpasses]
    made = SensorDay(key=key, sensor=sensor, overpasses=len(overpasses), qaa_failures=failures, kinds=kinds)
    scratch.save_note(job.store, key, made)
    return made


def load_overpasses(store: Store, day: SensorDay) -> list[Cells]:
    """In order of time."""
    arrays = scratch.load_arrays(store, day.key)
    return [Cells(arrays[f"index_{n}"], arrays[f"values_{n}"]) for n in range(day.overpasses)]


def _by_overpass(granules: Sequence[PreparedGranule]) -> list[list[PreparedGranule]]:
    """Granules in order of time, grouped by the orbit on which they were taken."""
    overpasses = [[granules[0]]]
    for earlier, granule in pairwise(granules):
        if granule.record.start - earlier.record.start > _WITHIN_OVERPASS:
            overpasses.append([])
        overpasses[-1].append(granule)
    return overpasses


def shifted_spectra(
    rrs: NDArray[np.float32], wavelengths: Sequence[float], settings: Settings
) -> tuple[NDArray[np.float32], NDArray[np.bool_]]:
    """Rrs at the common bands, and where QAA failed."""
    from medoc.optics.band_shift import shift_to_common  # late: its kernels are slow to import

    if tuple(wavelengths) == COMMON_BANDS:
        return rrs, np.zeros(rrs.shape[1], np.bool_)
    options = settings.shift_options
    shifted, failed = shift_to_common(rrs, wavelengths, options)
    if not settings.reject_negative and options.qaa_failure == "keep":
        # QAA cannot invert a negative blue or green, so such a spectrum takes its nearest bands.
        lost = np.isnan(shifted[0])
        shifted[:, lost], _ = shift_to_common(rrs[:, lost], wavelengths, replace(options, band_shift=False))
    return shifted, failed
