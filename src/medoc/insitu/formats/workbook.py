"""xlsx workbooks. Formulas count as the values that the spreadsheet last gave them."""

import io
import logging
import unicodedata
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from itertools import chain, islice
from typing import Any

from medoc.errors import UsageError, nearest
from medoc.insitu.formats.odv import is_odv
from medoc.insitu.formats.pangaea import is_pangaea
from medoc.insitu.formats.preamble import find_preamble, is_value
from medoc.insitu.formats.rows import MOST_COLUMNS, gather
from medoc.insitu.formats.sheet import Sheet
from medoc.insitu.formats.text import read_any_text

log = logging.getLogger(__name__)

_SAMPLE_ROWS = 300


def read_workbook(raw: bytes, source: str, sheet: str | None) -> Sheet:
    """The sheet of that name, or the first visible one that holds a table."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which we do not read
            book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
            return _first_table(_candidates(book.worksheets, sheet, source), source)
    except UsageError:
        raise
    except (zipfile.BadZipFile, OSError, KeyError, ValueError, TypeError, SyntaxError) as error:
        raise UsageError(f"{source} is a damaged workbook ({error}). Save it again as xlsx or CSV.") from None


def _candidates(pages: list[Any], sheet: str | None, source: str) -> list[Any]:
    if sheet is None:
        return [page for page in pages if page.sheet_state == "visible"]
    if named := [page for page in pages if page.title.casefold() == sheet.casefold()]:
        return named
    titles = [page.title for page in pages]
    raise UsageError(f"{source} has no sheet {sheet!r}. Did you mean {nearest(sheet, titles)!r}?")


def _first_table(pages: list[Any], source: str) -> Sheet:
    tables = []
    for page in pages:
        rows = _rows(page)
        start = list(islice(rows, _SAMPLE_ROWS))
        if is_odv(opening := _as_text(start)) or is_pangaea(opening):
            return read_any_text(_as_text(chain(start, rows)), source)
        if preamble := find_preamble(start):
            values = sum(is_value(cell) for row in start[preamble.first_data_row :] for cell in row if cell)
            tables.append(
                (values > 1 and sum(map(bool, preamble.names)) > 1, page, preamble, chain(start, rows))
            )
    if not tables:
        raise UsageError(f"{source} has no sheet with a row of column names. Put one above the values.")
    _, page, preamble, all_rows = max(tables, key=lambda table: table[0])
    if len(tables) > 1:
        log.warning("%s: reading the sheet %r. Choose another with --sheet.", source, page.title)
    body = islice(enumerate(all_rows, 1), preamble.first_data_row, None)
    # Cells cannot slip in a workbook, so a note to the right of the table spoils no row.
    names = preamble.names + [""] * (MOST_COLUMNS - len(preamble.names))
    return gather(body, names, preamble.units, source, "xlsx")


def _as_text(rows: Iterable[list[str]]) -> bytes:
    lines = ("\t".join(cell and " ".join(cell.split()) for cell in row) for row in rows)
    return "\n".join(lines).encode(errors="replace")


def _rows(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()  # some writers state them wrongly
    return (["" if cell is None else _text(cell) for cell in row] for row in page.iter_rows(values_only=True))


def _text(cell: object) -> str:
    if isinstance(cell, str):
        return unicodedata.normalize("NFC", cell).replace("\u00a0", " ").strip()
    if isinstance(cell, datetime):
        return cell.date().isoformat() if cell.time() == time() else cell.isoformat(timespec="seconds")
    if isinstance(cell, timedelta):
        return str(cell).zfill(8)
    return str(cell)
