"""What each series holds now. A series stays open between requests, until something is committed to it."""

import threading
from contextlib import suppress
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from starlette.exceptions import HTTPException

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays, version_of
from medoc.archive.presence import refuse_if_seen
from medoc.archive.water import water_of
from medoc.errors import StoreError
from medoc.grid import Grid
from medoc.series import ALL, DEFAULT_SERIES, REPROCESSED, SERIES, every_series, series_in
from medoc.storage.store import Store


class Holdings:
    def __init__(self, store: str, state_folder: Path) -> None:
        self.store, self._state_folder = Store(store), state_folder
        self._open: dict[str, HeldDays] = {}
        self._opening = threading.Lock()
        self._water: tuple[str, NDArray[np.bool_]] | None = None

    def find(self, series: str | None) -> HeldDays | None:
        """None while there is no store. Every call asks the store for the series' version."""
        if series is None:
            # The choice that `HeldDays` makes, without opening the store again.
            rolling = self.find(DEFAULT_SERIES.name)
            other = self.find(REPROCESSED.name) if rolling and not rolling.modes else None
            return other if other and other.modes else rolling
        version = version_of(self.store, series)
        if (held := self._open.get(series)) and held.version == version:
            return held
        if Archive(self.store).layout() is None:
            refuse_if_seen(self.store, self._state_folder)
            self.store.check_ours()
            return None
        with self._opening:
            if not (held := self._open.get(series)) or held.version != version:
                held = self._open[series] = HeldDays(self.store, series)
        return held

    def get(self, series: str | None) -> HeldDays:
        if held := self.find(series):
            return held
        raise HTTPException(404, "The archive holds no day yet. Make some with `medoc run`.")

    def water(self) -> tuple[Grid, NDArray[np.bool_]] | None:
        """The store's grid and its water. None while it cannot be read, so that the coast is still drawn."""
        with suppress(StoreError):
            if grid := Archive(self.store).grid():
                version = version_of(self.store, ALL)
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
            return bool(version_of(self.store, series))
        except StoreError:
            return True


def title_of(series: str) -> str:
    return "REP and rolling days together" if series == ALL else every_series()[series].title


def is_filled(series: str) -> bool:
    return series_in(series)[0].is_gap_filled
