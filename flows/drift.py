"""The flow that compares the archive with measurements at sea."""

from medoc.errors import MedocError, UsageError
from medoc.flows.context import command_flow, current_settings, reporting
from medoc.monitoring.sea_drift import match_the_sea
from medoc.records import RunReport
from medoc.storage.store import Store


@command_flow
def drift() -> RunReport:
    """Match the file of `drift_measurements` with the archive, for the dashboard's chart."""
    settings = current_settings()
    with reporting("drift", settings) as report:
        if settings.drift_measurements is None:
            raise UsageError("There is nothing to match. Set `drift_measurements` to a file of measurements.")
        try:
            # In no task, since the file is on this machine and a task may run on a cluster.
            matched = match_the_sea(Store(settings.store), settings.drift_measurements)
        except UsageError as error:
            raise MedocError(f"drift_measurements: {error}") from None
        if not matched.pairs:
            report.warnings.append(
                f"None of the {matched.rows:,} rows of {matched.file} has a match in the archive."
            )
    return report
