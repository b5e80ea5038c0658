"""What each series holds now. A series stays open between requests, until something is committed to it."""

import threading
from contextlib import suppress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from starlette.exceptions import HTTPException

from medoc.access.held_days import HeldDays
from medoc.archive.archive import Archive
from medoc.archive.repository import BRANCH
from medoc.archive.water import water_of
from medoc.errors import StoreError
from medoc.grid import Grid
from medoc.series import ALL, SERIES, every_series, series_in
from medoc.storage.store import Store


class Holding(NamedTuple):
    held: HeldDays
    version: str  # changes with every commit, so that nothing kept under it can be out of date


class Holdings:
    def __init__(self, store: str) -> None:
        self.store = Store(store)
        self._open: dict[str, Holding] = {}
        self._opening = threading.Lock()
        self._water: tuple[str, NDArray[np.bool_]] | None = None

    def find(self, series: str) -> Holding | None:
        """None while there is no store. Every call asks the store for the series' version."""
        version = "-".join(self._newest(one.name) or "0" for one in series_in(series))
        if (holding := self._open.get(series)) and holding.version == version:
            return holding
        if Archive(self.store).layout() is None:
            self.store.check_ours()
            return None
        with self._opening:
            if not (holding := self._open.get(series)) or holding.version != version:
                holding = self._open[series] = Holding(HeldDays(self.store, series), version)
        return holding

    def get(self, series: str) -> Holding:
        if holding := self.find(series):
            return holding
        raise HTTPException(404, "The archive holds no day yet. Make some with `medoc run`.")

    def water(self) -> tuple[Grid, NDArray[np.bool_]] | None:
        """The store's grid and its water. None while it cannot be read, so that the coast is still drawn."""
        with suppress(StoreError):
            if grid := Archive(self.store).grid():
                version = "-".join(self._newest(series) or "0" for series in SERIES)
                if not self._water or self._water[0] != version:
                    self._water = version, water_of(self.store)
                return grid, self._water[1]
        return None

    def written(self) -> list[str]:
        """The series that have had a day, with those that cannot be read, which may have."""
        names = [name for name in every_series() if self._may_hold_days(name)]
        return names + [ALL] * (len(SERIES.keys() & set(names)) > 1)

    def _may_hold_days(self, series: str) -> bool:
        try:
            return self._newest(series) is not None
        except StoreError:
            return True

    def _newest(self, series: str) -> str | None:
        archive = Archive(self.store, series)
        # The first is one small read. The second tells a series never written from one that lost its branch.
        return archive.repository.tip(BRANCH) or archive.last_snapshot()


def title_of(series: str) -> str:
    return "REP and rolling days together" if series == ALL else every_series()[series].title


def is_filled(series: str) -> bool:
    return series_in(series)[0].is_gap_filled
