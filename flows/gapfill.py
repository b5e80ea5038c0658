"""The flow that keeps the gap-free series in step with the Level-3 days."""

from datetime import date
from typing import Annotated

from pydantic import Field

from medoc import clock
from medoc.access.stac import update_collection
from medoc.archive.retention import collect_garbage
from medoc.archive.water import note_water
from medoc.dates import requested_days
from medoc.flows.artifacts import Progress
from medoc.flows.context import command_flow, current_settings, reporting
from medoc.flows.production import DryRun, End
from medoc.monitoring.summaries import count_of
from medoc.planning.agenda import in_batches
from medoc.planning.filling import FillAgenda, FillJob
from medoc.records import DayReport, Outcome, RunReport
from medoc.series import ALL, filled_from
from medoc.steps.export import days_due
from medoc.tasks import fill as tasks
from medoc.tasks.export import export
from medoc.tasks.repair import repair

# Each task reads a window before its first day, so longer ones are quicker; but a step has a time limit.
_DAYS_OF_A_TASK, _CELLS_OF_A_TASK = 24, 130_000_000


@command_flow
def gapfill(
    start: Annotated[
        date | None, Field(description="First day. Without it, every day that needs it.")
    ] = None,
    end: End = None,
    series: Annotated[str, Field(description="The series to fill from: rolling, rep or all.")] = ALL,
    force: Annotated[bool, Field(description="Fill days again, even if nothing changed.")] = False,
    dry_run: DryRun = False,
    fit: Annotated[
        bool, Field(description="Fill nothing, but fit the fill's constants to the days.")
    ] = False,
) -> RunReport:
    """Make the gap-free days whose Level-3 days are new or have changed."""
    settings, days = current_settings(), requested_days(start, end, clock.today())
    jobs = [FillJob(one, settings) for one in filled_from(series)]
    jobs[0].check_store()  # a mistyped name must not become a store with one report in it
    with reporting("gapfill", settings, dry_run or fit) as report:
        report.backfill = days is not None
        for job in jobs:
            if not job.source.has_record():
                continue
            if fit:
                _fit(job, days, report)
            else:
                _bring_up_to_date(job, days, force, dry_run, report)
        if not report.days and not report.notes:
            report.warnings.append(
                "There is no Level-3 day to fill from. `medoc status` lists the days held."
            )
    return report


def _bring_up_to_date(
    job: FillJob, days: list[date] | None, force: bool, dry_run: bool, report: RunReport
) -> None:
    def enter(days: list[date], outcome: Outcome, why: str) -> None:
        report.days += [DayReport(date=day, outcome=outcome, message=f"{job.series}: {why}") for day in days]

    if not dry_run:
        job.store.check_writable()
        repair(job)
        note_water(job.store)
    agenda = FillAgenda.of(job, days, force)
    enter(agenda.unchanged, "unchanged", "the same Level-3 days")
    enter(agenda.withdrawn, "kept", "it is withdrawn")
    if dry_run:
        for plan in agenda.to_make:
            enter([plan.day], "planned", f"would be filled from {count_of(len(plan.sources), 'day')}")
        return
    wanted = [plan.day for plan in agenda.to_make]
    progress, days_before = Progress(job.series.name, len(wanted)), len(report.days)
    at_once = min(_DAYS_OF_A_TASK, 1 + _CELLS_OF_A_TASK // job.source.existing_layout().grid.size)
    # The newest first: after an upgrade, yesterday must not wait for two years of older days.
    for batch in reversed(in_batches(wanted, at_once)):
        report.days += tasks.fill(job, batch, force, wanted[0]).days
        progress.show(len(report.days) - days_before)
    # On every run, since the one that published may have been killed before it came this far.
    update_collection(job.store)
    for day in days_due(job):
        export(job, day)
    if wanted and not job.series.expires:  # whoever makes only this may never run retention
        collect_garbage(job.archive, job.settings.history)


def _fit(job: FillJob, days: list[date] | None, report: RunReport) -> None:
    found = tasks.fit(job, days)
    advice = "Keep the constants."
    if found.error_after < 0.99 * found.error_before:
        table = ", ".join(f"{name} = {value}" for name, value in found.constants.items())
        advice = f"To use it, set: fill_constants = {{ {table} }}"
    report.notes.append(
        f"on {count_of(found.cases // 2, 'day')} of the {job.source.series.title} that it did not see, "
        f"the fit takes the RMS error from {found.error_before:.4f} to {found.error_after:.4f} in log10. "
        + advice
    )
