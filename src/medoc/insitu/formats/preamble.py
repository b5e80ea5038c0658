"""Find the column names by their content, since titles and notes may come before them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, takewhile, zip_longest

from medoc.insitu.fields.numerals import readings
from medoc.insitu.units import looks_like_unit

Row = Sequence[str]

_VALUE = re.compile(r"[-+−(]?[.,]?\d[\d.,:/ +\-−)TZeE°'\"]*[NSW]?|\d\d?[ -][A-Za-z]{3,9}[ -]\d[\d :]+")
_WAVELENGTH = re.compile(r"([3-9]\d\d|10\d\d)(\.\d+)?")
_UNIT = re.compile(
    r"[(\[].*[)\]]|.*(\^|-[123]\b|[⁻²³°%]|(?<!\bn)/).*|(yy|dd|hh|mm).*|deg.*|-+|[mµun]?g ?[ml].?"
    r"|none|units?|unitless|text|utc|gmt|[nckm]?m|k?g|s|sec(onds)?|met(er|re)s|sr|psu|dbar|[mµu]?l|v|rfu|counts?",
    re.I,
)
# Units that look like values: CF gives salinity the unit 1e-3.
_PURE_NUMBERS = {1, 1e-3, 1e-6, 1e-9}
_CELL_ERRORS = ("#N/A", "#DIV/0", "#VALUE", "#REF", "#NUM", "#NAME", "#NULL")
_LONGEST_NOTE = 20  # rows


@dataclass(frozen=True)
class Preamble:
    names: list[str]
    units: list[str]
    first_data_row: int


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number, a date or a time."""
    return bool(_VALUE.fullmatch(cell))


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].startswith(("#", "!", "/!", "```")) and not row[0].startswith(_CELL_ERRORS)


def find_preamble(rows: Sequence[Row]) -> Preamble | None:
    """The names are the fullest row of words that has values under it."""
    filled = [place for place, row in enumerate(rows) if any(row)]
    best: int | None = None
    for rank, place in enumerate(filled):
        if not _could_be_names(rows[place]):
            continue
        if is_comment(rows[place]) and not _heads_values(rows, filled[rank + 1 : rank + 2], place):
            continue
        if best is None or _replaces(rows, best, place):
            best = place
    if best is None:
        return None
    names = [rows[best][0].lstrip("#! ") or rows[best][0], *rows[best][1:]]
    unit_rows = list(takewhile(lambda place: _are_units(rows[place]), filled[filled.index(best) + 1 :]))[:2]
    # A second row of dashes is a station without values.
    unit_rows[1:] = [place for place in unit_rows[1:] if any(map(looks_like_unit, rows[place]))]
    if not unit_rows:
        return Preamble(names, [], best + 1)
    cells = zip_longest(*(rows[place] for place in unit_rows), fillvalue="")
    return Preamble(names, [max(both, key=looks_like_unit) for both in cells], unit_rows[-1] + 1)


def _heads_values(rows: Sequence[Row], below: Sequence[int], place: int) -> bool:
    """Whether a comment holds the names, as in what numpy.savetxt writes."""
    if any(any(row) and not is_comment(row) for row in rows[:place]):
        return False
    return any(not is_comment(rows[row]) and not _could_be_names(rows[row]) for row in below)


def _could_be_names(row: Row) -> bool:
    values = [cell for cell in filter(None, row) if is_value(cell)]
    if not values:
        return True
    # Spectra are often headed by their bare wavelengths.
    if len(values) < 3 or not all(_WAVELENGTH.fullmatch(cell) for cell in values):
        return False
    return all(float(shorter) < float(longer) for shorter, longer in pairwise(values))


def _are_units(row: Row) -> bool:
    cells = [cell for cell in row if cell]
    units = [cell for cell in cells if _is_unit(cell)]
    # A row without a number or a date is no sample. A letter or two may be a station, though.
    if not any(map(is_value, cells)) and any(len(cell) > 2 and looks_like_unit(cell) for cell in cells):
        return True
    if any(is_value(cell) and not _PURE_NUMBERS & {*readings(cell).values()} for cell in cells) or not units:
        return False
    cells = [cell for cell in cells if not is_value(cell)] if len(units) > 1 else cells
    # Dashes beside a name are a station without values.
    return len(units) == len(cells) or 2 * sum(bool(cell.strip("-")) for cell in units) >= len(cells)


def _is_unit(cell: str) -> bool:
    is_spelled_out = " " in cell and looks_like_unit(cell)
    return bool(_UNIT.fullmatch(cell) or is_spelled_out) and not cell.startswith(("#", "="))


def _replaces(rows: Sequence[Row], held: int, later: int) -> bool:
    width, later_width = (len(set(rows[place]) - {""}) for place in (held, later))
    if later_width != width or later - held > _LONGEST_NOTE:
        return later_width > width
    between = [row for row in rows[held + 1 : later] if any(row) and not is_comment(row)]
    if not between and _are_units(rows[later]):
        return False
    # Equally wide: either the first is a note above the table, or the second a row that lost its numbers.
    if any(is_value(row[0]) for row in between) or set(rows[later]) == set(rows[held]):
        return False
    if between:
        return width <= 2 and not any(rows[later - 1])
    return rows[held][0].endswith(":") or later > held + 1
