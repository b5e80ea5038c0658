"""Check: reopen a published day as a reader would, and compare it with its record."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.archive.plain import REPAIR
from medoc.archive.water import water_of
from medoc.errors import StoreError
from medoc.planning.job import SeriesJob
from medoc.records import DayRecord, DaySummary
from medoc.steps.result import StepResult
from medoc.storage.objects import in_parallel
from medoc.variables import RRS_VARIABLES, core_variables, variable


class CheckedDay(StepResult):
    picture: bytes  # a PNG of the chlorophyll that was read back


def check_day(job: SeriesJob, day: DaySummary, with_picture: bool = False) -> CheckedDay:
    """Require the day's mode, all its cells, and values in range, as zarr-python reads them.

    A failure goes into the day's provenance, so that the next run makes the day again.
    """
    held, names = job.held, core_variables(job.series)
    # Every cell has a spectrum, or a following series' first variable. An algorithm may have no answer.
    in_every_cell = names[:1] if job.series.maker else RRS_VARIABLES
    problems: list[str] = []
    picture = b""

    def check_map(name: str) -> list[str]:
        nonlocal picture
        values = held.read_published(day.date, [name])[name]
        if with_picture and name == "CHL":
            from medoc.plots.maps import thumbnail_png

            # Few days are read, since a backfill draws one of these for each of its days.
            picture = thumbnail_png(values, job.grid, name, 640, water_of(job.store, most_days=2))
        return _problems_of(name, values, day.cells, name in in_every_cell)

    try:
        if (mode := held.published_mode(day.date)) != day.mode:
            problems.append(f"its mode reads {mode} in place of {day.mode}")
        for found in in_parallel(check_map, names, threads=2):
            problems += found
    except StoreError as error:
        problems.append(str(error).removesuffix(f". {REPAIR}").rstrip("."))
    why = "; ".join(problems)

    def marked(found: DayRecord) -> DayRecord | None:
        # Otherwise another run has replaced the day meanwhile, and checks its own.
        return found.model_copy(update={"failed_check": why}) if found.made_at == day.made_at else None

    if problems and job.archive.amend_record(day.date, marked):
        raise StoreError(f"The published {day.date} fails its check: {why}. The next run makes it again.")
    return CheckedDay(picture=picture)


def _problems_of(name: str, values: NDArray[Any], made: int, is_in_every_cell: bool) -> list[str]:
    if values.dtype.kind != "f":
        return []
    problems, declared = [], variable(name)
    cells = values.size - np.count_nonzero(np.isnan(values))
    if cells > made or (is_in_every_cell and cells < made):
        problems.append(f"{name} has {cells:,} cells where {made:,} were made")
    low, high = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if low < declared.valid_min or high > declared.valid_max:
        problems.append(f"{name} runs from {low:.3g} to {high:.3g}, outside its valid range")
    return problems
