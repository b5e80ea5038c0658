"""PANGAEA's tables: a description between /* and */, then columns separated by tabs."""

import re
from dataclasses import replace

import numpy as np

from medoc.errors import UsageError
from medoc.insitu.fields.labels import key, without_units
from medoc.insitu.formats.delimited import read_text
from medoc.insitu.formats.sheet import ONE_PLACE, TEXT, Sheet, Text

_OPENING = re.compile(rb'(?<![^\r\n])[ "]*/\* *DATA DESCRIPTION', re.I)
_CLOSING = re.compile(rb'(?<![^\r\n])[ "]*\*/[^\r\n]*')
_SECTION = re.compile(r'"?([A-Za-z][\w ()/]*):"?[\t ,;](.*)')
_PADDING = ' \t,;"'
# A mark before a number is its quality flag. One of unknown quality (*) and an average (ø) are used.
_MARKS = {
    "?": "flagged questionable", "/": "flagged not valid", "#": "flagged by its author",
    "<": "flagged below detection", ">": "flagged above the range", "*": "", "ø": "",
}  # fmt: skip
_MARKED = re.compile(r"(.) ?([-+]?[\d.,]*\d(?:[eE][-+]?\d+)?)(?:±.*)?")
_FROM_EVENT = {
    "Date/Time": "DATE/TIME",
    "Latitude": "LATITUDE",
    "Longitude": "LONGITUDE",
    "Campaign": "CAMPAIGN",
}
# A table with one of these dates its rows itself, and its event may be the start of years of sampling.
_OWN_DATE = re.compile(r"(sampling)?date(time)?(start|end|local)?|year|month")
_LONGEST_EVENT = np.timedelta64(12, "h")


def is_pangaea(text: bytes) -> bool:
    return bool(_OPENING.search(text[:10_000]))


def read_pangaea(text: bytes, source: str) -> Sheet:
    """The table, with the time and place of its events where it has no columns for them."""
    closing = _CLOSING.search(text)
    if closing is None:
        raise UsageError(f"{source} ends within its description, before any table. Download it again.")
    if _OPENING.search(text, closing.end()):
        raise UsageError(f"{source} joins several PANGAEA data sets. Keep each in a file of its own.")
    lines = text[: closing.end()].splitlines()
    sections = _sections([line.decode() for line in lines[:-1]])
    sheet = read_text(text, source, skip=len(lines))
    columns = dict(sheet.columns)
    descriptions = _descriptions(sections.get("parameter(s)", []), list(columns))
    doubts = {name: marks for name, cells in columns.items() if (marks := _take_marks(cells)) is not None}
    _add_events(columns, sections, len(sheet.lines))
    header = {name: " ".join(told) for name, told in sections.items() if name in ("citation", "license")}
    return replace(
        sheet, format="PANGAEA", columns=columns, header=header, descriptions=descriptions, doubts=doubts
    )


def _sections(lines: list[str]) -> dict[str, list[str]]:
    """The entries under each heading. Those after the first are indented."""
    sections: dict[str, list[str]] = {}
    entries: list[str] = []
    for line in lines:
        if heading := _SECTION.fullmatch(line):
            entries, line = sections.setdefault(heading[1].lower(), []), heading[2]
        if entry := line.strip(_PADDING).partition("\t")[0]:
            entries.append(entry)
    return sections


def _descriptions(parameters: list[str], names: list[str]) -> dict[str, str]:
    """Each column's method and comment, which its name cuts short. The parameters are in the same order."""
    descriptions, waiting = {}, list(parameters)
    for name in names:
        short = f"({without_units(name)})"
        if entry := next((entry for entry in waiting if short in entry.partition(" * ")[0]), None):
            waiting.remove(entry)
            if told := [part for part in entry.split(" * ") if part.startswith(("METHOD", "COMMENT"))]:
                descriptions[name] = " ".join(told)
    return descriptions


def _take_marks(cells: Text) -> Text | None:
    """Take the marks off a column's numbers, and return what they say of each row."""
    doubts = None
    for mark, doubt in _MARKS.items():
        for row in np.flatnonzero(np.strings.startswith(cells, mark)).tolist():
            if marked := _MARKED.fullmatch(cells[row]):
                doubts = np.full(len(cells), "", TEXT) if doubts is None else doubts
                cells[row], doubts[row] = marked[2], doubt
    return doubts


def _add_events(columns: dict[str, Text], sections: dict[str, list[str]], count: int) -> None:
    events = {}
    for entry in sections.get("event(s)", []):
        label, *fields = entry.split(" * ")
        events[re.sub(r" \(.*\)$", "", label)] = _fields(fields)
    by_key = {key(name): name for name in reversed(columns)}
    if "event" not in by_key:
        if len(events) > 1:
            return
        if not events:
            events[""] = _fields(" * ".join(sections.get("coverage", [])).split(" * "))
        columns["Event"] = np.full(count, next(iter(events)), TEXT)
    labels, of_row = np.unique(columns[by_key.get("event", "Event")], return_inverse=True)
    if labels.tolist() == [""] and "event" not in by_key:
        del columns["Event"]
    has_dates = any(map(_OWN_DATE.fullmatch, by_key))
    for name, field in _FROM_EVENT.items():
        told = np.array([_value(events.get(label, {}), field) for label in labels.tolist()], TEXT)[of_row]
        own = by_key.get(key(name))
        if own is None and (told != "").any() and not (name == "Date/Time" and has_dates):
            columns[name] = told
        elif own:
            # Where an event's other rows have their own, as along a track, the event's is not this row's.
            has_own = np.isin(of_row, of_row[columns[own] != ""])
            columns[own] = np.where(has_own, columns[own], told)


def _fields(parts: list[str]) -> dict[str, str]:
    return {name.strip().upper(): value.strip() for name, _, value in (part.partition(":") for part in parts)}


def _value(event: dict[str, str], field: str) -> str:
    """An event with a start and an end gives a time or a place only if the two are close."""
    if field in event:
        return re.sub(r" \(.*", "", event[field])
    start = event.get(f"{field} START", "")
    end = event.get(f"{field} END", start)
    try:
        if field == "DATE/TIME":
            return start if abs(np.datetime64(end) - np.datetime64(start)) <= _LONGEST_EVENT else ""
        return start if abs(float(end) - float(start)) <= ONE_PLACE else ""
    except ValueError:
        return ""
