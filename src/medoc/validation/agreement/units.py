"""Bring the two columns of a comparison to one unit."""

import logging

from medoc.insitu.fields.amounts import read_amount, scaled
from medoc.insitu.fields.vocabulary import LIGHT, Kind, kind_of
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.tables import Table
from medoc.insitu.units import ratio


def in_one_unit(table: Table, x: str, y: str) -> tuple[Floats, Floats]:
    """In medoc's unit if either name tells the quantity, and else in that of `x`."""
    own = {name: _kind(table, name) for name in (x, y)}
    x_unit, y_unit = table.unit(x), table.unit(y)
    if kind := own[x] or own[y]:
        foreign = [name for name in (x, y) if table.unit(name) and not kind.factor(table.unit(name))]
        # Any unit will do if both have it, and a column of another quantity may be compared in its own.
        if not foreign or x_unit != y_unit:
            if others := [name for name in foreign if own[name] is not kind]:
                _warn(table, x, y, kind.unit)
            # A column that is named for another quantity, and states no unit, has that quantity's.
            others += [name for name in (x, y) if own[name] and not table.unit(name)]
            xs, ys = (read_amount(table, name, own[name] if name in others else kind) for name in (x, y))
            return xs, ys
    times = ratio(y_unit, x_unit) if x_unit and y_unit and x_unit != y_unit else 1.0
    if times is None:
        _warn(table, x, y)
    elif times != 1:
        table.say(f"{table.source}: {y!r} is converted from {y_unit} to {x_unit}.", logging.INFO)
    return table.numbers(x), scaled(table.numbers(y), times or 1.0)


def uncertainty_factor(table: Table, x: str, y: str, uncertainty: str) -> float:
    """What brings an uncertainty, which is in the unit of `y` unless it states one, to that of the pairs."""
    unit, kind = table.unit(uncertainty) or table.unit(y), _kind(table, x) or _kind(table, y)
    return (kind.factor(unit) if kind else ratio(unit, table.unit(x))) or 1.0


def _kind(table: Table, name: str) -> Kind | None:
    kind = kind_of(table.labels[name]) if name in table.labels else None
    return None if kind is LIGHT else kind


def _warn(table: Table, x: str, y: str, unstated: str = "") -> None:
    table.say(
        f"{table.source}: {x!r} is in {table.unit(x) or unstated} and {y!r} in {table.unit(y) or unstated}. "
        "Neither can be converted to the other, so their differences mean nothing."
    )
