"""Export: write a published day as the official NetCDF files.

A mark in the store says that a day is still to be exported, so the next run makes up for one that was killed.
"""

from datetime import date

from medoc.planning.job import SeriesJob
from medoc.steps.result import StepResult


def _prefix(job: SeriesJob) -> str:
    return f"exports-due/{job.series}/"


def mark_due(job: SeriesJob, day: date) -> None:
    if job.settings.export_directory:
        job.store.write(f"{_prefix(job)}{day}", b"")


def days_due(job: SeriesJob) -> list[date]:
    marks = job.store.list(_prefix(job)) if job.settings.export_directory else []
    return [date.fromisoformat(mark.key.removeprefix(_prefix(job))) for mark in marks]


def export(job: SeriesJob, day: date) -> StepResult:
    from medoc.access.published_files import export_published

    export_published(job.store, day, job.series, job.settings)
    job.store.delete(f"{_prefix(job)}{day}")
    return StepResult()
