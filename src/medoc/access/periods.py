"""Periods of days: as users type them, as messages name them, and those that means are taken over."""

import calendar
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

from medoc.dates import parse_date, spells
from medoc.errors import UsageError

When = str | date | None

PERIODS = ("day", "8day", "month", "year", "range")
CLIMATOLOGY = "climatology"  # each month of the year, over all the years
ALL_MONTHS = range(1, 13)
FEWEST_DAYS = 3  # with a value, for the percentile of a month or a year

_SPELLINGS = {
    "daily": "day", "8days": "8day", "8d": "8day", "monthly": "month", "yearly": "year", "annual": "year",
}  # fmt: skip
_MONTHS = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september", "october",
    "november", "december",
)  # fmt: skip


@dataclass(frozen=True, eq=False)
class Period:
    """What a statistic is taken over."""

    kind: str  # one of PERIODS, or CLIMATOLOGY
    first: date
    last: date
    days: Sequence[date]  # that are held
    months: Sequence[int] = ALL_MONTHS  # of each year, that were asked for

    @cached_property
    def lengths(self) -> dict[int, int]:
        """By `month_number`, the days that were asked for in each month, held or not."""
        tally = Counter[int]()
        for number in range(month_number(self.first), month_number(self.last) + 1):
            year, month = number // 12, number % 12 + 1
            if month in self.months:
                start, end = period_of(date(year, month, 1), "month")
                tally[number] = (min(end, self.last) - max(start, self.first)).days + 1
        return tally

    @cached_property
    def is_long(self) -> bool:
        """Longer than a month, so that each month weighs as its length."""
        return (self.last - self.first).days >= 31

    @property
    def fewest_months(self) -> int:
        """With a value. A year must lack less than a third of its own; a range is answered as asked."""
        return 2 * len(self.lengths) // 3 + 1 if self.kind == "year" else 0

    def fewest_days(self, percent: float) -> int:
        """With a value, for that percentile. The least and the greatest value are no estimates."""
        return FEWEST_DAYS if self.kind in ("month", "year", CLIMATOLOGY) and 0 < percent < 100 else 1


def month_number(day: date) -> int:
    """Counted from January of the year 0."""
    return 12 * day.year + day.month - 1


def period_named(text: str, choices: Sequence[str]) -> str:
    plain = text.lower().replace("-", "")
    if (period := _SPELLINGS.get(plain, plain)) not in choices:
        raise UsageError(f"Unknown period {text!r}. Choose from {', '.join(choices)}.")
    return period


def months_named(asked: str | int | Iterable[int | str] | None) -> list[int]:
    """The numbers of months given as 6,7,8 or 3-10 or nov-feb; all twelve for None."""
    if asked is None:
        return list(range(1, 13))
    text = str(asked) if isinstance(asked, str | int) else ",".join(map(str, asked))

    def number(word: str) -> int:
        for place, name in enumerate(_MONTHS, 1):
            if word in (str(place), f"{place:02}") or (len(word) >= 3 and name.startswith(word)):
                return place
        raise UsageError(f"--months {text!r} is not understood. Write it as 3-10, 11-2 or 6,7,8.")

    months = []
    for part in re.split(r"[,;\s]+", re.sub(r"\s*[-–]\s*", "-", text.lower().strip())):
        first, dash, last = part.partition("-")
        start, end = number(first), number(last if dash else first)
        months += [(start - 1 + step) % 12 + 1 for step in range((end - start) % 12 + 1)]
    return list(dict.fromkeys(months))


def period_of(day: date, period: str, months: Sequence[int] = ALL_MONTHS) -> tuple[date, date]:
    """The first and last day of the day, 8-day period, month or year that holds the day.

    8-day periods start again on each 1 January, as NASA's do, so the year's last one has 5 or 6 days.
    With `months` that run across New Year, a year is one such winter; after its end, the winter just past.
    """
    if period == "day":
        return day, day
    if period == "year" and (opening := _opening_month(months)) > 1:
        year = day.year - (day.month < opening)
        closing = max(month for month in months if month < opening)
        if date.min.year <= year < date.max.year:
            return date(year, opening, 1), period_of(date(year + 1, closing, 1), "month")[1]
    if period == "year":
        return date(day.year, 1, 1), date(day.year, 12, 31)
    if period == "month":
        return day.replace(day=1), day.replace(day=calendar.monthrange(day.year, day.month)[1])
    first = day - timedelta(days=(day.timetuple().tm_yday - 1) % 8)
    return first, first + timedelta(days=min(7, (day.replace(month=12, day=31) - first).days))


def _opening_month(months: Sequence[int]) -> int:
    if len(months) == len(ALL_MONTHS):
        return months[0]  # 10-9 is the hydrologists' year
    if not {12, 1} <= set(months):
        return 1
    return max(set(ALL_MONTHS) - set(months)) + 1


def whole_periods(
    first: date | None, last: date | None, period: str, months: Sequence[int] = ALL_MONTHS
) -> tuple[date | None, date | None]:
    """The range, widened to the periods that it touches. A reversed one is left as it is."""
    if period == "range" or (first and last and last < first):
        return first, last
    period = "month" if period == CLIMATOLOGY else period
    if first and first <= (touched := period_of(first, period, months))[1]:
        first = touched[0]
    return first, last and max(last, period_of(last, period, months)[1])


def first_day(value: When, option: str) -> date | None:
    return None if value is None else span_of(value, option)[0]


def last_day(value: When, option: str) -> date | None:
    return None if value is None else span_of(value, option)[1]


def days_asked(start: When, end: When) -> tuple[date | None, date | None]:
    """--start and --end, where --start alone is that one day, month or year."""
    return first_day(start, "--start"), last_day(start if end is None else end, "--end")


def span_of(value: str | date, option: str) -> tuple[date, date]:
    """The first and last day of a day, a month (2024-05) or a year."""
    if not isinstance(value, date):
        value = str(value).strip()  # numpy's datetime64, too
        if parts := re.fullmatch(r"([12]\d{3})(?:-(0?[1-9]|1[0-2]))?", value):
            year, first, last = int(parts[1]), int(parts[2] or 1), int(parts[2] or 12)
            return date(year, first, 1), date(year, last, calendar.monthrange(year, last)[1])
    day = parse_date(value, option)
    return day, day


def runs_of(days: Iterable[date], most: int = 5) -> str:
    """Days in short: 2024-05-01 to 2024-05-03, 2024-05-07."""
    runs = spells(days)
    rest = sum((last - first).days + 1 for first, last in runs[most:])
    return ", ".join(span_text(*run) for run in runs[:most]) + f" and {rest} more" * bool(rest)


def span_text(first: date, last: date) -> str:
    return str(first) if first == last else f"{first} to {last}"
