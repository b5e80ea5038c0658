"""The flow that expires the rolling archive's oldest days."""

from medoc import clock
from medoc.flows.context import command_flow, is_by_hand, reporting, settings_of_begun_store
from medoc.flows.parameters import DryRun
from medoc.records import DayReport, RunReport
from medoc.tasks.expire import expire


@command_flow
def retention(dry_run: DryRun = False) -> RunReport:
    """Delete the days that have left the rolling archive, and free their space. No REP day is deleted."""
    settings = settings_of_begun_store()
    if is_by_hand():  # whoever asks for days to be deleted has chosen the period, even if it is the default
        settings = settings.model_copy(update={"retention_days": settings.retention_days})
    with reporting("retention", settings, dry_run) as report:
        result = expire(settings, clock.today(), dry_run)
        if result.gave_up_history:
            report.warnings.append(
                "The disk is full, so retention gave up the history that `medoc restore --previous` needs. "
                "Free some space, or lower retention_days."
            )
        if result.spared_backfill:
            report.warnings.append(
                "Days over two years old were made on request, so the service keeps every day. "
                "Set retention_days to say how many to keep, or to 0 for all."
            )
        why = f"{'would expire, being ' if dry_run else ''}before {result.cutoff}"
        report.days = [
            DayReport(date=day, outcome="planned" if dry_run else "expired", message=why)
            for day in result.expired
        ]
    return report
