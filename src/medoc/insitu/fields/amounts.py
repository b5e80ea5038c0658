"""A column's numbers in the unit that medoc works in."""

import logging
import re
from collections.abc import Mapping, Sequence

import numpy as np

from medoc.errors import UsageError
from medoc.insitu.fields.columns import Columns
from medoc.insitu.fields.vocabulary import LIGHT, Kind
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.units import ratio

_NINES = re.compile(r"(-9+|99+)(\.9+)?")


def read_amounts(table: Columns, names: Sequence[str], kind: Kind | None) -> list[Floats]:
    """The columns in the kind's unit, which a column that states none is taken to have."""
    if kind is None:
        return [table.numbers(name) for name in names]
    factors = [factor(table, name, kind) for name in names]
    if converted := [name for name, times in zip(names, factors, strict=True) if times != 1]:
        table.say(
            f"{table.source}: {_some(converted)} converted from {table.unit(converted[0])} to {kind.unit}.",
            logging.INFO,
        )
    columns = [_amounts(table, name, kind, times) for name, times in zip(names, factors, strict=True)]
    unstated = {name: values for name, values in zip(names, columns, strict=True) if not table.unit(name)}
    if unstated and table.needs_units:
        _refuse_another_unit(table, unstated, kind)
    _warn_if_implausible(table, names, columns, kind)
    return columns


def read_amount(table: Columns, name: str, kind: Kind | None) -> Floats:
    return read_amounts(table, [table.column(name)], kind)[0]


def _amounts(table: Columns, name: str, kind: Kind, times: float) -> Floats:
    """A row of nines that the sea cannot hold, such as -99 or Argo's 99999, is an undeclared missing mark."""
    written = table.numbers(name)
    values = scaled(written, times)
    odd = np.unique(written[(values < kind.low) | (values > kind.high)]).tolist()
    if marks := [value for value in odd if _NINES.fullmatch(f"{value:.12g}")]:
        table.say(f"{table.source}: {marks[0]:.12g} is implausible for the sea, and is taken as no value.")
        values[np.isin(written, marks)] = np.nan
    return values


def factor(table: Columns, name: str, kind: Kind) -> float:
    unit = table.unit(name)
    of_unit = kind.factor(unit) if unit else 1.0
    if of_unit is None:
        raise UsageError(
            f"{table.source}: {name!r} is in {unit!r}, which is no unit of {kind.name} that medoc knows. "
            f"Convert the column to {kind.unit} and say so in its name, or use another column."
        )
    return of_unit


def scaled(values: Floats, times: float) -> Floats:
    # 410 / 1000 is the very number 0.41, which 410 × 0.001 is not.
    return values * times if times >= 1 else values / float(f"{1 / times:.12g}")


def light_factors(columns: Sequence[tuple[Columns, str]]) -> list[float]:
    """What brings radiances and irradiances to like units. Only their ratios matter, so any one unit does."""
    units = [table.unit(name) for table, name in columns]
    stated = {unit.lower() for unit in units if unit}
    if all(unit == min(stated) or ratio(unit, min(stated)) == 1 for unit in stated):
        return [1.0] * len(columns)
    return [factor(table, name, LIGHT) for table, name in columns]


def _some(names: Sequence[str]) -> str:
    return f"{names[0]!r} is" if len(names) == 1 else f"{names[0]!r} and {len(names) - 1:,} more columns are"


def _refuse_another_unit(table: Columns, unstated: Mapping[str, Floats], kind: Kind) -> None:
    """A unit moves all the values, so a few odd ones tell nothing of it."""
    values = np.concatenate([own[own > 0] for own in unstated.values()])
    if len(values) and ((middle := np.median(values)) > kind.high or values.max() < kind.faint):
        name = next(iter(unstated))
        raise UsageError(
            f"{table.source}: {_some(list(unstated))} without a unit, and a median of {middle:g} {kind.unit} "
            f"is implausible for the sea. Either the unit is another, or the water is rare. State the unit "
            f"in the column's name: if it is {kind.unit}, write '{name} [{kind.unit}]'."
        )


def _warn_if_implausible(table: Columns, names: Sequence[str], columns: Sequence[Floats], kind: Kind) -> None:
    outside = [(values < kind.low) | (values > kind.high) for values in columns]
    for name, values, odd in zip(names, columns, outside, strict=True):
        if odd.any():
            row, count = int(odd.argmax()), sum(int(rows.sum()) for rows in outside)
            table.say(
                f"{table.where(row)}: {values[row]:g} {kind.unit} in {name!r} is implausible for the sea "
                f"({count:,} in all). Such values are used as they are: check the unit and the missing value."
            )
            return
        if (values > 0).any() and np.nanmax(values) < kind.faint:
            table.say(
                f"{table.source}: {name!r} stays under {kind.faint:g} {kind.unit}, which is implausible for "
                "the sea. Check its unit."
            )
