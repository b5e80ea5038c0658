"""Text tables: CSV in its dialects, NOMAD, AERONET-OC, and SeaBASS with its validation export."""

import csv
import io
import logging
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, islice

from medoc.errors import UsageError
from medoc.insitu.formats.preamble import Preamble, find_preamble, is_comment, is_value
from medoc.insitu.formats.rows import NumberedRow, check_width, gather, plain_blocks
from medoc.insitu.formats.sheet import USUAL_MISSING, Sheet
from medoc.insitu.units import looks_like_unit

log = logging.getLogger(__name__)

SPACES = " "
_DELIMITERS = ("\t", ";", ",", "|")
_HEADER_LINES, _SAMPLE_ROWS = 5000, 300
_HEADER_LINE = re.compile(r'"?#?\s*/(\w+)\s*=(.*)')
_END_OF_HEADER = re.compile(r'"?#?\s*/end_header', re.I)
_NOTE = re.compile(r"[#!% ]*(?P<name>.{1,80}?)(?:[ _:]units?)?(?: ?[:=]| in |,units,) *(?P<unit>.+)", re.I)
_MISSING_NOTE = re.compile(
    r"[#!% \"]*(?:missing|no.?data|fill)[a-z _]{0,30}?(?: ?[:=]| is| as) *(-?\d+(?:\.\d+)?)[\s.,;\"]*", re.I
)
_MISSING_KEYS = ("missing", "below_detection_limit", "above_detection_limit")
_DETECTION_LIMITS = (-8888.0, -7777.0)


def read_text(text: bytes, source: str, skip: int = 0) -> Sheet:
    """The table in UTF-8 `text`, after `skip` lines that another reader has taken."""
    start = list(islice(_lines(text), skip, skip + _HEADER_LINES))
    header, header_lines = _seabass_header(start)
    missing = _missing_values(header)
    if "fields" in header:
        names = _listed(header["fields"])
        delimiter = _seabass_delimiter(start[header_lines:], len(names))
        rows = _rows(text, delimiter, source, skip + header_lines)
        units = _declared_units(header, names, source)
        format, pad_short_rows = "SeaBASS", False
    else:
        delimiter, preamble = _dialect(start, source)
        rows = islice(_rows(text, delimiter, source, skip), preamble.first_data_row, None)
        if header:
            rows = (row for row in rows if row[0] > skip + header_lines)
        units = preamble.units or _declared_units(header, preamble.names, source)
        notes = start[: preamble.first_data_row - 1]
        units = units or _units_in_notes(notes, preamble.names)
        missing += tuple(float(match[1]) for match in map(_MISSING_NOTE.fullmatch, notes) if match)
        names, format, pad_short_rows = preamble.names, _format(preamble.names, header), delimiter != SPACES
    first, plain = list(islice(rows, 1)), None
    if first and delimiter != SPACES:
        plain = plain_blocks(partial(_lines, text.rstrip(b"\r\n")), first[0][0], delimiter, names)
    sheet = gather(chain(first, rows), names, units, source, format, pad_short_rows, plain)
    return replace(sheet, header=header, missing=missing)


def _lines(text: bytes) -> io.TextIOWrapper:
    return io.TextIOWrapper(io.BytesIO(text), encoding="utf-8")


def _seabass_header(lines: list[str]) -> tuple[dict[str, str], int]:
    """The /key=value pairs, and how many lines the header takes."""
    header, length = {}, 0
    for number, line in enumerate(lines, 1):
        if pair := _HEADER_LINE.match(line.strip()):
            # A spreadsheet pads each line with separators, and may quote it.
            header[pair[1].lower()], length = pair[2].strip(' ,;\t"'), number
        elif _END_OF_HEADER.match(line.strip()):
            return header, number
    return header, length


def _listed(text: str) -> list[str]:
    return [item.strip(' "') for item in re.split(r"[,;\t]", text)] if text else []


def _declared_units(header: dict[str, str], names: list[str], source: str) -> list[str]:
    units = _listed(header.get("units", ""))
    if units and len(units) != len(names):
        log.warning(
            "%s: /units lists %d units for %d fields, and is not read.", source, len(units), len(names)
        )
        return []
    return units


