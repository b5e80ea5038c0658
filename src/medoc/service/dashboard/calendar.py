"""The dashboard's calendar: a square for each day of two years."""

from dataclasses import dataclass
from datetime import date, timedelta

from medoc.access.periods import month_number, period_of
from medoc.dates import days_between
from medoc.monitoring.observation import Observation
from medoc.monitoring.status import DayStatus
from medoc.series import DEFAULT_SERIES, SERIES

MONTHS = 24
OTHER_STATES = ("incomplete", "damaged", "being made", "missing", "withdrawn", "expired")


@dataclass(frozen=True)
class Square:
    day: date
    # Its mode in lower case, or one of OTHER_STATES, or none if nobody expects the day.
    state: str
    held: DayStatus | None


@dataclass(frozen=True)
class Month:
    first: date
    squares: list[Square]

    @property
    def is_blank(self) -> bool:
        return all(square.state == "none" for square in self.squares)


def add_months(day: date, months: int) -> date:
    """The first day of the month that many months on."""
    year, month = divmod(month_number(day) + months, 12)
    return date(year, month + 1, 1)


def default_end(seen: Observation) -> date:
    """Today, unless the newest day would then be far back or out of sight."""
    today = seen.now.date()
    return seen.newest.date if seen.newest and (today - seen.newest.date).days > 90 else today


def months_until(seen: Observation, end: date) -> list[Month]:
    """The MONTHS that end with the month of `end`."""
    held = {day.date: day for day in [*seen.days, *seen.operational]}
    spans, withdrawn = _expected_spans(seen), {day for series, day in seen.withdrawn if series in SERIES}
    damaged = {day for _, day in seen.damaged_days}

    def square(day: date) -> Square:
        if status := held.get(day):
            if day in damaged:
                return Square(day, "damaged", status)
            return Square(day, status.mode.lower() if status.complete else "incomplete", status)
        if day in withdrawn:
            return Square(day, "withdrawn", None)
        if day in seen.expired:
            return Square(day, "expired", None)
        if seen.is_being_made(day):
            return Square(day, "being made", None)
        expected = day in seen.lost or any(first <= day <= last for first, last in spans)
        return Square(day, "missing" if expected else "none", None)

    starts = [add_months(end, back) for back in range(1 - MONTHS, 1)]
    return [Month(start, list(map(square, days_between(*period_of(start, "month"))))) for start in starts]


def _expected_spans(seen: Observation) -> list[tuple[date, date]]:
    """For each series that holds any, the first and the last day that it should hold."""
    # Yesterday may still be on its way, and the other series are not meant to reach today.
    due = seen.now.date() - timedelta(days=2)
    return [
        (days[0].date, due if series is DEFAULT_SERIES else days[-1].date)
        for series in SERIES.values()
        if (days := seen.days_of(series))
    ]
