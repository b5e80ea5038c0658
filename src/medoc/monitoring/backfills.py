"""The backfills that ended before their work was done. No scheduled run looks at their dates."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

from medoc.archive.journal import Deed
from medoc.dates import days_between
from medoc.monitoring.observation import Observation
from medoc.monitoring.runs import BrokenRun, ending_of
from medoc.records import RunReport
from medoc.series import Line, lines, series_of


@dataclass(frozen=True)
class Unfinished:
    run: BrokenRun
    first: date
    last: date
    left: list[date]


def unfinished_backfills(seen: Observation) -> list[Unfinished]:
    """Newest first. Of several tries at the same days, only the last."""
    backfills: dict[tuple[str, date, date], Unfinished] = {}
    for run in seen.broken_backfills:
        line = lines().get(run.flow)
        if line and run.dates and (key := (line.name, *run.dates)) not in backfills:
            backfills[key] = Unfinished(run, *run.dates, list(_left(seen, line, run)))
    newest_first = sorted(backfills.values(), key=lambda backfill: backfill.run.finished_at, reverse=True)
    return [backfill for backfill in newest_first if backfill.left]


def needs_no_other_finding(seen: Observation, report: RunReport) -> bool:
    """Whether the run is a backfill of which there is no more to say than which days it left.

    One that failed though it made all its days, as when a sensor's download did, is a failure like any other.
    """
    if not report.backfill:
        return False
    if ending_of(report) != "failed" or _settled_since(seen, report):
        return True
    return any(
        backfill.run.run_id == report.run_id != "" or backfill.run.started_at == report.started_at
        for backfill in unfinished_backfills(seen)
        if backfill.run.flow == report.flow
    )


def _settled_since(seen: Observation, run: RunReport) -> list[Deed]:
    return [
        deed
        for deed in seen.journal
        if deed.settles_backfill and deed.of == run.flow and deed.at > run.started_at
    ]


def _left(seen: Observation, line: Line, run: BrokenRun) -> Iterator[date]:
    """The days that are not made or dismissed, and that no later backfill is making or found nothing for."""
    assert run.dates
    series = series_of(line)
    later = [(deed.first, deed.last) for deed in _settled_since(seen, run)]
    later += [other.dates for other in seen.in_progress if other.flow == line.name and other.dates]
    made = {
        day.date
        for day in seen.days_of(series)
        if day.mode != line.supersedes and (day.made_at >= run.started_at or not (run.forced or day.stale))
    }
    for day in days_between(*run.dates):
        is_gone = (series.name, day) in seen.withdrawn or (series.expires and day in seen.expired)
        if not (day in made or is_gone or any(first <= day <= last for first, last in later)):
            yield day
