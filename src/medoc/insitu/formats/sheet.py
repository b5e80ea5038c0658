"""What every format is read into: named columns of cells, and what the file says about them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

# Sixteen bytes for a short cell, where a Python string takes sixty.
TEXT = np.dtypes.StringDType()
Text = NDArray[Any]
Floats = NDArray[np.float64]

# Files hold these whatever their header declares. The last two are ODV's and Sea-Bird's.
USUAL_MISSING = (-999.0, -9999.0, -99999.0, -999.9, -9999.9, -999.99, -999.999, -1e10, -9.99e-29)
# A header's bounds stand for one place when they are about a pixel apart at most (degrees).
ONE_PLACE = 0.02


@dataclass
class Sheet:
    format: str
    columns: dict[str, NDArray[Any]]  # text, or numbers where the source is not text
    lines: NDArray[np.int64]  # where each row is in the file, counted from 1
    header: dict[str, str] = field(default_factory=dict)  # SeaBASS's /key=value, keys in lower case
    units: dict[str, str] = field(default_factory=dict)
    missing: tuple[float, ...] = USUAL_MISSING
    repeated_names: frozenset[str] = frozenset()
    descriptions: dict[str, str] = field(default_factory=dict)  # a column's method or code, from the header
    doubts: dict[str, Text] = field(default_factory=dict)  # why each cell of a column is not to be used
    visits: Text | None = None  # the same for the rows of one visit to a station, where the format tells


def stamps(seconds: Floats, zone: Literal["UTC", "naive"] = "UTC") -> Text:
    """ISO 8601 times from seconds since 1970. One that is missing, or centuries away, is empty."""
    moments = np.where(np.abs(seconds) < 1e10, np.round(seconds), np.nan).astype("datetime64[s]")
    return np.where(np.isnat(moments), "", np.datetime_as_string(moments, timezone=zone)).astype(TEXT)


def distinct_names(names: Iterable[str]) -> tuple[list[str], frozenset[str]]:
    """A name of its own for each column (chl, chl_2, column_3), and the names that were repeated."""
    given: Sequence[str] = [name or f"column_{place}" for place, name in enumerate(names, 1)]
    taken, seen, result = set(given), Counter[str](), []
    for name in given:
        seen[name] += 1
        unique, number = name, seen[name]
        while seen[name] > 1 and unique in taken:
            unique, number = f"{name}_{number}", number + 1
        taken.add(unique)
        result.append(unique)
    return result, frozenset(name for name, count in seen.items() if count > 1)
