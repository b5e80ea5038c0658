"""Dates and times of day as people write them. The order of day and month is shown or told, never guessed."""

import re
from collections.abc import Sequence
from datetime import date
from functools import lru_cache
from typing import Literal, get_args

DateOrder = Literal["dmy", "mdy", "ymd"]
DATE_ORDERS: tuple[DateOrder, ...] = get_args(DateOrder)

DAY = 86400
_UNIX_DAY = date(1970, 1, 1).toordinal()
# A spreadsheet's day numbers for 1970 and 2038. Above lie the Modified Julian days of ocean colour, 1997 on.
_SERIAL_1970, _SERIAL_2038 = 25569, 50695
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# In French, Spanish and Italian, whole or cut short, where the first three letters are not the English ones.
_OTHER_MONTHS = {
    "jan": "ene(ro)?|gen(naio)?", "feb": "f[eé]v(r|rier)?", "apr": "a[bv]r(il)?", "may": "mai|mag(gio)?",
    "jun": "juin|giu(gno)?", "jul": "juil(l|let)?|lug(lio)?", "aug": "ao[uû]t?|ago(sto)?",
    "sep": "set(tembre)?|septiembre", "oct": "ott(obre)?", "dec": "déc(embre)?|dic(i?embre)?",
}  # fmt: skip
_OTHER_MONTH = re.compile(
    rf"(?<![a-z])(?:{'|'.join(f'(?P<{month}>{words})' for month, words in _OTHER_MONTHS.items())})(?![a-z])"
)
# Hours ahead of UTC. A name that several zones share, such as CST, is not among them.
ZONES = {
    "": 0, "z": 0, "ut": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "eet": 2, "eest": 3,
    "est": -5, "edt": -4, "pst": -8, "pdt": -7, "akst": -9, "akdt": -8, "hst": -10,
}  # fmt: skip
_SECONDS_IN = {"day": DAY, "hour": 3600, "minute": 60, "second": 1}

_STAMP = re.compile(
    r"(?:[a-z]{3,9},? (?=\d\d? [a-z]|[a-z]))?"  # a weekday
    r"(?P<day>\d{8}|\d{4}-?\d{3}(?!\d)|(?:\d{1,4}|[a-z]{3,9})(?:st|nd|rd|th)?[-/.:, ]+"
    r"(?:\d\d?|[a-z]{3,9})(?:st|nd|rd|th)?[-/.:, ]+\d{1,4}(?!\d))[t_, ]*(?P<clock>.*)"
)
_CLOCK = re.compile(
    r"(?:(?P<h>\d\d?)[:h](?P<m>\d\d)(?::(?P<s>\d\d?))?|(?P<hh>\d\d?)(?P<mm>\d\d)(?P<ss>\d\d)??)(?:[.,]\d+)?"
    r" ?(?P<half>[ap]m)? ?[(\[]?(?P<zone>[a-z]*)[)\]]? ?(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?"
)


def split_stamp(cell: str) -> tuple[str, str]:
    """The date and the time of day in a cell. Either is empty where the cell has none."""
    if re.fullmatch(r"\d{5}([.,]\d+)?", cell) and _SERIAL_1970 <= int(cell[:5]) < _SERIAL_2038:
        return _from_unix(round((float(cell.replace(",", ".")) - _SERIAL_1970) * DAY), len(cell) > 5)
    if re.fullmatch(r"(8[7-9]|9\d|1\d\d)\d{7}(\.\d+)?", cell):
        return _from_unix(round(float(cell)), True)
    if re.fullmatch(r"\d\d?:\d\d:\d\d(\D.*)?", cell):
        return "", cell
    if re.fullmatch(r"\d{4}-\d\d-\d\dT\d\d", cell):  # ISO 8601 may stop at the hour
        return cell[:10], f"{cell[11:]}:00"
    english = _OTHER_MONTH.sub(
        lambda month: str(month.lastgroup), re.sub(r" de(?= )|(?<=\b1)(er|[°º])", "", cell.lower())
    )
    parts = _STAMP.fullmatch(re.sub(r"^(\d{8})\.0$", r"\1", english))
    return (parts["day"], parts["clock"]) if parts else ("", cell)


def _from_unix(seconds: int, timed: bool) -> tuple[str, str]:
    days, rest = divmod(seconds, DAY)
    clock = f"{rest // 3600}:{rest // 60 % 60:02}:{rest % 60:02}" if timed else ""
    return date.fromordinal(_UNIX_DAY + days).isoformat(), clock


