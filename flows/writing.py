"""How every run that writes a series begins and ends."""

import logging

from medoc.access.stac import update_collection
from medoc.archive.retention import collect_garbage
from medoc.archive.water import note_water
from medoc.planning.job import SeriesJob
from medoc.records import RunReport
from medoc.steps.export import days_due
from medoc.tasks.export import export
from medoc.tasks.repair import repair
from medoc.workers.cluster import check_scheduler

log = logging.getLogger(__name__)


def check_means(job: SeriesJob) -> None:
    """Raise unless the store and the cluster answer. Without them every day would fail, each after a wait."""
    check_scheduler(job.settings.dask_address)
    job.archive.check_writable()


def begin(job: SeriesJob) -> None:
    check_means(job)
    if repaired := repair(job):
        log.info("Finished an interrupted copy of %s.", ", ".join(map(str, repaired)))


def finish(job: SeriesJob, report: RunReport) -> None:
    """On every run, since the one that published may have been killed before it came this far."""
    update_collection(job.store)
    note_water(job.store)
    for day in days_due(job):
        export(job, day)
    if not job.series.expires and any(day.outcome == "published" for day in report.days):
        collect_garbage(job.archive, job.settings.history)  # whoever makes only this may never run retention
