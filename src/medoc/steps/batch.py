"""Make, commit and check several days in one task. It serves all days that need no granule."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from math import ceil
from time import perf_counter
from typing import Any, Protocol

from medoc.errors import MedocError
from medoc.planning.job import SeriesJob
from medoc.planning.rules import Objection
from medoc.records import DayReport
from medoc.steps.check import check_days
from medoc.steps.commit import MadeDay, Publication, commit, earlier_attempt
from medoc.steps.export import export
from medoc.steps.result import StepResult

log = logging.getLogger(__name__)

# Days wait in memory for their commit. A basin's day is a commit of its own.
_CELLS_OF_A_COMMIT = 4_000_000
# Each day has files of its own, however small the grid, and other workers wait while they are written.
_DAYS_OF_A_COMMIT = 183


class Making(Protocol):
    """Makes the days of one batch, in order, and may keep what they share."""

    stage: str  # under which its time is reported

    def make(self, report: DayReport) -> MadeDay | Objection:
        """The report's day. Whatever else there is to say of it goes into the report."""


# From the job, and the plans of the days that it will be asked for.
StartMaking = Callable[[Any, Any], Making]


class Batch(StepResult):
    days: list[DayReport]


def make_batch(job: SeriesJob, start: StartMaking, plans: Mapping[date, object]) -> Batch:
    """A day that fails stops no other. It is safe to call again after a crash."""
    held, reports = job.held, [DayReport(date=day, outcome="failed") for day in plans]
    for report in reports:
        with _errors_in([report]):
            if published := earlier_attempt(job, held.provenance(report.date)):
                published.enter_in(report)
    _check_and_export(job, reports)

    to_make = [report for report in reports if not (report.summary or report.errors)]
    making = start(job, [plans[report.date] for report in to_make])
    count = len(to_make)
    commits = ceil(count / min(max(1, _CELLS_OF_A_COMMIT // job.grid.size), _DAYS_OF_A_COMMIT))
    for number in range(commits):
        _publish(job, making, to_make[number * count // commits : (number + 1) * count // commits])
    for report in reports:
        if report.outcome == "failed":
            report.message = report.message or "nothing was published"
    return Batch(days=reports)


def explained(error: Exception, day: date) -> str:
    """An error as a day's report gives it. One that is medoc's own fault is logged with its trace."""
    if isinstance(error, MedocError):
        return str(error)
    log.error("%s met an unexpected error.", day, exc_info=error)
    return f"{day}: unexpected {type(error).__name__}. The run's log has the trace."


def _publish(job: SeriesJob, making: Making, reports: Sequence[DayReport]) -> None:
    made: list[tuple[DayReport, MadeDay]] = []
    for report in reports:
        with _errors_in([report], making.stage):
            if isinstance(day := making.make(report), MadeDay):
                made.append((report, day))
            else:
                Publication(result=day).enter_in(report)
    if made:
        committed, days = zip(*made, strict=True)
        with _errors_in(committed, "publish"):
            for report, published in zip(committed, commit(job, days), strict=True):
                published.enter_in(report)
        _check_and_export(job, committed)


def _check_and_export(job: SeriesJob, reports: Sequence[DayReport]) -> None:
    published = [report for report in reports if report.outcome == "published"]
    with _errors_in(published, "check"):
        faults = check_days(job, [report.summary for report in published if report.summary])
        for report in published:
            report.errors += filter(None, [faults.get(report.date)])
    for report in published if job.settings.export_directory else ():
        if not report.errors:
            with _errors_in([report], "export"):
                export(job, report.date)


@contextmanager
def _errors_in(reports: Sequence[DayReport], stage: str | None = None) -> Iterator[None]:
    """An error inside goes into these reports, and so does their share of the time."""
    started = perf_counter()
    try:
        yield
    except Exception as error:
        why = explained(error, reports[0].date)
        for report in reports:
            report.errors.append(why)
    for report in reports if stage else ():
        report.seconds[str(stage)] = round((perf_counter() - started) / len(reports), 3)