@lru_cache(maxsize=65536)
def day_readings(text: str) -> dict[DateOrder, int]:
    """Days since 1970 under each order that makes a real date of the text."""
    if ordinal := re.fullmatch(r"(\d{4})-?(\d{3})", text):
        first, after = (_day(year, 1, 1) for year in (int(ordinal[1]), int(ordinal[1]) + 1))
        real = first is not None and after is not None and 1 <= int(ordinal[2]) <= after - first
        return _whatever_the_order((first or 0) + int(ordinal[2]) - 1 if real else None)
    parts = [text[:4], text[4:6], text[6:]] if text.isdigit() else re.findall(r"\d+|[a-z]{3,}", text)
    if len(parts) != 3:
        return {}
    named = [place for place, part in enumerate(parts) if part[:3] in _MONTHS]
    if sum(part.isdigit() for part in parts) + len(named) != 3 or len(named) > 1 or named == [2]:
        return {}
    a, b, c = (int(part) if part.isdigit() else _MONTHS.index(part[:3]) + 1 for part in parts)
    if len(parts[0]) == 4 and named != [0]:
        return _whatever_the_order(_day(a, b, c))
    year = c if len(parts[2]) == 4 else _century(c)
    if named:
        return _whatever_the_order(_day(year, a, b) if named == [0] else _day(year, b, a))
    days: dict[DateOrder, int | None] = {"dmy": _day(year, b, a), "mdy": _day(year, a, b)}
    if len(parts[2]) < 4:
        days["ymd"] = _day(_century(a), b, c)
    return {order: day for order, day in days.items() if day is not None}


def _whatever_the_order(day: int | None) -> dict[DateOrder, int]:
    return {} if day is None else dict.fromkeys(DATE_ORDERS, day)


def _century(year: int) -> int:
    return year + (1900 if year >= 70 else 2000)


def _day(year: int, month: int, day: int) -> int | None:
    try:
        return date(year, month, day).toordinal() - _UNIX_DAY if 1900 <= year < 2200 else None
    except ValueError:
        return None


def possible_orders(days: Sequence[str]) -> list[DateOrder]:
    """The orders under which every date that can be read at all is a real one."""
    legible = [readings for readings in map(day_readings, days) if readings]
    return [order for order in DATE_ORDERS if all(order in readings for readings in legible)]


def counted_from(unit: str) -> tuple[int, float] | None:
    """Of a unit such as `days since 1950-01-01`, the seconds in it and those from 1970 to its start."""
    match = re.search(r"(day|hour|minute|second)s?[ _]since[ _]([^()\[\]]+)", unit.lower())
    day, clock = split_stamp(match[2].strip()) if match else ("", "")
    start, seconds = day_readings(day).get("ymd"), clock_seconds(clock) if clock else 0
    if not match or start is None or seconds is None:
        return None
    return _SECONDS_IN[match[1]], start * DAY + seconds


def has_zone(cell: str) -> bool:
    """Whether the time in a cell says which zone it is of, as 10:00Z and 12:00+02:00 do."""
    parts = _CLOCK.fullmatch(split_stamp(cell)[1].lower())
    return bool(parts and (parts["zone"] or parts["sign"]))


@lru_cache(maxsize=131072)
def clock_seconds(text: str) -> float | None:
    """Seconds from midnight UTC, which a time zone can take below zero or past a day. None if unreadable."""
    text = text.lower()
    if re.fullmatch(r"0?[.,]\d+", text):  # a spreadsheet's fraction of the day
        return round(float(text.replace(",", ".")) * DAY)
    if re.fullmatch(r"\d{5,6}", text):
        text = f"{text[:-4]}:{text[-4:-2]}:{text[-2:]}"
    parts = _CLOCK.fullmatch(
        re.sub(r"^(\d\d?) ?h ?(\d\d)?$", lambda hour: f"{hour[1]}:{hour[2] or '00'}", text)
    )
    if not parts or parts["zone"] not in ZONES:
        return None
    hour, minute, second = (int(parts[unit] or parts[unit * 2] or 0) for unit in "hms")
    if minute > 59 or second > 60 or hour > (12 if parts["half"] else 23 + (minute == second == 0)):
        return None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    ahead = int(parts["zh"] or 0) * 3600 + int(parts["zm"] or 0) * 60
    ahead = ZONES[parts["zone"]] * 3600 + (-ahead if parts["sign"] == "-" else ahead)
    return hour * 3600 + minute * 60 + second - ahead
