"""The flows that make days. They take their settings from MEDOC_* variables and the file in MEDOC_CONFIG."""

from contextlib import nullcontext
from dataclasses import replace
from datetime import date
from functools import cache
from typing import TYPE_CHECKING, Annotated, Literal

from prefect import Flow
from pydantic import Field

from medoc import clock
from medoc.archive.archive import Archive
from medoc.archive.begun import forget_backfills, noting
from medoc.archive.journal import Action, Deed, enter
from medoc.dates import requested_days
from medoc.errors import StoreError
from medoc.flows.context import command_flow, current_settings, reporting, settings_of_begun_store
from medoc.flows.line import produce
from medoc.flows.parameters import DryRun, End
from medoc.flows.products import derive_again, update_climatology
from medoc.flows.writing import finish
from medoc.planning.agenda import days_to_derive, days_to_reprocess, mixes_editions
from medoc.planning.job import Job
from medoc.planning.staleness import mixture_warning
from medoc.providers.logins import Logins
from medoc.records import DayReport, RunReport
from medoc.series import SERIES, WHAT_FORCE_DOES, line_named, lines
from medoc.storage.store import Store

Start = Annotated[date | None, Field(description="First day. Without it the line finds its own work.")]
Force = Annotated[bool, Field(description=WHAT_FORCE_DOES)]

if TYPE_CHECKING:
    LineName = str
else:  # so that Prefect's form offers a choice
    LineName = Literal[tuple(lines())]
_WHAT_LINES_WRITE = "; ".join(
    f"{' or '.join(line.name for line in series.lines)} for the {series.title}" for series in SERIES.values()
)


@cache
def line_flow(name: str) -> Flow[..., RunReport]:
    def run_line(
        start: Start = None, end: End = None, force: Force = False, dry_run: DryRun = False
    ) -> RunReport:
        return _run_line(name, start, end, force, dry_run)

    return command_flow(run_line, name, line_named(name).summary)


nrt, dt, rep = line_flow("nrt"), line_flow("dt"), line_flow("rep")


@command_flow
def backfill(
    line: Annotated[LineName, Field(description=f"{_WHAT_LINES_WRITE}.")],
    start: Annotated[date, Field(description="First day, 1997-09-04 or later.")],
    end: Annotated[date, Field(description="Last day, included: not before the first, nor after today.")],
    force: Force = False,
    dry_run: DryRun = False,
) -> RunReport:
    """Make a range of days. Run again, it skips the days that are done, and so resumes where it stopped."""
    return _run_line(line, start, end, force, dry_run)


@command_flow
def dismiss(
    line: Annotated[LineName, Field(description="The line of the backfill.")],
    start: Annotated[date, Field(description="First day.")],
    end: End = None,
) -> RunReport:
    """Give up these days of an unfinished backfill, so that the dashboard stops asking for them."""
    days, settings = requested_days(start, end, clock.today()) or [], settings_of_begun_store()
    with reporting("dismiss", settings) as report:
        _settle(Store(settings.store), "dismissed", line_named(line).name, days, report)
        report.notes.append(f"{line} backfills are no longer expected to make {days[0]} to {days[-1]}")
    return report


@command_flow
def reprocess(
    start: Start = None,
    end: End = None,
    dry_run: DryRun = False,
    derive_only: Annotated[
        bool, Field(description="Derive the products again from the stored Rrs, and fetch no granule.")
    ] = False,
) -> RunReport:
    """Make the stale days again, each by its own line and from the first step that has changed.

    A day whose granules are gone gets its products from the stored Rrs, stays stale, and is reported.
    """
    asked, settings = requested_days(start, end, clock.today()), settings_of_begun_store()
    with reporting("reprocess", settings, dry_run) as report:
        if not dry_run:
            Archive(settings.store).check_format()
        try:
            update_climatology(settings, report, dry_run)
        except StoreError as error:  # the days can do without a quality index
            report.errors.append(str(error))
        logins = Logins()  # a login that one line was refused is not tried by the next
        left = 0
        for line in lines():
            job = replace(Job.open(line, settings), logins=logins)
            left += _reprocess_line(job, asked, report, dry_run, derive_only)
        if left:
            why = (
                "only their granules can redo their earlier steps" if derive_only else "their inputs are gone"
            )
            report.warnings.append(f"Days that stay stale, since {why}: {left}.")
    return report


def _reprocess_line(
    job: Job, asked: list[date] | None, report: RunReport, dry_run: bool, derive_only: bool
) -> int:
    """Returns the number of the line's days that stay stale."""
    stale, others = days_to_reprocess(job, asked)
    if not (stale or (others and not derive_only)):
        return 0
    products_suffice = days_to_derive(job, asked)
    made: dict[date, DayReport] = {}
    from_granules = others | (
        stale if mixes_editions(job) else {day for day in stale if not products_suffice.get(day)}
    )
    if from_granules and not derive_only:
        first = len(report.days)
        produce(job, sorted(from_granules), report, dry_run)
        # A day that is not stale is worth a line only if something came of it.
        made = {
            day.date: day for day in report.days[first:] if day.date in stale or day.errors or _is_made(day)
        }
        del report.days[first:]
    elif derive_only:
        why = "its steps before the products need its granules"
        made = {
            day: DayReport(date=day, outcome="kept", message=why)
            for day in stale
            if not products_suffice.get(day)
        }
    why_stale = {day: made[day].message for day in stale & made.keys() if made[day].outcome == "kept"}
    left = [day for day in products_suffice if day not in made or not _is_made(made[day])]
    for day in derive_again(job, left, dry_run):
        if tried := made.get(day.date):
            day.errors += tried.errors
            why_stale[day.date] = tried.message
        if products_suffice[day.date]:
            why_stale.pop(day.date, None)
        made[day.date] = day
    for stays, why in why_stale.items():
        done = made[stays].message
        made[stays].message = f"still stale: {why}" if done == why else f"{done}; still stale: {why}"
    report.days += made.values()
    _finish(job, report, dry_run)
    return len(why_stale)


def _is_made(day: DayReport) -> bool:
    return day.outcome in ("published", "planned")


def _run_line(line: str, start: date | None, end: date | None, force: bool, dry_run: bool) -> RunReport:
    settings, days = current_settings(), requested_days(start, end, clock.today())
    with reporting(line, settings, dry_run) as report:
        report.backfill = days is not None
        job = Job.open(line, settings, force, remakes_stale=days is not None)
        dates = (days[0], days[-1]) if days else None
        with nullcontext() if dry_run else noting(job.store, report, dates, force):
            produce(job, days, report, dry_run)
            _finish(job, report, dry_run)
        if days and report.succeeded and not dry_run:
            _settle(job.store, "backfilled", line, days, report)
    return report


def _settle(store: Store, action: Action, line: str, days: list[date], report: RunReport) -> None:
    """No earlier backfill of the line owes these days any longer."""
    enter(store, [Deed(action=action, at=report.started_at, first=days[0], last=days[-1], of=line)])
    forget_backfills(store, line, days[0], days[-1])


def _finish(job: Job, report: RunReport, dry_run: bool) -> None:
    if job.series.homogeneous:
        fingerprints = map(job.staleness().comparable_fingerprint, job.held.summaries.values())
        report.warnings += filter(None, [mixture_warning(fingerprints, job.series)])
    if not dry_run:
        finish(job, report)
