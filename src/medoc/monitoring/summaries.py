"""A run's days in words."""

from collections import Counter
from collections.abc import Sequence

from medoc.granules import Granule
from medoc.records import DayReport, DaySummary, RunReport
from medoc.text import count_of

_MOST_LINES = 40


def describe_day(day: DayReport) -> str:
    held = f" ({describe_summary(day.summary)})" if day.summary and day.outcome != "published" else ""
    if day.outcome == "published" and day.summary:
        return f"published {describe_summary(day.summary)}" + f"; {day.message}" * bool(day.message)
    return f"{day.outcome}: {day.message}{held}"


def describe_summary(day: DaySummary) -> str:
    sea = "the basin" if day.whole_basin else "the box's sea"
    share = "" if day.coverage is None else f", {day.coverage:.1%} of {sea}"
    if day.fill:
        filled = f"{day.cells:,} cells{share}, {day.cells - day.fill.observed_cells:,} of them filled"
        return (
            f"{day.mode}, gap-filled from {count_of(day.fill.days, 'day')}, {filled}"
            + ", simulated" * day.simulated
        )
    seen = f"{', '.join(day.sensors)}, {day.cells:,} cells{share}" if day.cells else why_empty(day)
    lacks = f" without {' and '.join(day.lacks)}" if day.lacks else ""
    notes = ("" if day.complete else f", incomplete{lacks}") + (", simulated" if day.simulated else "")
    return f"{day.mode} from {count_of(day.granules, 'granule')}, {seen}{notes}"


def why_empty(day: DaySummary) -> str:
    return "all rejected (QUALITY tells why)" if "rejected" in day.sensor_status.values() else "cloudy"


def describe_run(report: RunReport) -> list[str]:
    """A line for each day, or for each that matters where there are many, and one for the whole."""
    days, reasons = report.days, Counter[str]()
    if len(days) > _MOST_LINES:
        reasons.update(day.message for day in days if _has_no_inputs(day))
        days = [day for day in days if day.outcome != "unchanged" and not _has_no_inputs(day)]
    outcomes = Counter(day.outcome for day in report.days)
    totals = ", ".join(f"{count_of(count, 'day')} {outcome}" for outcome, count in outcomes.items())
    result = "; ".join(filter(None, [totals, *report.notes])) or "nothing to do"
    seconds = (report.finished_at - report.started_at).total_seconds()
    return [
        *(f"{day.date}  {describe_day(day)}" for day in days),
        *(f"{count_of(count, 'day')}: {reason}" for reason, count in reasons.items()),
        f"{report.flow}: {result} ({seconds:.0f} s)",
    ]


def _has_no_inputs(day: DayReport) -> bool:
    """A day that failed with no error of its own failed with its search, which the run tells once."""
    return day.outcome == "not delivered" or (day.outcome == "failed" and not day.errors)


def describe_inputs(granules: Sequence[Granule]) -> str:
    megabytes = sum(granule.size or 0 for granule in granules) / 1e6
    sensors = ", ".join(sorted({granule.sensor for granule in granules}))
    return f"{count_of(len(granules), 'granule')} ({megabytes:,.0f} MB) of {sensors}"
