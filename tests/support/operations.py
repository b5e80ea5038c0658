"""Archives with a history, for the dashboard and the metrics."""

import html
import re
from datetime import UTC, date, datetime, timedelta

from prometheus_client.parser import text_string_to_metric_families

from medoc import clock
from medoc.archive.reports import write_report
from medoc.monitoring.observation import Observation
from medoc.monitoring.status import DayStatus
from medoc.planning.job import current_processing
from medoc.planning.parameters import fingerprint_of
from medoc.records import DayRecord, DayReport, RunReport
from medoc.settings import Settings
from medoc.storage.store import Store
from support.days import GRID, day_cells, series_with

NOW = datetime(2025, 6, 15, 9, tzinfo=UTC)
AQUA, NOAA20, PACE = "MODIS-Aqua", "VIIRS-NOAA20", "PACE"


def ago(days, now=NOW) -> date:
    return now.date() - timedelta(days=days)


def summary_fields(day, mode="DT", **changes):
    return {
        "date": day,
        "mode": mode,
        "fingerprint": "same",
        "made_at": NOW,
        "granules": 5,
        "sensors": [AQUA, NOAA20],
        "coverage": 0.6,
        "sensor_coverage": {AQUA: 0.25, NOAA20: 0.5},
        "sensor_granules": {AQUA: 2, NOAA20: 3},
        "sensor_status": {AQUA: "observed", NOAA20: "observed"},
        "differences": {f"{AQUA}/{NOAA20}": {"443": 0.02}},
    } | changes


def status(age, mode="DT", **changes):
    return DayStatus(**summary_fields(ago(age), mode, **changes), series=series_with(mode).name)


def observation(days, serving_since=NOW, settings=None, **more):
    days = sorted(days, key=lambda day: day.date)
    return Observation(settings or Settings(), NOW, serving_since, grid=GRID, days=days, **more)


def publish(store, day, mode="DT", level=1, series=None, **changes):
    """Write a small day that is not stale under the default settings."""
    from medoc.archive.archive import Archive

    archive = Archive(store, series or series_with(mode))
    archive.ensure(GRID)
    fingerprint = fingerprint_of(current_processing(Settings(), archive.store, GRID, archive.series.name))
    record = DayRecord(**summary_fields(day, mode, fingerprint=fingerprint) | changes)
    assert archive.write_day(record, *day_cells(level)) is None


def report_run(store, flow, hours_ago, error=None, seconds=None, outcome="published", **more):
    ended = clock.now() - timedelta(hours=hours_ago)
    day = DayReport(
        date=ended.date(),
        outcome="failed" if error else outcome,
        errors=[error] if error else [],
        seconds=seconds or {},
    )
    report = RunReport(
        flow=flow, started_at=ended - timedelta(seconds=90), finished_at=ended, days=[day], **more
    )
    write_report(Store(store), report)


def samples(text):
    """The value of each metric, by its name and its labels' values in the order of the labels' names."""
    return {
        (sample.name, *(value for _, value in sorted(sample.labels.items()))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def first_line(page):
    return html.unescape(re.search(r"<h1>(.*?)</h1>", page)[1])


def headings(page):
    """The titles of the problems and warnings on the dashboard's front page."""
    return [html.unescape(title) for title in re.findall(r'class="finding \w+">\s*<div><h2>(.*?)</h2>', page)]
