"""Several variables of the same days and cells, read one after the other as a file is written."""

from collections.abc import Iterator, Sequence
from datetime import date
from typing import Any

from numpy.typing import NDArray

from medoc.archive.days import HeldDays
from medoc.grid import Grid
from medoc.variables import variable


class InTurn:
    """Those with the same sources, as the nine phytoplankton groups have, are derived together."""

    def __init__(self, held: HeldDays, names: Sequence[str]) -> None:
        self._held, self._names = held, list(names)
        self._due: dict[tuple[str, tuple[date, ...], Grid], Iterator[NDArray[Any]]] = {}

    def read(self, name: str, days: Sequence[date], window: Grid) -> NDArray[Any]:
        """As `HeldDays.read`. The names must come in their order."""
        if not (sources := variable(name).derived_from):
            return self._held.read(name, days, window)
        rest = self._names[self._names.index(name) :]
        alike = [other for other in rest if variable(other).derived_from == sources]
        maps = self._due.pop((name, tuple(days), window), None) or self._held.derive(alike, days, window)
        if alike[1:]:
            self._due[alike[1], tuple(days), window] = maps
        return next(maps)
