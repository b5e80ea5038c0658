"""Tables as CSV that a spreadsheet opens safely, and text on standard output."""

import csv
import io
import re
import sys
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from medoc.errors import writing_to_stdout
from medoc.text import harmless

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_SIGNED_NUMBER = re.compile(r"[-+](\d+\.?\d*|\.\d+)([eE][-+]?\d+)?")
_BLOCK_CELLS = 200_000


def emit(text: str) -> None:
    """Write a file's text to standard output: in UTF-8 whatever the locale, unless that is a terminal."""
    if hasattr(sys.stdout, "buffer") and not sys.stdout.isatty():
        sys.stdout.flush()
        with writing_to_stdout():
            sys.stdout.buffer.write(text.encode(errors="replace"))
    else:
        sys.stdout.write(text)
    sys.stdout.flush()


def csv_blocks(frame: pd.DataFrame, digits: int) -> Iterator[str]:
    """The table's text, piece by piece. A cell with no value is empty.

    Text that a spreadsheet would run as a formula gets an apostrophe before it.
    """
    yield _csv([[_inert(str(name))] for name in frame.columns])
    step = max(1, _BLOCK_CELLS // max(1, frame.shape[1]))
    for start in range(0, len(frame), step):
        block = frame.iloc[start : start + step]
        yield _csv([_cells(column, digits) for _, column in block.items()])


def _csv(columns: Sequence[Sequence[str]]) -> str:
    rows = zip(*columns, strict=True)
    # Joining is four times as quick. It will do where no cell needs quotes, as a lone empty one does.
    if len(columns) > 1 and not any(mark in cells for cells in map("".join, columns) for mark in ',"\r\n'):
        return harmless("\n".join(map(",".join, rows)) + "\n")
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return harmless(text.getvalue())


def _cells(column: pd.Series, digits: int) -> list[str]:
    if pd.api.types.is_float_dtype(column):
        layout = f"%.{min(digits, 7) if column.dtype == np.float32 else digits}g"
        values = column.to_numpy(float, na_value=np.nan)
        cells, absent = [layout % value for value in values.tolist()], ~np.isfinite(values)
    elif pd.api.types.is_datetime64_any_dtype(column):
        utc = column.dt.tz_convert(None) if column.dt.tz else column
        cells = np.datetime_as_string(utc.to_numpy("datetime64[s]"), timezone="UTC").tolist()
        absent = column.isna().to_numpy()
    else:
        cells = [
            _inert(cell) if cell.startswith(_FORMULA_STARTS) else cell for cell in map(str, column.tolist())
        ]
        absent = column.isna().to_numpy()
    for row in np.flatnonzero(absent).tolist():
        cells[row] = ""
    return cells


def _inert(cell: str) -> str:
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) and not _SIGNED_NUMBER.fullmatch(cell) else cell
