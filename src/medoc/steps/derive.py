"""Derive: from a day's merged reflectance to every variable that the store keeps."""

from collections.abc import Callable, Collection, Sequence
from datetime import date
from typing import NamedTuple
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from medoc.calibration.agreement import Corrections, correction_in
from medoc.calibration.climatology import usual_values
from medoc.calibration.manifest import read_manifest
from medoc.cells import Cells
from medoc.optics.description import describe
from medoc.planning.job import Job
from medoc.products import Products, derive_day
from medoc.quality import Flags, Quality
from medoc.readers.depths import planned_depths
from medoc.steps import scratch
from medoc.steps.merge_facts import OWN_YEAR_ALONE, QUALITY_INDEX, SWITCHED_OFF, MergedDay
from medoc.steps.prepare import PreparedGranule, flags_of
from medoc.steps.result import StepResult
from medoc.storage.store import Store

# A basin day at 1 km is one run. At 300 m its climatology alone would take gigabytes at once.
_CELLS_AT_ONCE = 4_000_000


class Level(NamedTuple):
    """What decides the level of a day's reflectance, which a climatology has to share."""

    sensors: Collection[str] = ()
    correction: str | None = None
    edition: str = ""  # of a gridded input


class DerivedDay(StepResult):
    key: str
    merged: MergedDay
    skipped: dict[str, str]  # step -> why


def derive(job: Job, merged: MergedDay, granules: Sequence[PreparedGranule]) -> DerivedDay:
    cells, sensor_mask = scratch.load(job.store, merged.key)
    assert sensor_mask is not None
    level = Level(list(merged.sensor_coverage), correction_in(job.processing.description))
    products, no_quality_index = products_of(
        job, merged.day, cells, sensor_mask, flags_of(job, granules), level
    )
    key = scratch.key_for(merged.day, "products", uuid4().hex)
    scratch.save_arrays(job.store, key, products)
    return DerivedDay(
        key=key,
        merged=merged,
        skipped={QUALITY_INDEX: no_quality_index} if no_quality_index else {},
    )


def products_of(
    job: Job,
    day: date,
    cells: Cells,
    sensor_mask: NDArray[np.int32],
    flags: Flags,
    level: Level,
) -> tuple[Products, str | None]:
    """What `derive_day` gives, and why any variable of the climatology has no quality index.

    `flags` holds what the granules said of each of the grid's cells. QUALITY is a whole map too, since it
    also tells of the cells that have no spectrum.
    """
    settings = job.settings
    depths = planned_depths(settings.depth_file, job.grid, job.processing.depths)
    calibration = job.processing.calibration if settings.quality_index else None
    if why_none := calibration and _why_unsuited(job.store, calibration, day, level):
        calibration = None

    def derived(run: slice) -> Products:
        part = Cells(cells.index[run], cells.values[:, run])
        usual = usual_values(job.store, calibration, job.grid, day, part.index, settings.methods)
        depth = None if depths is None else depths[part.index]
        return derive_day(part, sensor_mask[run], job.grid, settings, usual, depth, flags[part.index])

    products = _in_runs(derived, len(cells))
    quality = flags.copy()
    quality[products["index"]] = products["QUALITY"]
    products["QUALITY"] = quality.reshape(job.grid.shape)
    if not calibration:
        return products, why_none or None
    outdated = read_manifest(job.store, calibration).outdated_variables(describe(settings.methods))
    lacking = [name for name in outdated if name in products]
    return products, f"the climatology has {', '.join(lacking)} by other algorithms" if lacking else None


def _why_unsuited(store: Store, calibration: str, day: date, level: Level) -> str | None:
    manifest = read_manifest(store, calibration)
    if manifest.is_own_year_alone(day):
        return OWN_YEAR_ALONE
    if level.edition:
        return "the climatology is of another version" if {*manifest.editions} - {level.edition} else None
    if manifest.climatology_slots and not Corrections(store).suits(manifest, level.sensors, level.correction):
        return "the day is not corrected as the climatology is"
    return None


def quality_index_note(
    job: Job, products: Products, why_none: str | None
) -> tuple[list[str], dict[str, str]]:
    """What the provenance lists as done, and as skipped, for a day that has been through no merge."""
    has_some = any(name.startswith("QI_") for name in products)
    if not (has_some or why_none):
        why_none = "no climatology of this day is in use" if job.settings.quality_index else SWITCHED_OFF
    return [QUALITY_INDEX] * has_some, {QUALITY_INDEX: why_none} if why_none else {}


def qaa_failures(products: Products) -> int:
    """The cells for which QAA has no answer. Those over a visible bed are not asked."""
    over_bed = np.count_nonzero(Quality.SHALLOW_BED_SEEN.among(products["QUALITY"]))
    return int(np.isnan(products["BBP443"]).sum() - over_bed)


def _in_runs(derived: Callable[[slice], Products], cells: int) -> Products:
    """The products of consecutive runs of the cells, joined. A run may leave some of its cells out."""
    if cells <= _CELLS_AT_ONCE:
        return derived(slice(None))
    products: Products = {}
    filled = 0
    for first in range(0, cells, _CELLS_AT_ONCE):
        run = derived(slice(first, first + _CELLS_AT_ONCE))
        products = products or {name: np.empty(cells, values.dtype) for name, values in run.items()}
        for name, values in run.items():
            products[name][filled : filled + len(values)] = values
        filled += len(run["index"])
    return {name: values[:filled] for name, values in products.items()}
