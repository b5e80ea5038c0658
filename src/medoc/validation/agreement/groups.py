"""Split a table's rows into the groups whose statistics are wanted."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from medoc.errors import UsageError
from medoc.insitu.formats.sheet import Floats
from medoc.insitu.tables import Table

Groups = dict[str, NDArray[np.intp]]

MAX_GROUPS = 1000
# Oligotrophic and richer water, in mg m-3 (Volpe et al. 2007, table 2).
TROPHIC_EDGES = (0.01, 0.4, 10.0)
# Pieri et al. 2015 look at the flags that more than a tenth of the match-ups raise.
COMMON_FLAG_SHARE = 0.1
FLAGS_COLUMN = "flags"
_SEASONS = np.array(["DJF", "MAM", "JJA", "SON"])


def by_range(values: Floats, name: str, edges: Sequence[float], open_ends: bool = True) -> Groups:
    """A value on an edge belongs to the range above it."""
    if not np.isfinite(edges).all() or any(low >= high for low, high in pairwise(edges)):
        raise UsageError("--edges must be numbers that ascend, as in 0.1,0.4,1.")
    groups = {
        f"{low:g} <= {name} < {high:g}": np.flatnonzero((values >= low) & (values < high))
        for low, high in pairwise(edges)
    }
    below = {f"{name} < {edges[0]:g}": np.flatnonzero(values < edges[0])}
    above = {f"{name} >= {edges[-1]:g}": np.flatnonzero(values >= edges[-1])}
    ends = [{label: rows for label, rows in end.items() if open_ends or rows.size} for end in (below, above)]
    return ends[0] | groups | ends[1]


def by_column(table: Table, name: str) -> Groups:
    """A group for each value. `year`, `month`, `season` and `cruise` need not be columns."""
    codes, labels = pd.factorize(_labels(table, name).astype(object))
    if len(labels) > MAX_GROUPS:
        raise UsageError(
            f"{table.source}: {name!r} has {len(labels):,} different values, and the limit is {MAX_GROUPS:,} "
            "groups. Split numbers into ranges with --edges."
        )
    rows = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    numbers = pd.to_numeric(pd.Series(labels), errors="coerce").fillna(np.inf).tolist()
    order = sorted(range(len(labels)), key=lambda code: (not labels[code], numbers[code], labels[code]))
    return {f"{name} = {labels[code] or '(empty)'}": rows[code] for code in order}


def _labels(table: Table, name: str) -> np.ndarray:
    wanted = name.lower()
    if table.find(name) is None:
        if wanted == "cruise" and (cruises := table.cruises()) is not None:
            return cruises
        if wanted in ("year", "month", "season"):
            times = table.times()
            years, months = np.divmod(times.astype("datetime64[M]").astype(int), 12)
            labels = {"year": years + 1970, "month": months + 1, "season": _SEASONS[(months + 1) % 12 // 3]}
            return np.where(np.isnat(times), "", labels[wanted].astype(str))
    return table.text(name)


def visits(table: Table) -> NDArray[np.intp]:
    """For a month, a week and a day in turn, a number that the rows of that time in a square of 0.1° share.

    A row without a time or a place has numbers of its own.
    """
    own = np.arange(len(table))
    try:
        times, (latitude, longitude) = table.times(), table.positions()
    except UsageError:  # two columns of numbers are all that a comparison needs
        return own[None]
    places = pd.DataFrame({"latitude": latitude.round(1), "longitude": longitude.round(1)})
    periods = (places.assign(period=times.astype(f"datetime64[{unit}]")) for unit in "MWD")
    shared = np.array([rows.groupby(list(rows)).ngroup() for rows in periods], float)
    return np.where(np.isnan(shared), own, len(table) + shared).astype(np.intp)


def by_flag(table: Table, paired: NDArray[np.bool_]) -> Groups:
    """The rows that raise no Level-2 flag, and those that raise each common one. The groups overlap."""
    if table.find(FLAGS_COLUMN) is None:
        raise UsageError(
            f"{table.source} has no column {FLAGS_COLUMN!r}. Make it with `medoc matchup --source DIR`."
        )
    codes, cells = pd.factorize(table.text(FLAGS_COLUMN).astype(object))
    raised = [set(cell.split()) for cell in cells]
    groups = {"no flag": np.flatnonzero(np.array([not flags for flags in raised])[codes])}
    for flag in sorted(set().union(*raised))[:MAX_GROUPS]:
        rows = np.flatnonzero(np.array([flag in flags for flags in raised])[codes])
        if paired[rows].sum() > COMMON_FLAG_SHARE * paired.sum():
            groups[f"flag {flag}"] = rows
    return groups
