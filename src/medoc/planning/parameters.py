"""The parameters that decide the numbers of each step, and the fingerprint, which is a digest of them all.

A parameter is None where it cannot touch the day, such as NASA's flags on a day of EUMETSAT's granules.
"""

import hashlib
import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from typing import Any

from medoc.planning.processing import ANY_DAY, OF_THE_SHIFT, DayInputs, Processing
from medoc.planning.revisions import STEPS, Step, revisions_in
from medoc.sensors import SENSORS
from medoc.settings.merging import MergeMethod


@dataclass(frozen=True)
class PrepareSwath:
    nasa_flags: list[str] | None
    eumetsat_flags: list[str] | None
    allow_unflagged: bool | None
    polymer_mask: int | None
    reject_negative: bool
    fill_bow_tie: bool | None
    destriping: tuple[int, int, float] | None
    drop_isolated_pixels: bool
    fill_isolated_holes: bool
    pixel_reach: float
    min_clear_share: float | None
    revisions: list[int]


@dataclass(frozen=True)
class PrepareGridded:
    reject_negative: bool


@dataclass(frozen=True)
class Shift:
    algorithm: dict[str, Any]
    revisions: list[int]


@dataclass(frozen=True)
class Merge:
    bias_calibration: str | None = None
    method: MergeMethod | None = None
    scale_km: float | None = None
    climatology: str | None = None
    revisions: list[int] | None = None


@dataclass(frozen=True)
class Derive:
    # By their coefficients, so that neither a name's spelling nor an unused declaration counts.
    algorithms: dict[str, Any]
    stored_variables: tuple[str, ...]
    depths: str | None
    climatology: str | None
    revisions: list[int]


Parameters = PrepareSwath | PrepareGridded | Shift | Merge | Derive


def _prepare(made: Processing, day: DayInputs) -> PrepareSwath | PrepareGridded:
    if (swath := made.swath) is None:
        return PrepareGridded(made.gridded is None or made.gridded.reject_negative)
    sensors = [SENSORS[name] for name in day.sensors]
    has_olci = any(sensor.satellite for sensor in sensors)
    from_eumetsat = has_olci and "eumetsat" in day.producers
    is_destriped = swath.destripe and any(sensor.detectors for sensor in sensors)
    destriping = swath.destripe_columns, swath.destripe_iterations, swath.destripe_threshold
    return PrepareSwath(
        nasa_flags=sorted(set(swath.nasa_flags)) if "nasa" in day.producers else None,
        eumetsat_flags=sorted(set(swath.eumetsat_flags)) if from_eumetsat else None,
        allow_unflagged=swath.allow_unflagged if from_eumetsat else None,
        polymer_mask=swath.polymer_mask if has_olci and "polymer" in day.producers else None,
        reject_negative=swath.reject_negative,
        fill_bow_tie=swath.fill_bow_tie if any(sensor.deletes_bow_tie for sensor in sensors) else None,
        destriping=destriping if is_destriped else None,
        drop_isolated_pixels=swath.drop_isolated_pixels,
        fill_isolated_holes=swath.fill_isolated_holes,
        pixel_reach=swath.pixel_reach,
        min_clear_share=swath.min_clear_share if swath.average_fine_pixels else None,
        revisions=revisions_in(made, "prepare", day),
    )


def _shift(made: Processing, day: DayInputs) -> Shift:
    return Shift({part: made.algorithms[part] for part in OF_THE_SHIFT}, revisions_in(made, "shift", day))


def _merge(made: Processing, day: DayInputs) -> Merge:
    if made.swath is None:
        return Merge()
    method, revisions = made.merge.merge_method, revisions_in(made, "merge", day)
    bias = made.bias_calibration if made.merge.bias_correction else None
    if not day.has_several_overpasses:
        return Merge(bias, revisions=revisions)
    climatology = made.bias_calibration if method == "climatology" else None
    if method == "climatology" and not climatology:
        method = "offset"  # as the merge does without a climatology
    return Merge(
        bias, method, None if method == "mean" else made.merge.merge_scale_km, climatology, revisions
    )


def _derive(made: Processing, day: DayInputs) -> Derive:
    return Derive(
        algorithms={part: value for part, value in made.algorithms.items() if part not in OF_THE_SHIFT},
        stored_variables=made.products.stored_variables,
        depths=made.depths,
        climatology=made.calibration if made.merge.quality_index else None,
        revisions=revisions_in(made, "derive", day),
    )


PARAMETERS: dict[Step, Callable[[Processing, DayInputs], Parameters]] = {
    "prepare": _prepare,
    "shift": _shift,
    "merge": _merge,
    "derive": _derive,
}


def digest(*parts: Any) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:16]


def fingerprint_of(made: Processing, until: Step = "derive") -> str:
    """A digest of a step and those before it. A result of that step can be reused while it is the same."""
    return digest([asdict(PARAMETERS[step](made, ANY_DAY)) for step in STEPS[: STEPS.index(until) + 1]])


def with_edition(fingerprint: str, edition: str) -> str:
    """Add a gridded input's version and resolution. They change the numbers, and no setting tells them."""
    return f"{fingerprint}+{edition}" if edition else fingerprint
