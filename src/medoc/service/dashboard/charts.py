"""The geometry of the time charts, in per cent of the plot, so that the page can stretch them."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from matplotlib.ticker import MaxNLocator

from medoc.dates import days_between
from medoc.monitoring import history
from medoc.monitoring.history import Curve
from medoc.monitoring.sea_drift import SeaDrift
from medoc.monitoring.status import DayStatus
from medoc.records import DaySummary
from medoc.sensors import SENSORS

# With fewer days a running median would hide most of what there is to see.
SMOOTH_FROM_DAYS = 2 * history.WINDOW_DAYS
MOST_DATE_LABELS = 4


@dataclass(frozen=True)
class Trace:
    label: str
    style: str
    path: str
    latest: float

    @property
    def dots(self) -> str:
        return re.sub(r"L([^LM]+)", r"M\1h0", self.path)


@dataclass(frozen=True)
class Chart:
    traces: list[Trace]
    levels: list[tuple[float, str]]  # position from the top, and label
    dates: list[tuple[float, str]]
    smoothed: bool


def coverage_chart(days: Sequence[DaySummary]) -> Chart | None:
    """Figure 7 of Volpe et al. (2019): the share of the sea seen by each sensor, merged, and the gain."""
    merged, by_sensor = history.coverage_curves(days)
    curves = [(sensor, _style(sensor), curve) for sensor, curve in by_sensor.items()]
    if len(by_sensor) > 1:
        best = {day: max(curve.get(day, 0) for curve in by_sensor.values()) for day in merged}
        gain = {day: max(share - best[day], 0) for day, share in merged.items()}
        curves.append(("Gain over the best sensor", "gain", gain))
    return _chart([("Merged", "merged", merged), *curves], "{:g} %")


def difference_chart(days: Sequence[DaySummary], band: str) -> tuple[str, Chart] | None:
    """Every sensor against the one that overlaps the others most often, whose name comes first."""
    pairs = history.difference_curves(days, band)
    overlaps: Counter[str] = Counter()
    for pair, curve in sorted(pairs.items()):
        overlaps.update(dict.fromkeys(pair.split("/"), len(curve)))
    if not overlaps:
        return None
    reference = overlaps.most_common(1)[0][0]
    curves = []
    for pair, curve in pairs.items():
        above, _, below = pair.partition("/")
        if below == reference:
            curves.append((above, _style(above), curve))
        elif above == reference:
            turned = {day: 1 / (1 + value) - 1 for day, value in curve.items() if value > -1}
            curves.append((below, _style(below), turned))
    chart = _chart(sorted(curves, key=lambda named: named[0]), "{:+g} %")
    return (reference, chart) if chart else None


def sea_chart(drift: SeaDrift) -> Chart | None:
    """How far the satellite reads above the sea. Samples are sparse, so their running median spans gaps."""
    named = (("Running median", "merged", drift.running), ("Each day", "gain", drift.ratios))
    curves = [(name, style, {day: ratio - 1 for day, ratio in curve.items()}) for name, style, curve in named]
    return _chart(curves, "{:+g} %", sparse=True)


def fill_chart(days: Sequence[DayStatus]) -> Chart | None:
    """The RMS error of each gap-free day's trial on hidden clouds, as a share of the value."""
    curves: dict[str, Curve] = {}
    for day in days:
        if day.fill and day.fill.trial_rmse is not None:
            curves.setdefault(day.series, {})[day.date] = 10**day.fill.trial_rmse - 1
    return _chart(
        [(name, f"sensor-{at}", curve) for at, (name, curve) in enumerate(curves.items())], "{:g} %"
    )


def _style(sensor: str) -> str:
    return f"sensor-{list(SENSORS).index(sensor)}" if sensor in SENSORS else "sensor-other"


def _chart(curves: Sequence[tuple[str, str, Curve]], label: str, sparse: bool = False) -> Chart | None:
    curves = [(name, style, curve) for name, style, curve in curves if curve]
    if not curves:
        return None
    dates = {day for _, _, curve in curves for day in curve}
    first, last = min(dates), max(dates)
    if first == last:
        first, last = first - timedelta(days=1), last + timedelta(days=1)
    if smoothed := not sparse and len(dates) >= SMOOTH_FROM_DAYS:
        curves = [(name, style, history.running_median(curve)) for name, style, curve in curves]
    levels = _round_levels([100 * value for _, _, curve in curves for value in curve.values()])

    def across(day: date) -> float:
        return round(100 * (day - first) / (last - first), 2)

    def down(per_cent: float) -> float:
        return round(100 * (levels[-1] - per_cent) / (levels[-1] - levels[0]), 1)

    def path(curve: Curve) -> str:
        steps, before, longest_gap = [], date.min, 7 if smoothed else 120 if sparse else 1
        for day, value in curve.items():
            point = f"{across(day):g} {down(100 * value):g}"
            # A stroke of no length draws a dot, so that a lone day shows.
            steps.append(f"L{point}" if (day - before).days <= longest_gap else f"M{point}h0")
            before = day
        return "".join(steps)

    return Chart(
        [Trace(name, style, path(curve), curve[max(curve)]) for name, style, curve in curves],
        [(down(level), label.format(level) if level else "0") for level in levels],
        [(across(day), text) for day, text in date_labels(first, last)],
        smoothed,
    )


def _round_levels(values: Sequence[float]) -> list[float]:
    """Five or so round numbers that span zero and the values."""
    low, high = min(0, *values), max(0, *values)
    levels = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high if high > low else 1)
    return [round(float(level), 9) for level in levels]


def date_labels(first: date, last: date) -> list[tuple[date, str]]:
    """Of months if there are several, and else of days."""
    days = days_between(first, last)
    months = [(day, f"{day:%b %Y}") for day in days if day.day == 1]
    labels = months if len(months) > 2 else [(day, f"{day.day} {day:%b}") for day in days]
    places = MaxNLocator(MOST_DATE_LABELS, integer=True).tick_values(0, len(labels))
    return [labels[int(place)] for place in places if place < len(labels)]
