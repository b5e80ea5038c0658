"""What the production lines share: search, plan, and make the days that need it."""

import logging
import time
from collections.abc import Iterator
from dataclasses import replace
from datetime import date

from medoc import clock
from medoc.flows.artifacts import Progress
from medoc.flows.batches import BatchSize, make_in_batches
from medoc.flows.context import DAYS_WITH_GRANULES, is_by_hand
from medoc.flows.day import make_day
from medoc.flows.in_flight import run_days
from medoc.flows.providers import Providers
from medoc.flows.writing import begin
from medoc.monitoring.summaries import describe_inputs
from medoc.planning.agenda import days_in_folder, days_to_ask_for, in_batches, plan_days
from medoc.planning.forced_range import forced_since, note_finished
from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.planning.store_grid import coarse_input_warning
from medoc.records import DayReport, RunReport
from medoc.steps.gridded import FromGridded
from medoc.tasks.complete import complete
from medoc.tasks.search import search_folder
from medoc.text import count_of

log = logging.getLogger(__name__)

# Of a batch of gridded days, which are all in memory once they are read.
_GRIDDED_CELLS = 30_000_000


def produce(job: Job, days: list[date] | None, report: RunReport, dry_run: bool) -> None:
    """Bring these days up to date; given none, those that are missing or have new inputs."""
    today = clock.today()
    if not dry_run:
        begin(job)
    report.warnings += filter(None, [coarse_input_warning(job.grid, job.sources)])
    held = job.held.summaries
    folder = search_folder(job) if job.settings.source else None
    if days is None:
        due = days_in_folder(folder, today) if folder else days_to_ask_for(job, held, today)
        days = sorted(set(due) - job.held.expired)
    if folder:
        report.warnings += folder.warnings
        # The service's schedules and `reprocess` take every line to one folder, whatever it holds just then.
        asked_for_this_line = is_by_hand() and report.flow == job.line.name
        if folder.refusal and (asked_for_this_line or not folder.may_be_waiting):
            report.errors.append(folder.refusal)
        elif not days:
            report.warnings.append(f"{job.settings.source} holds no granules for a day that is not expired.")

    is_forced_range = job.force and len(days) > 1
    if is_forced_range and (began := forced_since(job, days, dry_run)):
        job = replace(job, forced_since=began)
        report.warnings.append(
            f"This resumes the forced run of {began:%Y-%m-%d %H:%M} UTC, which did not succeed: the "
            "days made since then are not forced again."
        )

    providers = Providers(job, report, max(days, default=today), dry_run)
    progress, days_before = Progress(job.line.name, len(days)), len(report.days)
    batches = in_batches(days, job.settings.batch_days)
    newest_first = job.line.near_real_time or job.gridded
    for batch in reversed(batches) if newest_first else batches:
        started = time.perf_counter()
        offers = folder or providers.offers(batch)
        report.errors += offers.failed_searches.values()
        agenda = plan_days(job, batch, offers, held, today)
        search_seconds = round((time.perf_counter() - started) / len(batch), 3)
        report.days += agenda.settled
        for plan in agenda.to_complete:
            planned = DayReport(date=plan.day, outcome="planned", message="would be marked complete")
            report.days.append(planned if dry_run else complete(job, plan))
        # Working newest first, a run does not yet know which days of its older batches it will make.
        unplanned = days[0] if newest_first and batch is not batches[0] else None
        for day in _described(agenda.to_make) if dry_run else _made(job, agenda.to_make, unplanned):
            day.seconds["search"] = search_seconds
            add_day(report, day)
            if not dry_run:
                progress.show(len(report.days) - days_before)
    progress.show(len(days))
    if is_forced_range and report.succeeded and not dry_run:
        note_finished(job, days)


def add_day(report: RunReport, day: DayReport) -> None:
    """Only the latest days keep their granules: 25 years of them would fill the memory."""
    report.days.append(day)
    if len(report.days) % DAYS_WITH_GRANULES == 0:
        for earlier in [kept for kept in report.days if kept.granules][:-DAYS_WITH_GRANULES]:
            earlier.granules = []


def _described(plans: list[DayPlan]) -> Iterator[DayReport]:
    for plan in plans:
        what = f"would be made from {describe_inputs(plan.granules)}"
        yield DayReport(date=plan.day, outcome="planned", message=what)


def _made(job: Job, plans: list[DayPlan], first: date | None) -> Iterator[DayReport]:
    if not plans:
        return
    job = replace(job, first_planned=first or min(plan.day for plan in plans))
    if job.gridded:
        most = BatchSize(job.gridded.days_at_once, _GRIDDED_CELLS)
        yield from make_in_batches(job, FromGridded, {plan.day: plan for plan in plans}, most)
        return
    log.info("%s: %s to make.", job.line.name, count_of(len(plans), "day"))
    yield from (day.report for day in run_days(make_day, job, plans, f"{job.mode} day"))
