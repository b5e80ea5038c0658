"""The flows that keep a series in step with the one that it is made from. Each maker has one."""

from collections.abc import Iterable
from datetime import date
from functools import cache
from typing import Annotated

from prefect import Flow
from pydantic import Field

from medoc import clock
from medoc.archive.water import note_water
from medoc.dates import requested_days
from medoc.flows.batches import BatchSize, make_in_batches
from medoc.flows.context import command_flow, current_settings, reporting
from medoc.flows.parameters import DryRun, End
from medoc.flows.writing import begin, finish
from medoc.planning.following import plan_following, source_of
from medoc.planning.job import SeriesJob, following_job
from medoc.records import DayReport, RunReport
from medoc.series import ALL, Maker, makers, series_made_by
from medoc.steps.following import Following
from medoc.text import count_of

Start = Annotated[date | None, Field(description="First day. Without it, every day that needs it.")]
SeriesName = Annotated[str, Field(description="The series to make it from: rolling, rep or all.")]
Force = Annotated[bool, Field(description="Make days again, even if nothing changed.")]

# A maker holds a window of whole maps, and so takes more memory than a worker is reckoned to.
_BATCHES = BatchSize(at_once=2)


@cache
def maker_flow(command: str) -> Flow[..., RunReport]:
    def run_maker(
        start: Start = None,
        end: End = None,
        series: SeriesName = ALL,
        force: Force = False,
        dry_run: DryRun = False,
    ) -> RunReport:
        return follow(makers()[command], start, end, series, force, dry_run)

    return command_flow(run_maker, command, makers()[command].summary)


def follow(
    maker: Maker, start: date | None, end: date | None, choice: str, force: bool, dry_run: bool
) -> RunReport:
    settings, days = current_settings(), requested_days(start, end, clock.today())
    # Before the report is begun: a mistyped name must not become a store with one report in it.
    jobs = [following_job(series, settings, force) for series in series_made_by(maker, choice)]
    with reporting(maker.command, settings, dry_run) as report:
        report.backfill = days is not None
        for job in jobs:
            if source_of(job).version:
                bring_up_to_date(job, days, report, dry_run, search=True)
        if not report.days:
            sources = " or the ".join(source_of(job).title for job in jobs)
            report.warnings.append(f"The {sources} has no such day. `medoc status` lists the days held.")
    return report


def bring_up_to_date(
    job: SeriesJob, days: Iterable[date] | None, report: RunReport, dry_run: bool, search: bool = False
) -> None:
    if not dry_run:
        begin(job)
        note_water(job.store)
    agenda = plan_following(job, days, search)
    report.errors += [error for error in agenda.offers.errors if error not in report.errors]
    report.warnings += [warning for warning in agenda.offers.warnings if warning not in report.warnings]
    report.days += agenda.settled
    if dry_run:
        for plan in agenda.to_make:
            what = f"{job.series}: would be made from {count_of(len(plan.sources), 'day')}"
            report.days.append(DayReport(date=plan.day, outcome="planned", message=what))
        return
    report.days += make_in_batches(
        job, Following, {plan.day: (plan.day, plan.grids) for plan in agenda.to_make}, _BATCHES
    )
    finish(job, report)
