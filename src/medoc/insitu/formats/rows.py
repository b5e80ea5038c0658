"""Gather rows of cells into columns, a block at a time, so that memory grows only with the text."""

import csv
import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice, pairwise, repeat, zip_longest

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.formats.preamble import is_comment
from medoc.insitu.formats.sheet import TEXT, Sheet, Text, distinct_names

log = logging.getLogger(__name__)

NumberedRow = tuple[int, list[str]]
Block = tuple[Sequence[int], Iterable[Sequence[str]]]  # some rows' lines, and their columns

MOST_COLUMNS = 2**14  # as in a workbook
_BLOCK_CELLS = 200_000
# A few scattered cells can span a vast table. Beyond this size, one cell in so many must be in use.
_SMALL_TABLE, _SPARSEST = 2**23, 50
_SUMMARY = re.compile(r"((grand |sub)?total[ei]?s?|sum|mean|average):?", re.I)


def gather(
    rows: Iterable[NumberedRow],
    names: Sequence[str],
    units: Sequence[str],
    source: str,
    format: str,
    pad_short_rows: bool = True,
    plain: Iterator[Block] | None = None,
) -> Sheet:
    """A row whose cells cannot be told apart keeps its place, empty. Blank rows and comments are no rows.

    `plain` has the same rows, from `plain_blocks`.
    """
    check_width(len(names), source)
    width, named = len(names), trimmed(list(names))
    # By column, the first row and the cells of each block in which the column has any.
    parts: dict[int, list[tuple[int, Text]]] = {place: [] for place, name in enumerate(names) if name}
    lines: list[NDArray[np.int64]] = [np.empty(0, np.int64)]
    misfits: list[tuple[int, int]] = []
    count = used = 0
    shortest = 0 if pad_short_rows else width

    def fitted() -> Iterator[NumberedRow]:
        for line, row in rows:
            if _is_data(row, named, width):
                if len(row) < shortest or (len(row) > width and "".join(row[width:]).strip()):
                    misfits.append((line, len(row)))
                    row.clear()
                yield line, row

    for block, columns in plain or _blocks(fitted()):
        for place, cells in enumerate(columns):
            if any(cells) and (written := "".join(cells)).strip():
                column = np.array(cells, TEXT)
                used += int(np.count_nonzero(column != ""))
                has_blanks = written.split(maxsplit=1) != [written]
                parts.setdefault(place, []).append(
                    (count, np.strings.strip(column) if has_blanks else column)
                )
        lines.append(np.array(block, np.int64))
        count += len(block)
        if count * len(parts) > _SMALL_TABLE + _SPARSEST * used:
            raise UsageError(
                f"{source} spans {len(parts):,} columns and over {count:,} rows, nearly all empty. "
                "Delete the columns that are not in use."
            )
    numbers = np.concatenate(lines)
    _report_misfits(misfits, count, width, source)
    unique, repeated = distinct_names(names)
    joined = {unique[place]: _joined(parts.pop(place), count) for place in sorted(parts)}
    count = _rows_before_summary(list(joined.values()), numbers, source)
    return Sheet(
        format,
        {name: cells[:count] for name, cells in joined.items()},
        numbers[:count],
        units={name: unit for name, unit in zip(unique, units, strict=False) if unit},
        repeated_names=repeated,
    )


def plain_blocks(
    lines: Callable[[], Iterator[str]], first: int, delimiter: str, names: Sequence[str]
) -> Iterator[Block] | None:
    """The lines from number `first` on, cut at a third of the cost of taking them row by row.

    None unless each has a cell for every name, no quotation mark, and a start that `_is_data` never doubts.
    """
    width, start = len(names), "".join(names[:1]) + delimiter
    doubted = re.compile(rf"\n(?:[\s#!/`*{delimiter}]|END_DATA|{re.escape(start)})")

    def batches() -> Iterator[list[str]]:
        rest = islice(lines(), first - 1, None)
        return iter(lambda: list(islice(rest, 1 + _BLOCK_CELLS // width)), [])

    def is_plain(batch: list[str]) -> bool:
        text = "".join(["\n", *batch])
        fits = set(map(str.count, batch, repeat(delimiter))) == {width - 1}
        return (
            fits
            and max(map(len, batch)) < csv.field_size_limit()
            and not ('"' in text or doubted.search(text))
        )

    def blocks(line: int) -> Iterator[Block]:
        for batch in batches():
            cells = "".join(batch).removesuffix("\n").replace("\n", delimiter).split(delimiter)
            yield range(line, line := line + len(batch)), [cells[place::width] for place in range(width)]

    return blocks(first) if width > 1 and all(map(is_plain, batches())) else None


def check_width(width: int, source: str) -> None:
    if width > MOST_COLUMNS:
        raise UsageError(f"{source} has over {MOST_COLUMNS:,} columns, the limit. Give a row to each sample.")


def trimmed(row: list[str]) -> list[str]:
    """Without the empty cells at its end."""
    return row[: next((end for end in range(len(row), 0, -1) if row[end - 1]), 0)]


def _blocks(rows: Iterable[NumberedRow]) -> Iterator[Block]:
    """No row stays a list, which the garbage collector would walk."""
    rows = iter(rows)
    while True:
        lines, cells, ends, widest = list[int](), list[str](), [0], 1
        for line, row in rows:
            lines.append(line)
            cells += row
            ends.append(len(cells))
            if len(row) > widest:
                widest = len(row)
            if len(lines) * widest >= _BLOCK_CELLS:
                break
        if not lines:
            return
        if len(cells) == len(lines) * widest:
            yield lines, [cells[place::widest] for place in range(widest)]
        else:
            yield lines, zip_longest(*(cells[start:end] for start, end in pairwise(ends)), fillvalue="")


def _joined(parts: list[tuple[int, Text]], count: int) -> Text:
    column = np.zeros(count, TEXT)
    for start, cells in parts:
        column[start : start + len(cells)] = cells
    return column


def _is_data(row: list[str], names: list[str], width: int) -> bool:
    if not row or not (row[0].strip() or "".join(row).strip()):
        return False
    if row[0].strip("* ") == "END_DATA":  # the last line of ERDDAP's NCCSV and of WHP's exchange files
        return False
    is_like_names = row[0] == names[0] and (row[0] or row[1:2] == names[1:2])
    if is_like_names and trimmed([cell.strip() for cell in row]) == names:  # files joined end to end
        return False
    if not (row[0].startswith(("#", "!", "/", "`")) and is_comment(row)):
        return True
    # A station may be called #12; a comment seldom has a cell for every column.
    return len(names) <= len(row) <= width and row[0][1:2] not in ("", " ") and bool("".join(row[1:]).strip())


def _report_misfits(misfits: Sequence[tuple[int, int]], count: int, width: int, source: str) -> None:
    if not misfits:
        return
    line, cells = misfits[0]
    example = f"line {line} has {cells} cells under {width} column names"
    if 2 * len(misfits) > count:
        raise UsageError(
            f"{source}: {example}. Name every column; if the numbers have decimal commas, "
            "save the file with semicolons between its cells."
        )
    log.warning("%s: %d rows do not fit the columns and are left empty; %s.", source, len(misfits), example)


def _rows_before_summary(columns: Sequence[Text], lines: NDArray[np.int64], source: str) -> int:
    count = len(lines)
    while count > 1:
        label = next((column[count - 1] for column in columns if column[count - 1]), "")
        if not _SUMMARY.fullmatch(label) or any((column[: count - 1] == label).any() for column in columns):
            break
        count -= 1
        log.warning("%s: line %d (%s) sums up the table, and is left out.", source, lines[count], label)
    return count