def _units_in_notes(notes: list[str], names: list[str]) -> list[str]:
    """From lines above the names, such as `# chl: ng/l` or `# units: UTC, m, ng/l`."""
    told = {}
    for note in notes:
        if not (match := _NOTE.fullmatch(note.strip(' ,;\t\n"'))):
            continue
        if match["name"].lower() in ("unit", "units") and len(listed := _listed(match["unit"])) == len(names):
            return listed
        if looks_like_unit(match["unit"]) and not re.search("[,;]", match["unit"]):
            told[match["name"].casefold()] = match["unit"]
    return [told.get(name.casefold(), "") for name in names]


def _seabass_delimiter(lines: list[str], width: int) -> str:
    """The one that the rows use, which is not always the one that /delimiter declares."""
    sample = [line for line in lines if line.strip() and not is_comment([line])][:_SAMPLE_ROWS]

    def misfit(delimiter: str) -> int:
        return sum(abs(len([cell for cell in row if cell]) - width) for row in _split(sample, delimiter))

    present = [mark for mark in _DELIMITERS if any(mark in line for line in sample)]
    return min([*present, SPACES], key=misfit)


def _missing_values(header: dict[str, str]) -> tuple[float, ...]:
    declared = []
    for key in _MISSING_KEYS:
        with suppress(KeyError, ValueError):
            declared.append(float(header[key].replace(",", ".")))
    return (*USUAL_MISSING, *declared, *(_DETECTION_LIMITS if header else ()))


def _format(names: list[str], header: dict[str, str]) -> str:
    lower = {name.lower() for name in names}
    if lower & {"aeronet_site", "aeronet_site_name", "date(dd-mm-yyyy)", "date(dd:mm:yyyy)"}:
        return "AERONET-OC"
    if lower >= {"etopo2", "oisst", "chl", "chl_a"}:
        return "NOMAD"
    return "SeaBASS validation export" if header else "CSV"


def _dialect(lines: list[str], source: str) -> tuple[str, Preamble]:
    """The separator under which a row of names best fits the rows beneath it."""
    if not any(line.strip() for line in lines):
        raise UsageError(f"{source} is empty. Save or export the table again.")
    choices = []
    for delimiter in (*_DELIMITERS, SPACES):
        rows = _sample(lines, delimiter, source)
        if preamble := find_preamble(rows):
            width = len(preamble.names)
            body = [row for row in rows[preamble.first_data_row :] if any(row) and not is_comment(row)]
            fitting = sum(len(row) > 1 and not any(row[width:]) and any(map(is_value, row)) for row in body)
            fits = width > 1 and 2 * fitting >= len(body)
            merit = (fits and bool(body), width > 1 and delimiter != SPACES, width if fits else 0)
            choices.append((merit, delimiter, preamble))
    best = max(choices, key=lambda choice: choice[0], default=None)
    if best is None or (len(best[2].names) == 1 and any(mark in best[2].names[0] for mark in ",;\t")):
        raise UsageError(f"{source} has no row of column names. Put one above the values.")
    return best[1:]


def _sample(lines: list[str], delimiter: str, source: str) -> list[list[str]]:
    rows, count = [], 0
    with suppress(csv.Error):  # reading the rows proper reports it
        for row in _split(lines, delimiter):
            check_width(0 if delimiter == SPACES else len(row), source)
            rows.append([cell.strip() for cell in row])
            count += any(row) and not is_comment(row)
            if count == _SAMPLE_ROWS:
                break
    return rows


def _split(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    # A lone quotation mark in a comment must not open a cell that swallows the rows below.
    lines = (line.replace('"', "") if line[:1] in "#!" and line.count('"') % 2 else line for line in lines)
    if delimiter == SPACES:
        lines = (re.sub(r"^#\s+", "#", " ".join(line.split())) for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _rows(text: bytes, delimiter: str, source: str, skip: int = 0) -> Iterator[NumberedRow]:
    last = first = skip

    def counted() -> Iterator[str]:
        nonlocal last
        for line in islice(_lines(text), skip, None):
            last += 1
            yield line

    try:
        for row in _split(counted(), delimiter):
            if (
                last > first + 1
                and max(cell.count(delimiter) for cell in row) >= max(last - first, len(row)) - 1
            ):
                raise csv.Error
            yield first + 1, row
            first = last
    except csv.Error:
        raise UsageError(
            f'{source}, line {first + 1}: a cell opens with " and runs on over the rows below, '
            "or is over 128 kB long. Close or remove the quotation mark."
        ) from None
