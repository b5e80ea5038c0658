"""Where each row was measured, in degrees north and east."""

import re
import unicodedata

import numpy as np

from medoc.errors import UsageError
from medoc.insitu.fields.columns import Columns
from medoc.insitu.fields.labels import letters
from medoc.insitu.formats.sheet import ONE_PLACE, Floats

_STEMS = {
    "latitude": ("latitude", "lat", "latitud", "latitudine"),
    "longitude": ("longitude", "lon", "long", "lng", "longitud", "longitudine"),
}
_IN_QUADRIGE = {
    "latitude": "coordonneespassagecoordonneesminy",
    "longitude": "coordonneespassagecoordonneesminx",
}
_OTHER_SIDES = {"west": r"\bo(?:u|v)?este?\b|\bo\b", "east": r"\beste?\b", "south": r"\bsu[dr]\b"}
_ROMANCE_WEST = "O"  # ouest, oeste, ovest
_HEMISPHERES = {"latitude": "NS", "longitude": "EW"}
_SIDES = {"latitude": ("north", "south"), "longitude": ("east", "west")}
_SIDE_COLUMNS = ("hem", "hemi", "hemisphere", "dir", "direction", "ns", "ew")
_JOINED_SIDE = re.compile(r"(?<=[a-zº])[NSEW]|(?i:(?<=lon)w|(?<=long)w|(?<=deg)w|west|south)")  # as in LatS
_NO_SIDE = re.compile(r"['’]s\b|\bm(in)?\W+s\b| - ")  # as in ship's, or in d m s
_HEADER_KEYS = {
    "latitude": ("north_latitude", "south_latitude"),
    "longitude": ("east_longitude", "west_longitude"),
}
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([NSEW]?) ?([-−+]?){_PART}(?:(?:[°º: ]+){_PART})?(?:(?:['′’: ]+){_PART})?[°º'′’\"″” ]*([NSEW]?)"
)


def has_positions(table: Columns) -> bool:
    return all(_column(table, axis) or _from_header(table, axis) is not None for axis in _STEMS)


def read_positions(table: Columns) -> tuple[Floats, Floats]:
    """Latitude, and longitude from -180 to 180. Both are NaN where either is missing or off the globe."""
    latitude, longitude = _degrees(table, "latitude"), _degrees(table, "longitude")
    off = (np.abs(latitude) > 90) | (longitude < -180) | (longitude > 360)
    if off.any():
        row = int(off.argmax())
        table.say(
            f"{table.where(row)}: {latitude[row]:g}°N, {longitude[row]:g}°E is off the globe "
            f"({off.sum():,} such rows). Write positions in degrees."
        )
    unknown = off | np.isnan(latitude) | np.isnan(longitude)
    # Rounding gives 356.75 - 360 the very value that -3.25 has.
    longitude = np.where(longitude > 180, np.round(longitude - 360, 10), longitude)
    return np.where(unknown, np.nan, latitude), np.where(unknown, np.nan, longitude)


def _column(table: Columns, axis: str) -> str | None:
    sides = [
        degrees + side
        for word in _SIDES[axis]
        for side in (word[0], word)
        for degrees in ("", "deg", "degrees")
    ]
    ends = ("", "deg", "degrees", "dd", "dec", "decdeg", "start", *sides, "360")
    starts = ("", "site", "station", "insitu", "decimal", "start", "gps")
    names = (start + stem + end for start in starts for stem in _STEMS[axis] for end in ends)
    return table.first_of([*names, _IN_QUADRIGE[axis]])


def _degrees(table: Columns, axis: str) -> Floats:
    name = _column(table, axis)
    if name is None:
        if (value := _from_header(table, axis)) is not None:
            return np.full(len(table), value)
        raise UsageError(
            f"{table.source} has no column {axis!r}. {table.hint(axis)}Rename or add the positions."
        )
    values, text = table.numbers(name, quietly=True), table.text(name)
    has_side = np.zeros(len(table), bool)
    for row in np.flatnonzero(np.isnan(values) & (text != "")):
        cell = text[row].upper().replace(_ROMANCE_WEST, "W")
        values[row] = _sexagesimal(cell, _HEMISPHERES[axis])
        has_side[row] = any(side in cell for side in _HEMISPHERES[axis])
        if np.isnan(values[row]):
            table.say(f"{table.source}: some cells of {name!r} are no {axis}. Write it in degrees.")
    values = _with_minutes(table, axis, values)
    if sides := _part(table, axis, _SIDE_COLUMNS, _HEMISPHERES[axis].lower()):
        initials = np.strings.upper(table.text(sides)).astype("U1")
        initials[initials == _ROMANCE_WEST] = "W"
        values = np.where(initials == _HEMISPHERES[axis][1], -np.abs(values), values)
        has_side |= np.isin(initials, list(_HEMISPHERES[axis]))
    if _counts_backwards(table, name, axis, values[~has_side]):
        return np.where(has_side, values, 0 - values)
    return values


def _part(table: Columns, axis: str, ends: tuple[str, ...], *others: str) -> str | None:
    """A column such as `lat_min` or `Lat (min)`."""
    wanted = {stem + end for stem in _STEMS[axis] for end in ends}.union(others)
    return next((name for name in table.labels if letters(name) in wanted), None)


def _with_minutes(table: Columns, axis: str, degrees: Floats) -> Floats:
    """Whole degrees may have their minutes and seconds in columns of their own."""
    minutes = _part(table, axis, ("min", "mins", "minute", "minutes", "decmin"))
    if not minutes or _part(table, axis, ("max",)) or (degrees % 1 > 0).any():
        return degrees
    fraction = np.abs(table.numbers(minutes)) / 60
    if seconds := _part(table, axis, ("sec", "secs", "second", "seconds")):
        fraction += np.nan_to_num(table.numbers(seconds)) / 3600
    return np.where(fraction < 1, degrees + np.copysign(fraction, degrees), np.nan)


def _counts_backwards(table: Columns, name: str, axis: str, values: Floats) -> bool:
    """Whether the numbers grow to the south or the west, as under `Lon_W` or `degrees_west`."""
    # Without its accents, or the last letter of `degrés` would stand alone, for south.
    told = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFD", f"{name} {table.units.get(name, '')}"))
    told = _NO_SIDE.sub(" ", _JOINED_SIDE.sub(r" \g<0>", told).lower())
    for side, words in _OTHER_SIDES.items():  # in French, Spanish and Italian
        told = re.sub(words, side, told)
    forward, backward = (rf"(?<![a-z])(?:{word}|{word[0]})(?![a-z])" for word in _SIDES[axis])
    if not re.search(backward, told):
        return False
    # In `east positive west negative` the first side that is named has the first sign.
    signs = re.findall(r"\+|positive|negative|minus|(?<![a-z])-", told)
    sides = re.findall(rf"({backward})|{forward}", told)
    if signs:
        return (signs[0] in ("+", "positive")) == bool(sides[0])
    if not all(sides):
        return False
    if (values < 0).any() and (values > 0).any():
        raise UsageError(
            f"{table.source}: {name!r} has both signs, so either may be {_SIDES[axis][1]}. Call the column "
            f"'{axis}' if that side is negative, and else '{axis} (positive {_SIDES[axis][1]})'."
        )
    # Many a `Lon_W` holds the usual negative numbers.
    return not (values < 0).any()


def _sexagesimal(cell: str, hemispheres: str) -> float:
    """43°22.5'N, 7 54 00 E, 3.25W."""
    parts = _SEXAGESIMAL.fullmatch(cell)
    if not parts:
        return np.nan
    before, sign, *numbers, after = parts.groups()
    degrees, minutes, seconds = (float((number or "0").replace(",", ".")) for number in numbers)
    if before + after not in ("", *hemispheres) or minutes >= 60 or seconds >= 60:
        return np.nan
    negative = sign in ("-", "−") or before + after == hemispheres[1]
    return (degrees + minutes / 60 + seconds / 3600) * (-1 if negative else 1)


def _from_header(table: Columns, axis: str) -> float | None:
    try:
        high, low = (float(table.header[key].partition("[")[0]) for key in _HEADER_KEYS[axis])
    except (KeyError, ValueError):
        return None
    return (high + low) / 2 if abs(high - low) <= ONE_PLACE else None
