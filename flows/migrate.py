"""The flow that upgrades a store to the newest format."""

from medoc.archive.layout import FORMAT
from medoc.flows.context import command_flow, reporting, settings_of_existing_store
from medoc.records import RunReport
from medoc.series import DEFAULT_SERIES
from medoc.tasks import upkeep
from medoc.text import count_of


@command_flow
def migrate() -> RunReport:
    """Upgrade a store of format 1. No value changes. Run again, it goes on where it stopped."""
    settings = settings_of_existing_store()
    with reporting("migrate", settings) as report:
        if (days := upkeep.migrate(settings)) is None:
            report.notes.append(f"the store has format {FORMAT} already")
        else:
            upkeep.follow_up(settings, DEFAULT_SERIES, [])
            report.notes += [f"{series}: {count_of(count, 'day')} upgraded" for series, count in days.items()]
            report.notes.append(f"the store has format {FORMAT}, and the old maps are deleted after a day")
    return report
