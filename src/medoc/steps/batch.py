"""Make, commit and check several days in one task. It serves all days that need no granule."""

import logging
from collections.abc import Callable
from datetime import date
from time import perf_counter
from typing import Any, Protocol

from medoc.errors import MedocError
from medoc.planning.job import SeriesJob
from medoc.planning.rules import Objection
from medoc.records import DayReport
from medoc.steps.check import check_day
from medoc.steps.commit import MadeDay, Publication, commit, earlier_attempt
from medoc.steps.export import export
from medoc.steps.result import StepResult

log = logging.getLogger(__name__)


class Making(Protocol):
    """Makes the days of one batch, in order, and may keep what they share."""

    stage: str  # under which its time is reported

    def make(self, day: date) -> MadeDay | Objection: ...


StartMaking = Callable[[Any], Making]  # from the job


class Batch(StepResult):
    days: list[DayReport]


def make_batch(job: SeriesJob, start: StartMaking, days: list[date]) -> Batch:
    """A day that fails stops no other. It is safe to call again after a crash."""
    making, reports = start(job), [DayReport(date=day, outcome="failed") for day in days]
    for report in reports:
        started = perf_counter()
        try:
            _publish(job, making, report)
        except Exception as error:
            report.errors.append(explained(error, report.date))
        if report.outcome == "failed":
            report.message = "nothing was published"
        report.seconds[making.stage] = round(perf_counter() - started, 3)
    return Batch(days=reports)


def explained(error: Exception, day: date) -> str:
    """An error as a day's report gives it. One that is medoc's own fault is logged with its trace."""
    if isinstance(error, MedocError):
        return str(error)
    log.error("%s met an unexpected error.", day, exc_info=error)
    return f"{day}: unexpected {type(error).__name__}. The run's log has the trace."


def _publish(job: SeriesJob, making: Making, report: DayReport) -> None:
    published = earlier_attempt(job, job.held.provenance(report.date))
    if not published:
        made = making.make(report.date)
        published = commit(job, made) if isinstance(made, MadeDay) else Publication(result=made)
    published.enter_in(report)
    if report.summary:
        check_day(job, report.summary)
        if job.settings.export_directory:
            export(job, report.date)
