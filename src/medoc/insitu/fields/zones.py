"""Which time zone a column's dates and times are in, where its cells do not say."""

import math
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from medoc.insitu.fields.columns import Columns
from medoc.insitu.fields.labels import key, without_units
from medoc.insitu.fields.numerals import by_cell
from medoc.insitu.fields.positions import has_positions, read_positions
from medoc.insitu.fields.spellings import ZONES
from medoc.insitu.formats.sheet import Floats

_NAMES = "|".join(name for name in ZONES if len(name) > 1)
_OFFSET = r"(?P<sign>[-+−]) ?(?P<hours>\d\d?(?:\.\d+)?)(?::?(?P<minutes>\d\d))?(?!\d)"
_STATED = re.compile(rf"(?<![a-z])(?!est\.)(?P<zone>{_NAMES})(?![a-z])(?: ?{_OFFSET})?", re.I)
_LOCAL = re.compile(
    r"local(?:e\b)?|(?<=ora[ _])(?:solare|legale)|(?<![a-z])(?<!/)(?:lt|lst|[acm][sd]t|bst)(?![a-z-])", re.I
)
_ZONE_COLUMNS = ("utcoffset", "gmtoffset", "timezone", "tz")
# No civil time is further from the sun's (hours).
_FURTHEST = 3.5


def columns_named(table: Columns, keys: Iterable[str]) -> list[str]:
    """In the order of the keys, with any zone in the name set aside: `time_local` answers to `time`."""
    stated: dict[str, list[str]] = {}
    for name in table.labels:
        for spelling in {key(name), key(_LOCAL.sub("", _STATED.sub("", without_units(name))))}:
            stated.setdefault(spelling, []).append(name)
    return list(dict.fromkeys(name for wanted in keys for name in stated.get(wanted, ())))


def zone_in(words: str) -> float | None:
    """Hours ahead of UTC; NaN if the words only say `local`, and None if they name no zone."""
    if match := _STATED.search(words):
        return ZONES[match["zone"].lower()] + _hours(match)
    return math.nan if _LOCAL.search(words) else None


def stated_zone(table: Columns, name: str) -> float | None:
    """By the column's name, or else its unit or its description."""
    zones = map(zone_in, (name, table.units.get(name, ""), table.descriptions.get(name, "")))
    return next((zone for zone in zones if zone is not None), None)


def is_local(table: Columns, name: str) -> bool:
    return math.isnan(stated_zone(table, name) or 0)


def may_be_off_utc(table: Columns, name: str) -> bool:
    zone = stated_zone(table, name)
    return bool(table.first_of(_ZONE_COLUMNS)) if zone is None else zone != 0


def seconds_ahead(table: Columns, name: str, needed: NDArray[np.bool_]) -> Floats:
    """How far the column's times are ahead of UTC in the `needed` rows; zero in the others."""
    zone = stated_zone(table, name)
    hours = np.full(len(table), np.nan if zone is None else zone)
    solar = read_positions(table)[1] / 15 if has_positions(table) else np.full(len(table), np.nan)
    if (zone is None or math.isnan(zone)) and (column := table.first_of(_ZONE_COLUMNS)):
        hours = by_cell(_zone_in_cell, table.text(column))
        if (needed & (hours != 0) & (np.abs((hours - solar + 12) % 24 - 12) > _FURTHEST)).any():
            table.say(
                f"{table.source}: {column!r} does not fit the longitudes. It is read as hours ahead of UTC: "
                "check its sign."
            )
    if (needed & np.isnan(hours)).any():
        taken = "that of the longitude, which may be two hours off" if np.isfinite(solar).any() else "UTC"
        table.say(
            f"{table.source}: {name!r} is a local time. Its zone is not known, and is taken as {taken}. "
            "Give it in the name, as in 'time (UTC+2)', or in a column utc_offset."
        )
    return np.where(needed, 3600 * np.nan_to_num(np.where(np.isnan(hours), np.round(solar), hours)), 0)


def _zone_in_cell(cell: str) -> float:
    if match := _STATED.fullmatch(cell):
        return ZONES[match["zone"].lower()] + _hours(match)
    match = re.fullmatch(_OFFSET, f"+{cell}" if cell[:1].isdigit() else cell)
    return _hours(match) if match and abs(_hours(match)) <= 14 else math.nan


def _hours(match: re.Match[str]) -> float:
    hours = float(match["hours"] or 0) + int(match["minutes"] or 0) / 60
    return hours if match["sign"] == "+" else -hours
