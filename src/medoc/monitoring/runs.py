"""Every run, from the two places that know of runs.

A run leaves a report in the store when it ends. One that is killed, cancelled or stopped by a full disk
leaves none, and only Prefect knows of it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Literal, Self

from pydantic import BaseModel

from medoc.archive.begun import BegunRun
from medoc.archive.reports import LastRun
from medoc.records import RunReport

Ending = Literal["succeeded", "failed", "crashed", "cancelled", "timed out", "refused"]
CUT_SHORT: tuple[Ending, ...] = ("crashed", "cancelled", "timed out")
REPORTS_READ = 50
# The name of the state of a run that was asked for wrongly, which is no failure of the service.
REFUSED = "Refused"


class RunInProgress(BaseModel):
    flow: str
    name: str
    run_id: str
    started_at: datetime
    dates: tuple[date, date] | None = None  # the first and last day, if it was given any

    @classmethod
    def noted_in(cls, run: BegunRun) -> Self:
        days = " to ".join(map(str, dict.fromkeys(run.dates or ())))
        name = " ".join(filter(None, [days, "" if run.run_id else "from a shell"]))
        return cls(flow=run.line, name=name, run_id=run.run_id, started_at=run.started_at, dates=run.dates)


class BrokenRun(RunReport):
    """A run that did not succeed, as Prefect or its note in the store tells it. It has one error."""

    ending: Ending
    resumed: bool = False  # another run carries on its work, so it is listed but is no failure
    dates: tuple[date, date] | None = None
    forced: bool = False

    @classmethod
    def noted_in(cls, run: BegunRun) -> Self:
        """It has no `run_id`, since Prefect has no page for it."""
        return cls(
            flow=run.line,
            started_at=run.started_at,
            finished_at=run.heard_at,
            errors=[run.error or f"It was stopped or killed at about {run.heard_at:%Y-%m-%d %H:%M} UTC."],
            ending="failed" if run.error else "crashed",
            backfill=bool(run.dates),
            dates=run.dates,
            forced=run.forced,
        )

    @property
    def is_failure(self) -> bool:
        return not self.resumed and self.ending != "refused"


class PrefectState(BaseModel):
    """What Prefect knows and the store does not."""

    in_progress: list[RunInProgress] = []
    broken: list[BrokenRun] = []
    paused: list[str] = []  # flows whose schedule is paused


def ending_of(report: RunReport) -> Ending:
    if isinstance(report, BrokenRun):
        return report.ending
    return "succeeded" if report.succeeded else "failed"


def all_runs(reports: Sequence[RunReport], broken: Sequence[BrokenRun]) -> list[RunReport]:
    """The store's newest reports, and the broken runs that left none. Lists are newest first."""
    reported = {report.run_id for report in reports}
    # A run that failed before the oldest report that was read has most likely left one too.
    horizon = reports[-1].finished_at if len(reports) >= REPORTS_READ else None
    unreported = [
        run
        for run in broken
        if run.ending != "failed" or not (run.run_id in reported or (horizon and run.finished_at < horizon))
    ]
    return sorted([*reports, *unreported], key=lambda run: run.finished_at, reverse=True)


def last_of_each_flow(stored: Mapping[str, LastRun], runs: Sequence[RunReport]) -> dict[str, LastRun]:
    """The store's account of each flow, with the failures among `runs` that it has not counted."""
    last = dict(stored)
    for run in reversed(runs):
        known = stored.get(run.flow)
        if isinstance(run, BrokenRun):
            has_succeeded_since = known and known.last_success and known.last_success > run.finished_at
            counts = run.is_failure and not has_succeeded_since
        else:  # a disk may fill up between a report and the account of it
            counts = not run.succeeded and not (known and known.last.finished_at >= run.finished_at)
        if counts:
            before = last.get(run.flow) or LastRun(last=run)
            last[run.flow] = before.with_failure(max(before.last, run, key=lambda report: report.finished_at))
    return last


@dataclass
class Failure:
    cause: str
    day: date | None
    last_run: RunReport
    runs: int = 1  # how many runs met it


def failures(runs: Sequence[RunReport]) -> list[Failure]:
    """Each cause of failure once for each flow, in the order of the runs."""
    distinct: dict[tuple[str, str], Failure] = {}
    for run in (run for run in runs if ending_of(run) != "refused"):
        days = {
            error: day.date for day in run.days for error in day.errors if error not in run.refused_logins
        }
        for cause in run.all_errors:
            if known := distinct.get((run.flow, cause)):
                known.runs += 1
            else:
                distinct[run.flow, cause] = Failure(cause, days.get(cause), run)
    return list(distinct.values())
