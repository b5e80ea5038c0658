"""UTC dates, and their slots on the archive's time axis."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from medoc.errors import UsageError

# The first day of SeaWiFS, where the ocean-colour record begins.
ORIGIN = date(1997, 9, 4)


def slot_of(day: date) -> int:
    return (day - ORIGIN).days


def day_of(slot: int) -> date:
    return ORIGIN + timedelta(days=int(slot))


def days_between(start: date, end: date) -> list[date]:
    """Every day from `start` to `end`, both included."""
    return list(map(date.fromordinal, range(start.toordinal(), end.toordinal() + 1)))


def spells(days: Iterable[date], longest_gap: int = 0) -> list[tuple[date, date]]:
    """The first and last day of each run of days, oldest first. A run ends where it lacks more in a row."""
    runs: list[tuple[date, date]] = []
    for day in sorted(days):
        joins = runs and (day - runs[-1][1]).days - 1 <= longest_gap
        runs.append((runs.pop()[0] if joins else day, day))
    return runs


def parse_date(value: str | date, option: str = "date") -> date:
    """The UTC day of a year-first date or time, such as 2024-05-25, 20240525 or 2024-05-25T10:00:00Z."""
    if isinstance(value, str):
        text = value.strip()
        if parts := re.fullmatch(r"(\d{4})[-/.](\d{1,2})[-/.](\d{1,2})", text):
            text = "{}-{:0>2}-{:0>2}".format(*parts.groups())
        try:
            value = datetime.fromisoformat(text)
        except ValueError:
            raise UsageError(f"{option} {value!r} is not a date. Write a real day as YYYY-MM-DD.") from None
    if isinstance(value, datetime):
        return (value.astimezone(UTC) if value.tzinfo else value).date()
    return value


def check_order(start: date | None, end: date | None) -> None:
    if start and end and end < start:
        raise UsageError(f"The range is reversed: it starts on {start} and ends on {end}. Swap the dates.")


def check_range(start: date, end: date, today: date) -> None:
    """Refuse a range of days that the chain can never make."""
    check_order(start, end)
    if start < ORIGIN:
        raise UsageError(f"{start} is before the record begins. Start on {ORIGIN} or later.")
    if end > today:
        raise UsageError(f"{end} is in the future. End on {today} (UTC) or earlier.")


def requested_days(start: date | None, end: date | None, today: date) -> list[date] | None:
    """The days that a run is asked for: `start` alone means that one day, and no dates give None."""
    if start is None:
        if end:
            raise UsageError(f"The range ends on {end} but has no start. Give --start as well.")
        return None
    check_range(start, end or start, today)
    return days_between(start, end or start)
