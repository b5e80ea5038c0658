"""Numbers as people write them: 0,25 and 1 234,5, the typographic minus, n/a."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from medoc.insitu.formats.sheet import Floats, Text

Mark = Literal["point", "comma"]

NO_VALUE = frozenset(
    {"", "-", "--", "–", "—", ".", "?"}
    | {"na", "n/a", "n.a.", "#n/a", "<na>", "nan", "nat", "nd", "n.d.", "none", "null"}
)

_NUMERAL = re.compile(
    r"(?P<open>\()?(?P<sign>[-+]?)(?P<digits>\d[\d.,' ]*|[.,]\d+)(?P<power>[eEdD][-+]?\d+)?(?P<close>[-)]?)"
)
_GROUPED = r"[1-9]\d{0,2}(?:[%s' ]\d{3})+"
_SPELLINGS: dict[Mark, re.Pattern[str]] = {
    "point": re.compile(rf"(?:{_GROUPED % ','}|\d*)(?:\.\d*)?"),
    "comma": re.compile(rf"(?:{_GROUPED % '.'}|\d*)(?:,\d*)?"),
}
_SEPARATORS: dict[Mark, dict[int, int | None]] = {
    "point": str.maketrans("", "", ",' "),
    "comma": str.maketrans(",", ".", ".' "),
}
_BLOCK = 65536
# Cells tried at once as plain numbers. One odd cell sends only its own block the slow way.
_PLAIN_BLOCK = 512


@dataclass(frozen=True)
class Parsed:
    values: Floats  # NaN where there is no number
    respelled: list[int]  # rows whose number is not written as a program would write it
    unreadable: list[int]  # rows that hold something, but no number
    ambiguous: list[int]  # rows such as 1,234, when nothing tells the decimal mark


def each(cells: Text) -> Iterator[str]:
    """The cells as Python strings, without all of them in memory at once."""
    for start in range(0, len(cells), _BLOCK):
        yield from cells[start : start + _BLOCK].tolist()


def by_cell(function: Callable[[str], object], cells: Text, dtype: DTypeLike = float) -> NDArray[Any]:
    """The function's value for each cell. It is called once for each that differs."""
    codes, distinct = pd.factorize(cells.astype(object))
    return np.asarray(np.array(list(map(function, distinct)), dtype)[codes])


def readings(cell: str) -> dict[Mark, float]:
    """What the cell is worth under each decimal mark that it could be written with."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").replace("’", "'")
    parts = _NUMERAL.fullmatch(cell.removeprefix("'"))
    if not parts or bool(parts["open"]) != (parts["close"] == ")") or (parts["close"] and parts["sign"]):
        return {}
    sign = "-" if parts["close"] else parts["sign"]
    power = "e" + parts["power"][1:] if parts["power"] else ""
    return {
        mark: float(sign + parts["digits"].translate(_SEPARATORS[mark]) + power)
        for mark, spelling in _SPELLINGS.items()
        if spelling.fullmatch(parts["digits"])
    }


def decimal_mark(cells: Iterable[str]) -> Mark | None:
    """The mark that the cells show, where they agree."""
    marks = {next(iter(by_mark)) for by_mark in map(readings, cells) if len(by_mark) == 1}
    return marks.pop() if len(marks) == 1 else None


def parse_numbers(cells: Text, told: Mark | None = None, elsewhere: Mark | None = None) -> Parsed:
    """A cell such as 1,234 is read by the mark that was `told`, else by its column's, else by its table's."""
    values, odd = np.full(len(cells), np.nan), list[int]()
    held = np.flatnonzero(cells != "")
    written = cells if len(held) == len(cells) else cells[held]
    if (np.strings.find(written, "_") >= 0).any():  # Python alone reads 1_2 as twelve
        written = np.strings.replace(written, "_", "x")
    for start in range(0, len(held), _PLAIN_BLOCK):
        rows = held[start : start + _PLAIN_BLOCK]
        try:
            values[rows] = written[start : start + _PLAIN_BLOCK].astype(float)
        except ValueError:
            for row, cell in zip(rows.tolist(), each(written[start : start + _PLAIN_BLOCK]), strict=True):
                try:
                    values[row] = float(cell)
                except ValueError:
                    odd += [row] * (cell.lower() not in NO_VALUE)
    parsed = Parsed(values, [], [], [])
    if odd or told == "comma":
        _read_odd_cells(cells, odd, parsed, told, elsewhere)
    values[np.isinf(values)] = np.nan
    return parsed


def _read_odd_cells(
    cells: Text, odd: list[int], parsed: Parsed, told: Mark | None, elsewhere: Mark | None
) -> None:
    plain = np.flatnonzero(np.isfinite(parsed.values))
    dotted = plain[np.strings.find(cells[plain], ".") >= 0]
    shown = decimal_mark(each(cells[odd[:_BLOCK]]))
    mark = told or shown or decimal_mark(each(cells[dotted[:_BLOCK]])) or elsewhere
    # Beside decimal commas, 1.234 may be a thousand or a slip of the hand.
    doubtful = set(dotted.tolist()) if (told or shown) == "comma" else set()
    grouped = told or any("." in cell and "," in cell for cell in each(cells[odd[:_BLOCK]]))
    rows = sorted([*odd, *doubtful])
    for row, cell in zip(rows, each(cells[rows]), strict=True):
        by_mark = readings(cell)
        if row in doubtful and len(set(by_mark.values())) < 2:
            continue
        if not by_mark:
            parsed.unreadable.append(row)
        elif len(set(by_mark.values())) > 1 and (mark is None or (row in doubtful and not grouped)):
            parsed.ambiguous.append(row)
        else:
            parsed.values[row] = by_mark[mark] if mark in by_mark else next(iter(by_mark.values()))
            parsed.respelled.append(row)
