"""Derive: from a day's merged reflectance to every variable that the store keeps."""

from collections.abc import Callable
from datetime import date
from uuid import uuid4

import numpy as np
from numpy.typing import NDArray

from medoc.calibration.climatology import usual_values
from medoc.calibration.manifest import read_manifest
from medoc.cells import Cells
from medoc.optics.description import describe
from medoc.planning.job import Job
from medoc.products import Products, derive_day
from medoc.steps import scratch
from medoc.steps.merge import QUALITY_INDEX, MergedDay
from medoc.steps.result import StepResult

# A basin day at 1 km is one run. At 300 m its climatology alone would take gigabytes at once.
_CELLS_AT_ONCE = 4_000_000


class DerivedDay(StepResult):
    key: str
    merged: MergedDay
    qaa_failures: int
    skipped: dict[str, str]  # step -> why


def derive(job: Job, merged: MergedDay) -> DerivedDay:
    cells, sensor_mask = scratch.load(job.store, merged.key)
    assert sensor_mask is not None
    products, no_quality_index = products_of(job, merged.day, cells, sensor_mask)
    key = scratch.key_for(merged.day, "products", uuid4().hex)
    scratch.save_arrays(job.store, key, products)
    return DerivedDay(
        key=key,
        merged=merged,
        qaa_failures=int(np.isnan(products["BBP443"]).sum()),
        skipped={QUALITY_INDEX: no_quality_index} if no_quality_index else {},
    )


def products_of(
    job: Job, day: date, cells: Cells, sensor_mask: NDArray[np.int32]
) -> tuple[Products, str | None]:
    """What `derive_day` gives, and why any variable of the climatology has no quality index."""
    settings = job.settings
    calibration = job.processing.calibration if settings.quality_index else None

    def derived(run: slice) -> Products:
        part = Cells(cells.index[run], cells.values[:, run])
        usual = usual_values(job.store, calibration, job.grid, day, part.index, settings.methods)
        return derive_day(part, sensor_mask[run], job.grid, settings, usual)

    products = _in_runs(derived, len(cells))
    if not calibration:
        return products, None
    outdated = read_manifest(job.store, calibration).outdated_variables(describe(settings.methods))
    lacking = [name for name in outdated if name in products]
    return products, f"the climatology has {', '.join(lacking)} by other algorithms" if lacking else None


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
