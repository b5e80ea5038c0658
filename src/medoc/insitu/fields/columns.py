"""A table's columns by name, as text or as numbers."""

import logging
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import replace
from difflib import SequenceMatcher
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.fields import numerals
from medoc.insitu.fields.flags import UNDETECTED
from medoc.insitu.fields.labels import key, letters, read_label
from medoc.insitu.fields.parameters import find_parameters, known, widened
from medoc.insitu.fields.quality import Quality
from medoc.insitu.formats.sheet import TEXT, Floats, Sheet, Text
from medoc.insitu.units import is_stated, unit_within

log = logging.getLogger(__name__)

_SAMPLE = 200
# No measurement is this large, but netCDF's fill value is, and exports keep it.
_FILL_VALUES = 1e30
# No misspelling of another column is one of these.
_WELL_KNOWN = {"lat", "latitude", "lon", "longitude", "date", "time", "depth", "station", "cruise"}


class Columns:
    def __init__(self, sheet: Sheet, source: str, decimal: numerals.Mark | None = None) -> None:
        self._as_given = sheet
        self.parameters = find_parameters(sheet)
        if self.parameters and self.parameters.value:
            sheet = widened(sheet, self.parameters, self.parameters.value, known(self.parameters.names))
        self.source = source
        self.format = sheet.format
        self.header = sheet.header
        self.units = sheet.units
        self.descriptions = sheet.descriptions
        self.names = list(sheet.columns)
        self.repeated_names = sheet.repeated_names
        self._sheet = sheet
        self._decimal = decimal
        self._reads_limits = False
        self.needs_units = True
        self._parsed: dict[str, numerals.Parsed] = {}
        self._said: set[str] = set()
        self._all_labels = {name: read_label(name, self.descriptions.get(name, "")) for name in self.names}
        self._take_units_from_columns()
        self._quality = Quality(sheet, self._all_labels, source, self.say)
        # What each column's name says. Columns of flags are not among them.
        self.labels = {
            name: self._all_labels[name] for name in self.names if name not in self._quality.columns
        }

    def with_parameters(self, value: str, names: Iterable[str]) -> "Columns":
        """A table of one parameter a row, with a column for each of these, taken from the column `value`."""
        assert self.parameters
        table = Columns(widened(self._as_given, self.parameters, value, names), self.source, self._decimal)
        table.needs_units = self.needs_units
        return table.with_limits() if self._reads_limits else table

    def with_limits(self) -> "Columns":
        """The same, but a value such as <0.5 is read as its limit, with the doubt `UNDETECTED`."""
        table = copy(self)
        table._reads_limits = True
        return table

    def in_any_unit(self) -> Self:
        """The same, for a reader that finds the values' scale itself."""
        table = copy(self)
        table.needs_units = False
        return table

    def _take_units_from_columns(self) -> None:
        """From a column such as `chl_units`, or from one called `unit` just after the values."""
        by_stem = {label.stem: name for name, label in reversed(self._all_labels.items())}
        for before, name in pairwise(["", *self.names]):
            stem, word, rest = self._all_labels[name].stem.rpartition("unit")
            subject = by_stem.get(stem) if stem else before
            cells = self._sheet.columns[name]
            if word and rest in ("", "s") and cells.dtype == TEXT and subject:
                label = self._all_labels[subject]
                units = [unit for unit in np.unique(cells).tolist() if is_stated(unit) and unit_within(unit)]
                if units and not label.unit:
                    self._all_labels[subject] = replace(label, unit=unit_within(" or ".join(units)))

    def __len__(self) -> int:
        return len(self._sheet.lines)

    def where(self, row: int) -> str:
        """The file and line of a row, for messages."""
        unit = "row" if self.format in ("xlsx", "DataFrame", "BGC-Argo", "OceanSITES") else "line"
        return f"{self.source}, {unit} {self._sheet.lines[row]}"

    def say(self, message: str, level: int = logging.WARNING) -> None:
        """Log it, once."""
        if message not in self._said:
            self._said.add(message)
            log.log(level, "%s", message)

    def find(self, name: str) -> str | None:
        """The column of that name, or else of that name in another case, punctuation or with units."""
        spellings: tuple[Callable[[str], str], ...] = (str, str.casefold, letters, key)
        for spell in spellings:
            matches = [column for column in self.names if spell(name) and spell(column) == spell(name)]
            if len(matches) > 1:
                raise UsageError(
                    f"{self.source}: {name!r} could be the column {matches[0]!r} or {matches[1]!r}. "
                    "Write the name exactly."
                )
            if matches:
                return matches[0]
        return None

    def column(self, name: str) -> str:
        """As `find`, but a missing column is an error that names the nearest one."""
        match = self.find(name)
        if match is None:
            guess = self.nearest(name, self.names)
            advice = f"Did you mean {guess!r}?" if guess else "None is like it: see the file's row of names."
            raise UsageError(f"{self.source} has no column {name!r}. {advice}")
        if match in self.repeated_names:
            self.say(f"{self.source} has several columns {match!r}. Using the first; the next is {match}_2.")
        return match

    def nearest(self, name: str, among: Iterable[str] | None = None) -> str | None:
        """The column that may be a misspelling of `name`, if any is like it."""
        wanted = key(name)

        def likeness(column: str) -> float:
            ratio = SequenceMatcher(None, wanted, key(column)).ratio()
            return max(ratio, 0.6 + ratio / 10) if key(column).startswith(wanted[:3]) else ratio

        unknown = (column for column in self.labels if key(column) not in _WELL_KNOWN)
        best = max(among or unknown, key=likeness, default=None)
        return best if best and likeness(best) >= 0.6 else None

    def hint(self, name: str, words: str = "The nearest is {!r}. ", otherwise: str = "") -> str:
        """The words that suggest the nearest column in a message, if there is one to suggest."""
        return words.format(guess) if (guess := self.nearest(name)) else otherwise

    def unit(self, name: str) -> str:
        """From the column's name, or else from a row of units or the header; empty if none is stated."""
        apart = self.units.get(name, "").strip()
        stated = (self._all_labels[name].unit, unit_within(apart) or apart)
        return next((unit for unit in stated if is_stated(unit)), "")

    def is_empty(self, name: str) -> bool:
        """Whether the column has no number at all, good or bad."""
        cells = self._sheet.columns[name]
        if cells.dtype != TEXT:
            return not (np.isfinite(cells) & ~self._is_missing(cells)).any()
        # The first rows nearly always settle it.
        for part in (cells[:_SAMPLE], cells[_SAMPLE:]):
            parsed = numerals.parse_numbers(part)
            if parsed.ambiguous or (np.isfinite(parsed.values) & ~self._is_missing(parsed.values)).any():
                return False
        return True

    def first_of(self, keys: Iterable[str]) -> str | None:
        """The column that answers to the earliest of these keys."""
        return next((self._by_key[wanted] for wanted in keys if wanted in self._by_key), None)

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {key(name): name for name in reversed(self.names)}

    def numbers(self, name: str, quietly: bool = False) -> Floats:
        """The column as numbers, with NaN for a missing mark, a value flagged bad, and what is no number."""
        name = self.column(name)
        cells, parsed = self._sheet.columns[name], self._parse(name)
        if parsed.ambiguous:
            row = parsed.ambiguous[0]
            raise UsageError(
                f"{self.where(row)}: {cells[row]!r} in {name!r} may have a decimal mark or a thousands "
                "separator. Give --decimal point or --decimal comma."
            )
        below = self.doubts(name) == UNDETECTED if self._reads_limits else np.zeros(len(cells), bool)
        if not quietly and (unreadable := [row for row in parsed.unreadable if not below[row]]):
            row, count = unreadable[0], len(unreadable)
            others = f", as are {count - 1:,} more cells of that column" if count > 1 else ""
            self.say(
                f"{self.where(row)}: {cells[row][:40]!r} in {name!r} is no number and is left out{others}."
            )
        self._quality.check(name)
        if not below.any():
            return self._screened(name, parsed.values)
        written = np.strings.lstrip(cells.astype(TEXT), "<= ")
        limits = numerals.parse_numbers(written, self._decimal, self._usual_mark).values
        return np.where(below, limits, self._screened(name, np.where(below, np.nan, parsed.values)))

    def _screened(self, name: str, values: Floats) -> Floats:
        held = np.isfinite(values) & ~self._is_missing(values)
        return np.where(self._quality.sift(name, held), values, np.nan)

    def doubts(self, name: str) -> Text:
        """Why each cell of the column is not to be used, as in `flagged bad`; empty where nothing says so."""
        doubts, cells = self._quality.doubts(name), self._sheet.columns[name]
        if self._reads_limits and cells.dtype == TEXT:
            doubts[(doubts == "") & np.strings.startswith(cells, "<")] = UNDETECTED
        return doubts

    def text(self, name: str) -> Text:
        """The column as written, but with decimal points, and empty for a missing mark or a bad flag."""
        return self._text(self.column(name))

    def _text(self, name: str) -> Text:
        text = self._written(name)
        text[~self._quality.sift(name, text != "")] = ""
        return text

    def _written(self, name: str) -> Text:
        cells = self._sheet.columns[name]
        if cells.dtype != TEXT:
            absent = ~np.isfinite(cells) | self._is_missing(cells)
            return np.where(absent, "", np.array([f"{value:.15g}" for value in cells], TEXT))
        text: Text = cells.copy()
        if not self.is_numeric(name):
            negative = np.flatnonzero(np.strings.startswith(cells, "-"))
            text[negative[self._is_missing(numerals.parse_numbers(cells[negative]).values)]] = ""
            return text
        parsed = self._parse(name)
        absent = np.isnan(parsed.values) | self._is_missing(parsed.values)
        absent[parsed.unreadable + parsed.ambiguous] = False
        text[parsed.respelled] = [repr(value) for value in parsed.values[parsed.respelled].tolist()]
        text[absent] = ""
        return text

    def is_numeric(self, name: str) -> bool:
        """Whether most of what the column holds is numbers."""
        cells = self._sheet.columns[name]
        if cells.dtype != TEXT:
            return True
        sample = cells[np.flatnonzero(cells != "")[:_SAMPLE]].tolist()
        held = [cell for cell in sample if cell.lower() not in numerals.NO_VALUE]
        return not held or 2 * sum(bool(numerals.readings(cell)) for cell in held) > len(held)

    def frame(self, typed: bool = False) -> pd.DataFrame:
        """A new DataFrame of text or, if `typed`, with numbers where a column is wholly numeric."""
        columns = {name: self.values(name) if typed else self._objects(name) for name in self.names}
        return pd.DataFrame(columns, index=pd.RangeIndex(len(self)), copy=False)

    def _objects(self, name: str) -> pd.Series:
        return pd.Series(self._text(name).astype(object), dtype=object, copy=False)

    def values(self, name: str) -> NDArray[Any]:
        """The column with that exact name: numbers if it is wholly so, and else strings."""
        parsed = self._parse(name) if self.is_numeric(name) else None
        if parsed is None or parsed.unreadable or parsed.ambiguous:
            return self._text(name).astype(object)
        return self._screened(name, parsed.values)

    def repeats(self) -> NDArray[np.bool_]:
        """Which rows are the same as an earlier one in every cell."""
        digest = np.zeros(len(self), np.uint64)
        for cells in self._sheet.columns.values():
            items = cells.astype(object) if cells.dtype == TEXT else cells
            digest = digest * np.uint64(1_000_003) ^ pd.util.hash_array(items)
        return np.asarray(pd.Series(digest).duplicated(), bool)

    def _parse(self, name: str) -> numerals.Parsed:
        cells = self._sheet.columns[name]
        if cells.dtype != TEXT:
            return numerals.Parsed(np.where(np.isinf(cells), np.nan, cells), [], [], [])
        if name not in self._parsed:
            self._parsed[name] = numerals.parse_numbers(cells, self._decimal, self._usual_mark)
        return self._parsed[name]

    @cached_property
    def _usual_mark(self) -> numerals.Mark | None:
        texts = [cells for cells in self._sheet.columns.values() if cells.dtype == TEXT]
        rows = max(5, 20 * _SAMPLE // max(1, len(texts)))
        return numerals.decimal_mark(cell for cells in texts for cell in cells[:rows].tolist())

    def _is_missing(self, values: NDArray[Any]) -> NDArray[np.bool_]:
        return np.asarray(np.isin(values, self._sheet.missing) | (np.abs(values) >= _FILL_VALUES))
