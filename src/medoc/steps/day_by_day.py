"""Whole maps of held days, for a step that takes them one after another."""

from datetime import date
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from medoc.archive.days import HeldDays
from medoc.cells import Cells
from medoc.errors import StoreError
from medoc.variables import RRS_VARIABLES

_MOST_DAYS, _MOST_CELLS = 64, 500_000  # in a run of days
_RUNS_KEPT = 24  # of all variables together


class DayByDay:
    """On a small grid, asking for a map costs more than decoding it, so the days beside it come along."""

    def __init__(self, held: HeldDays) -> None:
        self._held, self._length = held, min(_MOST_DAYS, _MOST_CELLS // held.grid.size)
        self._run = lru_cache(_RUNS_KEPT)(self._read_run)

    def read(self, name: str, day: date) -> NDArray[Any]:
        """(row, column), as `HeldDays.read` gives it."""
        maps, place = None, 0
        if self._length > 1:
            number, place = divmod(day.toordinal(), self._length)
            maps = self._run(name, number)
        values: NDArray[Any] = self._held.read(name, [day])[0] if maps is None else maps[place].copy()
        return values

    def spectra(self, day: date) -> Cells:
        """The cells that have Rrs in every band but the red, which may be blank."""
        return Cells.from_maps([self.read(name, day) for name in RRS_VARIABLES], len(RRS_VARIABLES) - 1)

    def _read_run(self, name: str, number: int) -> NDArray[Any] | None:
        """None if one of its days is damaged, which must not fail the others."""
        ordinals = range(number * self._length, (number + 1) * self._length)
        try:
            return self._held.read(name, list(map(date.fromordinal, ordinals)))
        except StoreError:
            return None
