"""Ocean Data View's spreadsheets, as SeaDataNet, EMODnet, ICES and ERDDAP write them."""

import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields.flags import ODV_FLAG, SCHEMES, UNNAMED, odv_subject
from medoc.insitu.fields.labels import key, read_label, without_units
from medoc.insitu.fields.numerals import parse_numbers
from medoc.insitu.fields.spellings import DAY, counted_from
from medoc.insitu.fields.vocabulary import code_of, kind_of
from medoc.insitu.formats.delimited import read_text
from medoc.insitu.formats.sheet import USUAL_MISSING, Floats, Sheet, Text, distinct_names, stamps

_LINE = rb"(?<![^\r\n])"
_COMMENT = re.compile(_LINE + rb'[ "]*//[^\r\n]*')
_DECLARATION = re.compile(_LINE + rb'[ "]*//\s*(<[A-Za-z_]+[ >]|\w+_parameter_mapping)')
_NAMES = re.compile(_LINE + rb'(?:[^\r\n]*[\t;,])?[ "]*(?:Cruise|Station)[ "]*[\t;,:][^\r\n]*', re.I)
# Anybody's table may have a cruise, a station and a type.
_OWN_LABEL = re.compile(
    rb'QV:|[\t;,][ "]*(?:yyyy-mm-dd|mon/day/yr)|Cruise\W+Station(?:[ "]*\t[ "]*Type[ "]*\t|.*Bot\. Depth)',
    re.I,
)
_KEYWORDS = re.compile(r":(METAVAR|PRIMARYVAR|TEXT|INDEXED_TEXT|DOUBLE|FLOAT|INTEGER|SHORT|BYTE)\b.*", re.I)
_MAPPING = re.compile(
    r"<subject>\w+:LOCAL:(.*?)</subject>\s*<object>(.*?)</object>\s*<units>.*?(\w*)</units>"
)
_VARIABLE = re.compile(r'<(?:Data|Meta)Variable>\s*label="(.*?)"(.*)')
# SeaDataNet's codes for units (P06), for a column whose name has none.
_UNITS = {
    "UGPL": "ug/l", "UMMC": "mg/m3", "UMGL": "mg/l", "UNGL": "ng/l", "ULAA": "m", "UPDB": "dbar", "UUUU": "",
}  # fmt: skip
# What a station has one of. A later column of the same kind is of each sample, as along a track.
_OF_A_STATION = {
    "longitude": r"lon(gitude)?|alon(gp|zz)01", "latitude": r"lat(itude)?|alat(gp|zz)01",
    "date": r"yyyymmdd.*|mondayyr|ddmmyyyy|date(time)?", "clock": "hhmm",
    **{part: part for part in ("year", "month", "day", "hour", "minute")},
}  # fmt: skip
_SAMPLE_TIME = "time_ISO8601"
_JULIAN_DATE_OF_1970 = 2440588


def is_odv(text: bytes) -> bool:
    start = text[:100_000]
    return bool(_DECLARATION.search(start)) or any(map(_OWN_LABEL.search, _NAMES.findall(start)))


def read_odv(text: bytes, source: str) -> Sheet:
    """A row for each sample, with its station's metadata, and with each flag named for its variable."""
    comments = "\n".join(line.decode().replace('""', '"') for line in _COMMENT.findall(text))
    text = _COMMENT.sub(b"", text)
    sheet = read_text(text, source, skip=len(text[: len(text) - len(text.lstrip())].splitlines()[:-1]))
    _refuse_a_second_table(sheet, source)
    variables = dict(_VARIABLE.findall(comments))
    renamed = dict(zip(sheet.columns, _plain_names(list(sheet.columns), variables), strict=True))
    columns = {renamed[name]: cells for name, cells in sheet.columns.items()}
    units = {renamed[name]: unit for name, unit in sheet.units.items() if name in renamed}
    descriptions = {}
    for subject, code, unit in _MAPPING.findall(comments):
        for name in (name for name in columns if subject.strip() in (name, without_units(name))):
            descriptions[name] = code
            if not read_label(name).unit:
                units.setdefault(name, _UNITS.get(unit, f"P06::{unit}"))
    for name, attributes in variables.items():
        if name in columns and (code := re.search(r"P01::\w+", attributes)):
            descriptions.setdefault(name, code[0])
    missing = _missing_marks(comments, columns)
    codes = {name: code_of(read_label(name, descriptions.get(name, ""))) for name in columns}
    kinds = {
        kind: [
            name for name in columns if any(re.fullmatch(names, told) for told in (key(name), codes[name]))
        ]
        for kind, names in _OF_A_STATION.items()
    }
    place_and_time = [names[0] for names in kinds.values() if names]
    first_rows = _spread_metadata(columns, place_and_time)
    visits = _visits(columns, place_and_time)
    _time_the_samples(columns, first_rows, codes, kinds["date"])
    for station, *samples in filter(None, (kinds["latitude"], kinds["longitude"])):
        if samples:
            columns[station] = _own_or_stations(columns, samples[0], columns[station], first_rows)
    return replace(
        sheet, format="ODV", columns=columns, units=units, descriptions=descriptions, missing=missing,
        visits=visits,
    )  # fmt: skip


def _refuse_a_second_table(sheet: Sheet, source: str) -> None:
    name, cells = next(iter(sheet.columns.items()))
    if (again := cells == name).any():
        raise UsageError(
            f"{source}, line {sheet.lines[again.argmax()]}: a second table begins, with other columns. "
            "Keep each in a file of its own."
        )


