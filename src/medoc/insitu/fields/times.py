"""When each row was measured: from one column, from several, or from the header."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.columns import Columns
from medoc.insitu.fields.labels import key
from medoc.insitu.fields.numerals import NO_VALUE, by_cell, each
from medoc.insitu.fields.spellings import (
    DAY,
    DateOrder,
    clock_seconds,
    counted_from,
    day_readings,
    has_zone,
    possible_orders,
    split_stamp,
)
from medoc.insitu.fields.zones import columns_named, is_local, may_be_off_utc, seconds_ahead, stated_zone
from medoc.insitu.formats.sheet import Floats

# As French, Spanish and Italian go on after "date" or "time".
_OF_SAMPLING = [
    of + word
    for word in ("prelevement", "muestreo", "campionamento", "prelievo")
    for of in ("", "de", "du", "di", "del")
]


def _spelled(*stems: str) -> list[str]:
    starts, ends = (
        ("", "utc", "gmt", "insitu", "sample", "sampling", "iso"),
        ("", "utc", "gmt", "iso", "iso8601", "tu", *_OF_SAMPLING),
    )
    return [start + stem + end for stem in stems for start in starts for end in ends]


_ODV_DATES = [f"yyyymmdd{t}{clock}" for t in ("t", "") for clock in ("hhmmsssss", "hhmmss", "hhmm")]
_STAMPS = _spelled(
    "datetime", "timestamp", "dateheure", "dateetheure", "fechahora", "fechayhora", "dataora", "dataeora"
)
_DATES = [
    *_STAMPS, *_spelled("date"), "yyyymmdd", *_ODV_DATES, "mondayyr", "mmddyyyy", "ddmmyyyy", "datetimestart",
    "eventdate", *_spelled("fecha"), "passagedate",
]  # fmt: skip
_HOURS = ("heure", "hora", "ora")  # each is a time of day, or only its hour
_CLOCKS = [
    *_spelled("time", *_HOURS), "utc", "gmt", "hhmmss", "hhmm", "juld", "passageheure", "prelevementheure",
]  # fmt: skip
_ARGO_DAYS = "days since 1950-01-01"
_YEARS = ("year", "yr", "yyyy", "annee", "ano", "anno")
_MONTHS = ("month", "mon", "mois", "mese", "mes")
_DAYS = ("day", "dd", "jour", "dia", "giorno")
# Italian's date is `data`, which in English may head anything.
_PERHAPS_DATES = ["day", "jour", "dia", "giorno", *_spelled("data")]
_DAYS_OF_YEAR = ("sdy", "doy", "dayofyear", "jd", "julianday")
_CLOCK_PARTS = (
    (("hour", "hr", "hh", *_HOURS), 3600, 24),
    (("minute", "min", "mn", "minuto", "minuti"), 60, 60),
    (("second", "sec", "ss"), 1, 61),
)
_ORDER_HINTS: dict[DateOrder, str] = {
    "dmy": r"(dd?|jj|gg)\W?mm?\W?(yy|aa)",
    "mdy": r"mm?\W?dd?\W?yy|mon/day/yr",
    "ymd": r"yy\W?mm\W?dd",
}


@dataclass(frozen=True)
class Times:
    utc: NDArray[np.datetime64]  # seconds; NaT where a row has no date
    has_clock: NDArray[np.bool_]  # False where only the day is known


def has_times(table: Columns) -> bool:
    return bool(_date_column(table) or _has_date_parts(table) or _header_span(table))


def read_times(table: Columns, order: DateOrder | None) -> Times:
    clock = np.full(len(table), np.nan)
    if name := _date_column(table):
        days, clock = _counted(table, name) or _stamps(table, name, order)
        clock -= _ahead(table, name, np.isfinite(clock))
    elif _has_date_parts(table):
        days = _days_from_parts(table)
    elif span := _header_span(table):
        days = np.full(len(table), float(span[0]))
    else:
        raise UsageError(
            f"{table.source} has no column 'date' or 'time' with dates, nor year, month and day. "
            f"{table.hint('date')}Rename or add the dates."
        )
    clock = np.where(np.isnan(clock), _clock_in_utc(table, name, days, np.isnan(clock)), clock)
    if not name and not _has_date_parts(table) and (span := _header_span(table)):
        # A series that runs past midnight has its later rows on the next day.
        days += span[2] & (clock < span[1])
        clock = np.where(np.isnan(clock), span[1], clock)
    seconds = days * DAY + np.nan_to_num(clock, nan=0, posinf=np.nan)
    return Times(np.round(seconds).astype("datetime64[s]"), np.isfinite(clock) & np.isfinite(days))


def _first(table: Columns, keys: Sequence[str]) -> str | None:
    """A column that states its zone comes first, and one in some local time last."""
    return min(columns_named(table, keys), key=lambda name: _vagueness(table, name), default=None)


def _vagueness(table: Columns, name: str) -> int:
    return 2 if is_local(table, name) else int(stated_zone(table, name) is None)


def _date_column(table: Columns) -> str | None:
    """A column of dates may go by a vaguer name, so the cells decide."""
    clocks = columns_named(table, _CLOCKS)
    whole = columns_named(table, _STAMPS)
    # A date in UTC is not worth the loss of the time of day.
    has_sure_clock = any(_vagueness(table, clock) == 0 for clock in clocks)
    name = min(
        columns_named(table, _DATES),
        key=lambda name: max(_vagueness(table, name), int(name not in whole and not has_sure_clock)),
        default=None,
    )
    if name and not is_local(table, name):
        # ODV's date is the station's. In a series each sample has its own.
        own = table.first_of(["timeiso8601"]) if table.first_of([*_ODV_DATES, "mondayyr"]) else None
        return own if own and (table.text(own) != "").any() else name
    for vague in sorted(clocks, key=lambda name: _vagueness(table, name)) + columns_named(
        table, _PERHAPS_DATES
    ):
        text = table.text(vague)
        sample = text[np.flatnonzero(text != "")[:50]].tolist()
        dated = sum(bool(day_readings(split_stamp(cell)[0])) for cell in sample)
        if (
            not len(table)
            or _counted(table, vague)
            or (2 * dated > len(sample) and not _has_date_parts(table))
        ):
            return vague
    return name


def _counted(table: Columns, name: str) -> tuple[Floats, Floats] | None:
    """Days and seconds, from numbers in a unit such as `days since 1950-01-01`."""
    scale = counted_from(name) or counted_from(table.units.get(name, ""))
    if key(name) == "juld":
        scale = scale or counted_from(_ARGO_DAYS)
    if scale is None or not table.is_numeric(name):
        return None
    seconds = table.numbers(name) * scale[0] + scale[1]
    return np.divmod(np.where(np.abs(seconds) < 1e10, seconds, np.nan), DAY)


def _ahead(table: Columns, name: str, rows: NDArray[np.bool_], zone_of: str | None = None) -> Floats:
    """The seconds by which the times in these rows are ahead of UTC, unless their cells have said so."""
    if not (rows.any() and may_be_off_utc(table, zone_of or name)):
        return np.zeros(len(table))
    return seconds_ahead(table, zone_of or name, rows & ~by_cell(has_zone, table.text(name), bool))


def _clock_in_utc(table: Columns, date_column: str | None, days: Floats, rows: NDArray[np.bool_]) -> Floats:
    """Seconds from the UTC midnight that begins `days`, by a column other than that of the dates."""
    dates = date_column or _first(table, (*_DAYS, *_DAYS_OF_YEAR))
    is_local_date = bool(dates and is_local(table, dates))
    name = min(
        (name for name in columns_named(table, _CLOCKS) if name != date_column),
        key=lambda name: (is_local(table, name) != is_local_date, _vagueness(table, name)),
        default=None,
    )
    if name and key(name) in _HOURS and table.is_numeric(name) and _first(table, _CLOCK_PARTS[1][0]):
        name = None
    clock = _clock(table, name) if name else _clock_from_parts(table)
    name = name or _first(table, _CLOCK_PARTS[0][0])
    if not name or not (rows := rows & np.isfinite(clock)).any():
        return clock
    if not dates or stated_zone(table, dates) is None:
        return clock - _ahead(table, name, rows) + DAY * _days_later(table, name, days)
    if stated_zone(table, name) is None or (is_local_date and is_local(table, name)):
        return clock - _ahead(table, name, rows, dates) + DAY * _days_later(table, name, days)
    if stated_zone(table, dates) == stated_zone(table, name):
        return clock - _ahead(table, name, rows)
    # The date is of one zone and the time of another, so the time may be of the day before or after.
    ahead = seconds_ahead(table, dates, rows)
    within_day = np.where(rows, clock - _ahead(table, name, rows) + ahead, 0) % DAY
    return np.where(rows, within_day - ahead, clock)


def _days_later(table: Columns, name: str, days: Floats) -> Floats:
    """A whole time with its zone, beside a local date, may be of the next day or of the one before."""
    text = table.text(name)
    if not (np.strings.str_len(text) > len("2024-05-25T10")).any():
        return np.zeros(len(table))
    later = by_cell(lambda cell: day_readings(cell[:10]).get("ymd") if has_zone(cell) else None, text) - days
    return np.where(np.abs(later) == 1, later, 0)


def _stamps(table: Columns, name: str, order: DateOrder | None) -> tuple[Floats, Floats]:
    """Days since 1970 and seconds of the day. An unreadable time of day is infinite, an absent one NaN."""
    codes, cells = pd.factorize(table.text(name).astype(object))
    days: dict[str, int] = {}
    day_codes, clock = np.empty(len(cells), int), np.empty(len(cells))
    for place, cell in enumerate(cells):
        day, clock[place] = _day_and_seconds(cell)
        day_codes[place] = days.setdefault(day, len(days))
    order = order or _order(table, name, list(days), day_codes[codes])
    values = np.array([day_readings(day).get(order, np.nan) for day in days], float)[day_codes]
    unread = np.isnan(values) | np.isinf(clock)
    unread[unread] = [cell.lower() not in NO_VALUE for cell in cells[unread]]
    _warn_unreadable(table, name, unread[codes], "date")
    if any(re.fullmatch(r"2[5-9]\d{3}([.,]\d+)?", cell) for cell in cells[:50]):
        table.say(
            f"{table.source}: {name!r} is read as a spreadsheet's day numbers, of 1970 to 1982. If it counts "
            f"as Argo and Copernicus do, call it '{name} ({_ARGO_DAYS})'."
        )
    return values[codes], clock[codes]


def _day_and_seconds(cell: str) -> tuple[str, float]:
    # The usual spelling, at a tenth of the cost of the general way.
    if cell[4:5] == cell[7:8] == "-" and cell[13:14] == ":":
        try:
            moment = datetime.fromisoformat(cell)
        except ValueError:
            pass
        else:
            ahead = offset.total_seconds() if (offset := moment.utcoffset()) else 0
            return cell[:10], moment.hour * 3600 + moment.minute * 60 + moment.second - ahead
    day, clock = split_stamp(cell)
    return day, _seconds(clock)


def _seconds(text: str) -> float:
    if text.lower() in NO_VALUE:
        return np.nan
    seconds = clock_seconds(text)
    return np.inf if seconds is None else seconds


def _order(table: Columns, name: str, days: list[str], codes: NDArray[np.int64]) -> DateOrder:
    label = f"{name} {table.units.get(name, '')}".lower()
    orders = possible_orders(days)
    orders = [order for order in orders if re.search(_ORDER_HINTS[order], label)] or orders
    for code, day in enumerate(days):
        readings = day_readings(day)
        if len({readings[order] for order in orders if readings}) > 1:
            problem = "can be read in more than one way"
        elif not orders and 0 < len(readings) < 2:
            problem = "has its day and month in another order than other rows"
        else:
            continue
        options = " or ".join(f"--date-order {order}" for order in orders or ("dmy", "mdy"))
        raise UsageError(
            f"{table.where(int(np.argmax(codes == code)))}: the date {day!r} is ambiguous: it {problem}. "
            f"Give {options} (d day, m month, y year), or write dates as YYYY-MM-DD."
        )
    if not orders:
        raise UsageError(
            f"{table.source}: the dates in {name!r} mix several orders. Write them as YYYY-MM-DD."
        )
    return orders[0]


def _warn_unreadable(table: Columns, name: str, unreadable: NDArray[np.bool_], what: str) -> None:
    if unreadable.any():
        row = int(unreadable.argmax())
        table.say(
            f"{table.where(row)}: {table.text(name)[row][:40]!r} in {name!r} is no {what} "
            f"({unreadable.sum():,} such rows). Write it as in 2024-05-25T10:30:00Z."
        )


def _has_date_parts(table: Columns) -> bool:
    month_and_day = _first(table, _MONTHS) and _first(table, _DAYS)
    return bool(_first(table, _YEARS) and (month_and_day or _first(table, _DAYS_OF_YEAR)))


def _days_from_parts(table: Columns) -> Floats:
    month, day = _first(table, _MONTHS), _first(table, _DAYS)
    if month and day:
        names, preamble = [month, day], "{:.0f}-{}-{:.0f}"
        middle = [cell.lower().removesuffix(".0") for cell in each(table.text(month))]
        parts = [middle, np.floor(table.numbers(day)).tolist()]
    else:
        names, preamble = [str(_first(table, _DAYS_OF_YEAR))], "{:.0f}-{:03.0f}"
        parts = [np.floor(table.numbers(names[0])).tolist()]
    years = table.numbers(str(_first(table, _YEARS)))
    years = years + np.select([years < 70, years < 100], [2000, 1900])
    texts = map(preamble.format, years.tolist(), *parts)
    days = np.fromiter((day_readings(text).get("ymd", np.nan) for text in texts), float, len(table))
    _warn_unreadable(table, names[-1], np.isnan(days) & np.isfinite(years), "real day of its month or year")
    return days


def _clock(table: Columns, name: str) -> Floats:
    hours = table.numbers(name, quietly=True) if table.is_numeric(name) else np.empty(0)
    codes, cells = pd.factorize(table.text(name).astype(object))
    # Under `Ora`, 10.30 is half past ten. Decimal hours would have some fractions over .59.
    is_dotted = all(re.fullmatch(r"(\d\d?[.,][0-5]\d)?", cell) for cell in cells)
    if is_dotted and name in columns_named(table, _spelled(*_HOURS)):
        cells = [re.sub("[.,]", ":", cell) for cell in cells]
    elif (
        (hours > 1).any() and not (hours > 24).any() and not any(re.match(r"00\d\d", cell) for cell in cells)
    ):
        return np.where(hours < 0, np.nan, hours * 3600)
    width = max((len(cell) for cell in cells if cell.isdigit()), default=0)
    clocks = [cell.zfill(width + width % 2) if cell.isdigit() else _after_date(cell) for cell in cells]
    clock: Floats = np.array([_seconds(cell) for cell in clocks], float)[codes]
    _warn_unreadable(table, name, np.isinf(clock), "time of day")
    return clock


def _clock_from_parts(table: Columns) -> Floats:
    if not _first(table, _CLOCK_PARTS[0][0]):
        return np.full(len(table), np.nan)
    clock = np.zeros(len(table))
    for keys, seconds, limit in _CLOCK_PARTS:
        if name := _first(table, keys):
            part = table.numbers(name)
            wrong = (part < 0) | (part > limit)
            _warn_unreadable(table, name, wrong, "time of day")
            clock += np.where(wrong, np.inf, part if seconds == 3600 else np.nan_to_num(part)) * seconds
    return clock


def _after_date(cell: str) -> str:
    return split_stamp(cell)[1] if re.search(r"[-/.]\d+[-/.]", cell) else cell


def _header_span(table: Columns) -> tuple[int, float, bool] | None:
    """The first day and time of day, and whether midnight is crossed, of a file that spans a day at most."""
    header = table.header
    first, last = (
        day_readings(header.get(key, header.get("start_date", ""))).get("ymd")
        for key in ("start_date", "end_date")
    )
    start, end = (_seconds(header.get(key, "")) for key in ("start_time", "end_time"))
    if first is None or last is None or not (last == first or (last == first + 1 and end < start)):
        return None
    return first, start if np.isfinite(start) else np.nan, last > first
