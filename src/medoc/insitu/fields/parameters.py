"""Tables with one parameter a row, where one column names the parameter and another holds every value.

Copernicus Marine's toolbox, Ifremer's Quadrige and most agencies' databases export these.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from medoc.insitu.fields.flags import SCHEMES, UNNAMED, meaning
from medoc.insitu.fields.labels import key, read_label
from medoc.insitu.fields.numerals import parse_numbers
from medoc.insitu.fields.vocabulary import CHLOROPHYLL, DEPTH, is_divinyl, kind_of
from medoc.insitu.formats.sheet import TEXT, Sheet, Text
from medoc.insitu.units import is_stated

_PARAMETER = re.compile(r"param|variab|determinand|analyte|analit|characteristicname|measurementtype")
_VALUE = re.compile(r"value|valeur|valor|^result(at|ado)?$|risultato|^concentra[a-z]+$")
_UNIT = re.compile(r"unit|unidad|uom$|^udm$")
_FLAG = re.compile(r"qc$|flag$|^quality$|niveaudequalite|^(qualite|qualita|calidad)$")
_OF_SOMETHING_ELSE = re.compile(r"depth|immersion|prof[ou]nd|limit|lo[dq]|uncert|incert|method|taille|time")
# A column with more kinds of cell than this holds no parameters' names.
_MOST_PARAMETERS = 2000
_SAMPLE = 5000


@dataclass(frozen=True)
class Parameters:
    """The columns that give such a table its meaning."""

    column: str
    names: list[str]  # that stand in it
    value: str | None  # None where the columns' names do not tell
    unit: str | None
    flags: list[str]


def find_parameters(sheet: Sheet) -> Parameters | None:
    """A column of parameters is known by chlorophyll among its cells, or by its name and a value's."""

    def named(words: re.Pattern[str]) -> list[str]:
        keys = {name: key(name) for name in sheet.columns}
        return [
            name for name in keys if words.search(keys[name]) and not _OF_SOMETHING_ELSE.search(keys[name])
        ]

    flags, units, called_so = named(_FLAG), named(_UNIT), named(_PARAMETER)
    values = [name for name in named(_VALUE) if name not in flags + units and _has_numbers(sheet, name)]
    values = [name for name in values if key(name) == "value"] or values
    words = [name for name in sheet.columns if name not in units and not _has_numbers(sheet, name)]
    cells = {name: _distinct(sheet.columns[name]) for name in dict.fromkeys(called_so + words)}
    # Beside a column of chlorophyll that was not made from them, cells that name it are only notes.
    own = _chlorophylls(name for name in sheet.columns if name not in words)
    with_chlorophyll = [
        name
        for name in cells
        if (chlorophylls := _chlorophylls(cells[name])) and (name in called_so or own <= chlorophylls)
    ]
    column = next(iter(with_chlorophyll or (called_so if values else [])), None)
    if column is None:
        return None
    value = values[0] if len(values) == 1 else None
    unit = next((name for name in units if not _has_numbers(sheet, name)), None)
    return Parameters(column, cells[column], value, unit, flags)


def _chlorophylls(names: Iterable[str]) -> set[str]:
    return {name for name in names if kind_of(read_label(name)) is CHLOROPHYLL}


def known(names: Iterable[str]) -> list[str]:
    """Divinyl chlorophyll is among them, since it tells that plain chlorophyll a is not the total."""
    labels = {name: read_label(name) for name in names}
    return [
        name for name, label in labels.items() if kind_of(label) not in (None, DEPTH) or is_divinyl(label)
    ]


def widened(sheet: Sheet, parameters: Parameters, value: str, names: Iterable[str]) -> Sheet:
    """With a column for each of these parameters, which has its unit and flags, and no other's values."""
    columns, units = dict(sheet.columns), dict(sheet.units)
    cells, flags = columns[value], _worst_flags([columns[name] for name in parameters.flags])
    for name in (name for name in names if name not in sheet.columns):
        rows = columns[parameters.column].astype(TEXT, copy=False) == name
        columns[name] = np.where(rows, cells, "" if cells.dtype == TEXT else np.nan)
        if flags is not None:
            columns[f"{name}_QC"] = np.where(rows, flags, "")
        stated = _distinct(columns[parameters.unit][rows]) if parameters.unit else []
        if unit := " or ".join(filter(is_stated, stated)) or read_label(value).unit or units.get(value):
            units[name] = unit
    return replace(sheet, columns=columns, units=units)


def _has_numbers(sheet: Sheet, name: str) -> bool:
    cells = sheet.columns[name]
    if cells.dtype != TEXT:
        return True
    parsed = parse_numbers(cells[np.flatnonzero(cells[:_SAMPLE] != "")[:20]])
    return bool(parsed.ambiguous or np.isfinite(parsed.values).any())


def _distinct(cells: Text) -> list[str]:
    if len(set(cells[:_SAMPLE].tolist())) > _MOST_PARAMETERS:
        return []
    distinct = pd.unique(cells.astype(TEXT, copy=False).astype(object))
    return [cell for cell in distinct[:_MOST_PARAMETERS] if cell]


def _worst_flags(columns: list[Text]) -> Text | None:
    """A visit, a sample and a result may each have a flag, and any of them can speak against the value."""
    worst = None
    for column in columns:
        flags = column.astype(TEXT, copy=False)
        bad = [flag for flag in _distinct(flags) if meaning(flag, SCHEMES[UNNAMED])]
        worst = flags if worst is None else np.where(np.isin(flags, bad), flags, worst)
    return worst
