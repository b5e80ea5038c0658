"""The flow of the gap-free series. Besides what every following series' does, it can fit the constants."""

from datetime import date
from typing import Annotated

from pydantic import Field

from medoc import clock
from medoc.dates import requested_days
from medoc.errors import UsageError
from medoc.flows.context import command_flow, current_settings, reporting
from medoc.flows.following import Force, SeriesName, Start, follow
from medoc.flows.parameters import DryRun, End
from medoc.planning.following import source_of
from medoc.planning.job import SeriesJob, following_job
from medoc.records import RunReport
from medoc.series import ALL, GAP_FILLING, series_made_by
from medoc.text import count_of


@command_flow
def gapfill(
    start: Start = None,
    end: End = None,
    series: SeriesName = ALL,
    force: Force = False,
    dry_run: DryRun = False,
    fit: Annotated[
        bool, Field(description="Fill nothing, but fit the fill's constants to the days.")
    ] = False,
) -> RunReport:
    """Make the gap-free days whose Level-3 days are new or have changed."""
    if not fit:
        return follow(GAP_FILLING, start, end, series, force, dry_run)
    settings, days = current_settings(), requested_days(start, end, clock.today())
    jobs = [following_job(filled, settings) for filled in series_made_by(GAP_FILLING, series)]
    with reporting("gapfill", settings, dry_run=True) as report:
        for job in jobs:
            if source_of(job).version:
                _fit(job, days, report)
        if not report.notes:
            raise UsageError("There is no Level-3 day to fit to. `medoc status` lists the days held.")
    return report


def _fit(job: SeriesJob, days: list[date] | None, report: RunReport) -> None:
    from medoc.tasks import fit_fill as tasks  # with the kernels, which otherwise only the workers load

    fitted = tasks.fit(job, days)
    advice = "Keep the constants."
    if fitted.error_after < 0.99 * fitted.error_before:
        table = ", ".join(f"{name} = {value}" for name, value in fitted.constants.items())
        advice = f"To use it, set: fill_constants = {{ {table} }}"
    report.notes.append(
        f"on {count_of(fitted.cases // 2, 'day')} of the {source_of(job).title} that it did not see, "
        f"the fit takes the RMS error from {fitted.error_before:.4f} to {fitted.error_after:.4f} in log10. "
        + advice
    )
