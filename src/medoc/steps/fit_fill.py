"""Fit the fill's constants to an archive's own days."""

from dataclasses import asdict
from datetime import date

import numpy as np

from medoc.archive.water import water_of
from medoc.errors import UsageError
from medoc.filling.fill import logarithms
from medoc.filling.fitting import Case, fit_constants
from medoc.filling.trial import clouds_to_hide
from medoc.filling.waters import Mask
from medoc.grid import Grid, part_of
from medoc.planning.following import Planner, source_of
from medoc.planning.job import SeriesJob
from medoc.steps.fill import waters_of
from medoc.steps.result import StepResult

CASES = 16
# The rows and columns of the part of the grid that is used, since each case is filled some fifty times.
_SIDE = 512


class FittedConstants(StepResult):
    constants: dict[str, float]
    cases: int
    error_before: float
    error_after: float


def fit(job: SeriesJob, asked: list[date] | None) -> FittedConstants:
    """On windows spread evenly over the days asked, or over all."""
    source = source_of(job)
    held = source.summaries
    days = [day for day in asked or held if day in held and held[day].cells]
    water = water_of(job.store)
    part, rows, columns = _most_water(water, source.grid)
    waters, planner, cases = waters_of(water[rows, columns], part), Planner(job, held), []
    for place in np.unique(np.linspace(0, len(days) - 1, CASES).astype(int)) if days else ():
        near = list(planner.plan(days[place]).drawn_on)
        logs = list(logarithms(source.read("CHL", near, (rows, columns))[:, waters.sea]))
        hidden = clouds_to_hide(logs, only=near.index(days[place])) if days[place] in near else {}
        cases += [Case(logs, [day.toordinal() for day in near], at, cloud) for at, cloud in hidden.items()]
    if len(cases) < 4:
        raise UsageError(
            f"Only {len(cases)} days of the {source.title} are partly cloudy at {part.box}, "
            "and a fit needs four. Make more days, or give other dates."
        )
    fitted = fit_constants(waters, cases, job.settings.constants_of_fill)
    return FittedConstants(
        constants=asdict(fitted.constants), cases=len(cases),
        error_before=fitted.error_before, error_after=fitted.error_after,
    )  # fmt: skip


def _most_water(water: Mask, grid: Grid) -> tuple[Grid, slice, slice]:
    height, width = min(grid.rows, _SIDE), min(grid.columns, _SIDE)
    cuts = [
        (slice(row, row + height), slice(column, column + width))
        for row in range(0, grid.rows - height + 1, _SIDE // 4)
        for column in range(0, grid.columns - width + 1, _SIDE // 4)
    ]
    rows, columns = max(cuts, key=lambda cut: np.count_nonzero(water[cut]))
    return part_of(grid, rows, columns), rows, columns
