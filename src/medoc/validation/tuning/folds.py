"""Split rows for cross-validation so that neighbours, whose errors are alike, stay on one side."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.tables import Table

FOLDS = 5
_FEWEST_GROUPS = 3  # for a way of splitting to be chosen unasked


@dataclass(frozen=True)
class Folds:
    of_row: NDArray[np.intp]
    way: str  # cruise, date, place, rows, or the name of a column
    groups: int

    @property
    def count(self) -> int:
        return int(self.of_row.max()) + 1


def split_rows(table: Table, rows: NDArray[np.intp], way: str | None) -> Folds:
    """Folds of those `rows`. Unasked, the way is the first of cruise, date, place and rows that will do."""
    if way is None:
        splits = (_folds(table, rows, way) for way in ("cruise", "date", "place", "rows"))
        return next(folds for folds in splits if folds and folds.groups >= _FEWEST_GROUPS)
    folds = _folds(table, rows, way)
    if folds is None or folds.groups < 2:
        raise UsageError(
            f"{table.source} cannot be split by {way}: its usable rows do not have two different ones. "
            "Give --split cruise, date, place, rows or the name of a column."
        )
    return folds


def _folds(table: Table, rows: NDArray[np.intp], way: str) -> Folds | None:
    labels = _labels(table, way)
    if labels is None:
        return None
    _, group, sizes = np.unique(labels[rows], return_inverse=True, return_counts=True)
    # Days and rows have an order, in which the neighbours of one are the next ones.
    fold = _runs(sizes) if way.lower() in ("date", "rows") else _balanced(sizes)
    return Folds(np.unique(fold, return_inverse=True)[1][group], way, len(sizes))


def _labels(table: Table, way: str) -> NDArray[Any] | None:
    match way.lower():
        case "cruise":
            return table.cruises()
        case "date":
            return table.times().astype("datetime64[D]").astype(np.int64) if table.has_times else None
        case "place":
            if not table.has_positions:
                return None
            latitude, longitude = table.positions()
            return np.asarray(np.floor(latitude) * 1000 + np.floor(longitude))
        case "rows":
            return np.arange(len(table))
    return table.text(table.column(way))


def _runs(sizes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Successive groups in each fold."""
    middles = np.cumsum(sizes) - sizes / 2
    return np.asarray(FOLDS * middles / sizes.sum(), np.intp)


def _balanced(sizes: NDArray[np.intp]) -> NDArray[np.intp]:
    """Each group, the largest first, to the fold with the fewest rows."""
    fold, totals = np.empty(len(sizes), np.intp), [0] * FOLDS
    for group in np.argsort(-sizes, kind="stable").tolist():
        fold[group] = emptiest = totals.index(min(totals))
        totals[emptiest] += int(sizes[group])
    return fold
