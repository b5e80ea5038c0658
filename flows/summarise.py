"""The flow that keeps up the summaries, which make answers over years quick."""

from medoc.archive.archive import Archive
from medoc.archive.summaries import upkeep
from medoc.flows.context import command_flow, reporting, settings_of_existing_store
from medoc.flows.parameters import SeriesName
from medoc.records import RunReport
from medoc.series import ALL, every_series, series_named
from medoc.tasks.summarise import summarise_series
from medoc.text import count_of


@command_flow
def summarise(series: SeriesName = ALL) -> RunReport:
    """Bring each month's means, and the copy along time, up to date. Only what has changed is made."""
    settings = settings_of_existing_store()
    asked = list(every_series().values()) if series.lower() == ALL else [series_named(series.lower())]
    with reporting("summarise", settings) as report:
        for target in asked:
            if not Archive(settings.store, target).has_record():
                continue
            done = summarise_series(settings, target)
            report.errors += done.errors
            if done.lacks_room:
                report.warnings.append(
                    f"The disk is nearly full, so the {target.title} lacks some summaries, and its answers "
                    "are slower. Free some space, then run `medoc summarise`."
                )
            if done.is_short:
                report.notes.append(f"{target}: under {upkeep.FEWEST_DAYS} days, which need none")
            else:
                made = f"{count_of(done.made, 'piece')} made" if done.made else "no piece made"
                report.notes.append(f"{target}: {made}, {done.bytes_held / 1e6:,.1f} MB in all")
    return report
