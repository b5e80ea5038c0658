"""Fit the fill's constants."""

from datetime import date

from medoc.planning.job import SeriesJob
from medoc.steps import fit_fill as steps
from medoc.tasks.common import in_worker, step


@step("fit the fill to {job.series.made_from.zarr}")
def fit(job: SeriesJob, days: list[date] | None) -> steps.FittedConstants:
    return in_worker(job, "fit", steps.fit, days)