def _plain_names(labels: list[str], variables: dict[str, str]) -> list[str]:
    """Without keywords such as :METAVAR, and with flags as `QV:scheme:variable`, which survives any move."""
    names = [_KEYWORDS.sub("", label) for label in labels]
    plain = names.copy()
    for place, name in enumerate(names):
        if (flag := ODV_FLAG.fullmatch(name)) and not flag["of"] and (subject := odv_subject(names, place)):
            declared = re.search(r'qf_schema="(\w+)"', variables.get(subject, ""))
            plain[place] = f"QV:{flag['scheme'] or (declared[1] if declared else 'ODV')}:{subject}"
    return distinct_names(plain)[0]


def _missing_marks(comments: str, columns: dict[str, Text]) -> tuple[float, ...]:
    """The numbers that stand for no value. Words that do are cleared from the columns."""
    numbers = list(USUAL_MISSING)
    for mark in " ".join(re.findall(r"<MissingValueIndicators>(.*?)</", comments, re.I)).split():
        with suppress(ValueError):
            numbers.append(float(mark.strip(",;").replace(",", ".")))
            continue
        for cells in columns.values():
            cells[cells == mark] = ""
    return tuple(numbers)


def _spread_metadata(columns: dict[str, Text], place_and_time: list[str]) -> NDArray[np.intp]:
    """Copy each station's metadata to the rows that continue it. Returns each row's first row."""
    rows = np.arange(len(next(iter(columns.values()))))
    # A row that did not fit the columns is empty. It may have begun a station, so none goes on past it.
    begins = ~np.any([cells != "" for cells in columns.values()], axis=0)
    for name, cells in columns.items():
        if name in place_and_time:
            begins |= cells != ""
        elif key(name) in ("cruise", "station"):
            named = np.flatnonzero(cells != "")
            begins[named[1:][cells[named[1:]] != cells[named[:-1]]]] = True
    first_rows = np.maximum.accumulate(np.where(begins, rows, 0))
    for name in _metadata(columns, place_and_time, first_rows != rows):
        columns[name] = np.where(columns[name] == "", columns[name][first_rows], columns[name])
    return first_rows


def _metadata(columns: dict[str, Text], place_and_time: list[str], continues: NDArray[np.bool_]) -> list[str]:
    """The columns before the first variable: before any that is measured, or changes within a station."""
    names = []
    for name, cells in columns.items():
        is_known = key(name) in ("cruise", "station", "type") or name in place_and_time
        if not is_known and (kind_of(read_label(name)) or (cells[continues] != "").any()):
            break
        names.append(name)
    return names + [name for name in place_and_time if name not in names]


def _time_the_samples(
    columns: dict[str, Text], first_rows: NDArray[np.intp], codes: dict[str, str], dates: list[str]
) -> None:
    """In a series each sample has a time of its own, and the station's is only that of the first."""
    name = next((name for name in columns if key(name) == key(_SAMPLE_TIME)), None)
    for other in [] if name else list(columns):
        if codes[other] == "dtut8601" or other in dates[1:]:
            columns[_SAMPLE_TIME] = columns[other]
        elif (seconds := _seconds_since_1970(other, codes[other], columns[other])) is not None:
            columns[_SAMPLE_TIME] = stamps(seconds, "naive")
        else:
            continue
        name = _SAMPLE_TIME
        columns |= {flags.removesuffix(other) + name: columns[flags] for flags in _flags_of(other, columns)}
        break
    if name and dates and key(dates[0]).startswith("yyyymmdd"):
        timed = np.isin(first_rows, first_rows[columns[name] != ""])
        columns[name] = np.where(timed, columns[name], columns[dates[0]])
        columns |= {flags: np.where(timed, columns[flags], "") for flags in _flags_of(name, columns)}


def _seconds_since_1970(name: str, code: str, cells: Text) -> Floats | None:
    """Of a column that counts time: Julian dates, decimal years, or days since some date."""
    if ODV_FLAG.fullmatch(name):
        return None
    if key(name) == "chronologicaljuliandate" or code == "cjdy1101":
        return (parse_numbers(cells).values - _JULIAN_DATE_OF_1970) * DAY
    if "time" in key(name) and (scale := counted_from(name)):
        return parse_numbers(cells).values * scale[0] + scale[1]
    if key(name) in ("time", "decimaltime") and re.match(r"(decimal )?y(ea)?r", read_label(name).unit, re.I):
        years = parse_numbers(cells).values
        known = (years > 1800) & (years < 2200)
        whole = np.where(known, np.floor(years) - 1970, 0).astype(int).astype("datetime64[Y]")
        start, end = (year.astype("datetime64[s]").astype(float) for year in (whole, whole + 1))
        return np.where(known, start + years % 1 * (end - start), np.nan)
    return None


def _own_or_stations(
    columns: dict[str, Text], name: str, stations: Text, first_rows: NDArray[np.intp]
) -> Text:
    """The samples' own positions, in each station that has any, less those that are flagged bad."""
    own = columns[name].copy()
    for flags in _flags_of(name, columns):
        scheme = SCHEMES.get(flags.split(":")[1].upper(), SCHEMES[UNNAMED])
        own[np.isin(columns[flags], list(scheme.left_out))] = ""
    return np.where(np.isin(first_rows, first_rows[columns[name] != ""]), own, stations)


def _flags_of(name: str, columns: dict[str, Text]) -> list[str]:
    return [label for label in columns if (flag := ODV_FLAG.fullmatch(label)) and flag["of"] == name]


def _visits(columns: dict[str, Text], place_and_time: list[str]) -> NDArray[Any] | None:
    """To ODV a row with another time or position is of another station, whatever its name."""
    visits = None
    for name in place_and_time:
        visits = columns[name] if visits is None else visits + " " + columns[name]
    return visits
