"""What withdrawing or restoring a day does to the series that are made from it."""

from collections.abc import Collection
from datetime import date, timedelta

from medoc.archive.days import HeldDays
from medoc.flows.following import bring_up_to_date
from medoc.planning.following import Planner, maker_of, source_of
from medoc.planning.job import SeriesJob, following_job
from medoc.records import DayReport, RunReport
from medoc.series import WIDEST_WINDOW, Series
from medoc.settings import Settings
from medoc.tasks import upkeep
from medoc.text import count_of


def hide_followers(settings: Settings, source: Series, report: RunReport) -> None:
    """Hide every day that drew on one of the source's withdrawn days, however indirectly."""
    withdrawn = HeldDays(settings.store, source).withdrawn
    for series in source.followers:
        upkeep.hide_with_source(settings, series, withdrawn)
        if hidden := HeldDays(settings.store, series).awaiting_remake:
            upkeep.follow_up(settings, series, hidden)
            report.notes.append(
                f"{count_of(len(hidden), 'day')} of the {series.title} hidden until `medoc {series.command}` "
                "makes them again without it"
            )
        hide_followers(settings, series, report)


def restore_following(settings: Settings, series: Series, days: Collection[date], why: str) -> list[date]:
    """Restore days of a following series. One whose sources have changed stays hidden until it is remade."""
    job = following_job(series, settings)
    hidden = {day: summary for day, summary in job.held.withdrawn_summaries.items() if day in days}
    if not hidden:
        return []
    planner = Planner(job, source_of(job).summaries)
    outdated = {day for day, summary in hidden.items() if not planner.plan(day).has_sources_of(summary)}
    return upkeep.restore(settings, series, set(hidden), why, outdated)


def catch_up(settings: Settings, series: Series, restored: Collection[date], report: RunReport) -> None:
    """Bring the restored days, and those that are made from them, up to date with what is now shown."""
    if not restored:
        return
    if series.maker:
        job = following_job(series, settings)
        _remake(job, job.held.awaiting_remake.intersection(restored), report)
    reach = range(-WIDEST_WINDOW, WIDEST_WINDOW + 1)
    near = {day + timedelta(step) for day in restored for step in reach}
    for follower in series.followers:
        job = following_job(follower, settings)
        back = restore_following(settings, follower, job.held.awaiting_remake & near, "with its source")
        if shown := set(back).intersection(job.held.modes):
            upkeep.follow_up(settings, follower, shown)
            report.notes.append(f"{count_of(len(shown), 'day')} of the {follower.title} shown again")
        # Those that were made without the restored days have been shown all along.
        before, after = maker_of(job).window(settings)
        drawing = {day + timedelta(step) for day in restored for step in range(-after, before + 1)}
        _remake(job, (without := drawing.intersection(job.held.modes) - shown), report)
        catch_up(settings, follower, {*back, *without}, report)


def _remake(job: SeriesJob, days: set[date], report: RunReport) -> None:
    if days:
        first = len(report.days)
        bring_up_to_date(job, days, report, dry_run=False)
        remade: list[DayReport] = report.days[first:]
        report.days[first:] = [day for day in remade if day.outcome != "unchanged"]
