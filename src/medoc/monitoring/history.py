"""What the days held say over time: gaps, silent sensors, coverage and drift. Days come oldest first."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from statistics import median

from medoc.dates import days_between
from medoc.records import DaySummary

Curve = dict[date, float]

# The running median of Volpe et al. (2019), figure 7.
WINDOW_DAYS = 30
BASELINE_DAYS = 365
# Fewer days than this make a median that the weather moves as much as a sensor would.
FEWEST_DAYS = 10
# Red reflectance is near zero at sea, so its ratio between sensors is mostly noise.
DRIFT_BANDS = ("412", "443", "490", "510", "555")


def missing_days(days: Sequence[DaySummary], expired: Collection[date]) -> list[date]:
    """The gaps between the first day and the last."""
    if not days:
        return []
    known = {day.date for day in days}.union(expired)
    return [day for day in days_between(days[0].date, days[-1].date) if day not in known]


def silent_days(days: Sequence[DaySummary]) -> dict[str, int]:
    """For each sensor expected on the newest day, on how many of the newest days it gave nothing to read."""
    counts = {}
    for sensor, status in days[-1].sensor_status.items() if days else ():
        if status not in ("out of service", "excluded"):
            silent = (day.sensor_status.get(sensor) in ("not delivered", "failed") for day in reversed(days))
            counts[sensor] = next((count for count, quiet in enumerate(silent) if not quiet), len(days))
    return counts


def coverage_curves(days: Sequence[DaySummary]) -> tuple[Curve, dict[str, Curve]]:
    """The merged coverage, and each sensor's on the days when it was expected."""
    known = [day for day in days if day.coverage is not None]
    seen = {sensor for day in known for sensor, share in day.sensor_coverage.items() if share}
    by_sensor = {
        sensor: {
            day.date: day.sensor_coverage.get(sensor) or 0.0
            for day in known
            if sensor in day.sensor_coverage
            or day.sensor_status.get(sensor) in ("cloudy", "rejected", "not delivered", "failed")
        }
        for sensor in sorted(seen)
    }
    return {day.date: day.coverage or 0.0 for day in known}, by_sensor


def difference_curves(days: Sequence[DaySummary], band: str) -> dict[str, Curve]:
    """For each pair "A/B", Rrs(A) / Rrs(B) - 1 at one band."""
    curves: dict[str, Curve] = defaultdict(dict)
    for day in days:
        for pair, bands in day.differences.items():
            for name, difference in bands.items():
                if name.upper().removeprefix("RRS") == band:
                    curves[pair][day.date] = difference
    return dict(curves)


def running_median(curve: Mapping[date, float]) -> Curve:
    """The median over the WINDOW_DAYS centred on each day."""
    dates, values = list(curve), list(curve.values())
    half = timedelta(days=WINDOW_DAYS // 2)
    return {
        day: median(values[bisect_left(dates, day - half) : bisect_left(dates, day + half)]) for day in dates
    }


@dataclass(frozen=True)
class Drift:
    pair: str
    band: str
    recent: float  # median difference over the last WINDOW_DAYS
    change: float | None  # from the median of the year before; None while there is too little of either


def drifts(days: Sequence[DaySummary]) -> list[Drift]:
    if not days:
        return []
    split = days[-1].date - timedelta(days=WINDOW_DAYS)
    days = [day for day in days if day.date > split - timedelta(days=BASELINE_DAYS)]
    by_pair = []
    for band in DRIFT_BANDS:
        for pair, curve in difference_curves(days, band).items():
            recent = [value for day, value in curve.items() if day > split]
            before = [value for day, value in curve.items() if day <= split]
            if recent:
                enough = min(len(recent), len(before)) >= FEWEST_DAYS
                by_pair.append(
                    Drift(pair, band, median(recent), median(recent) - median(before) if enough else None)
                )
    return by_pair
