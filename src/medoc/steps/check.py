"""Check: reopen a published day as a reader would, and compare it with its record."""

from collections.abc import Sequence
from datetime import date

import numpy as np

from medoc.archive.days import HeldDays
from medoc.archive.published import Census, Published
from medoc.archive.water import water_of
from medoc.errors import StoreError
from medoc.granules import COPERNICUS
from medoc.planning.job import SeriesJob
from medoc.records import DayRecord, DaySummary
from medoc.steps.result import StepResult
from medoc.variables import RRS_VARIABLES, core_variables, variable

# In a thumbnail of more cells than this, a lake that no run has noted yet is not worth reading days for.
_CELLS_THAT_SHOW_A_LAKE = 250_000


class CheckedDay(StepResult):
    picture: bytes | None = None  # a PNG of the chlorophyll that was read back


def check_day(job: SeriesJob, day: DaySummary, with_picture: bool) -> CheckedDay:
    """Raise a StoreError if the day fails its check."""
    if fault := check_days(job, [day]).get(day.date):
        raise StoreError(fault)
    if not with_picture:
        return CheckedDay()
    from medoc.plots.maps import thumbnail_png

    chl = Published(job.held).read_day(day.date, ["CHL"])["CHL"]
    water = water_of(job.store, most_days=2 if job.grid.size <= _CELLS_THAT_SHOW_A_LAKE else 0)
    return CheckedDay(picture=thumbnail_png(chl, job.grid, "CHL", 640, water))


def check_days(job: SeriesJob, days: Sequence[DaySummary]) -> dict[date, str]:
    """Require each day's mode, all its cells, and values in range, in the plain Zarr.

    Returns the faults. Each also goes into its day's provenance, so that the next run makes the day again.
    """
    if not days:
        return {}
    faults = {}
    for day, problems in zip(days, _problems(job, job.held, days), strict=True):
        if (why := "; ".join(problems)) and _mark(job, day, why):
            faults[day.date] = (
                f"The published {day.date} fails its check: {why}. The next run makes it again."
            )
    return faults


def _problems(job: SeriesJob, held: HeldDays, days: Sequence[DaySummary]) -> list[list[str]]:
    """Each day's. The days are read together, since opening the Zarr costs more than reading a bay's day."""
    names, dates = core_variables(job.series), [day.date for day in days]

    problems: list[list[str]] = [[] for _ in days]
    try:
        for own, day, mode in zip(problems, days, Published(held).modes(dates), strict=True):
            if mode != day.mode:
                own.append(f"its mode reads {mode} in place of {day.mode}")
        for name, census in Published(held).census(dates, names).items():
            for own, day in zip(problems, days, strict=True):
                own += _problems_of(name, census[day.date], day.cells, name in _in_every_cell(job, day))
    except StoreError as error:
        if len(days) > 1:  # only the day that cannot be read fails
            return [_problems(job, held, [day])[0] for day in days]
        problems[0].append(str(error).rsplit(". ", 1)[0].rstrip("."))  # less its remedy: ours is another
    return problems


def _in_every_cell(job: SeriesJob, day: DaySummary) -> Sequence[str]:
    """A spectrum, or a following series' first variable. An algorithm may have no answer."""
    if job.series.maker:
        return core_variables(job.series)[:1]
    return RRS_VARIABLES[:-1] if COPERNICUS.name in day.sensors else RRS_VARIABLES  # its red may be blank


def _mark(job: SeriesJob, day: DaySummary, why: str) -> bool:
    """False if another run has replaced the day meanwhile. That run checks its own."""

    def marked(held: DayRecord) -> DayRecord | None:
        return held.model_copy(update={"failed_check": why}) if held.made_at == day.made_at else None

    return job.archive.amend_record(day.date, marked)


def _problems_of(name: str, census: Census, made: int, is_in_every_cell: bool) -> list[str]:
    problems, declared, (cells, low, high) = list[str](), variable(name), census
    if np.dtype(declared.dtype).kind != "f":
        return problems
    if cells > made or (is_in_every_cell and cells < made):
        problems.append(f"{name} has {cells:,} cells where {made:,} were made")
    if low < declared.valid_min or high > declared.valid_max:
        problems.append(f"{name} runs from {low:.3g} to {high:.3g}, outside its valid range")
    return problems
