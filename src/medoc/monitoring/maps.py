"""Maps of published days for the dashboard, and which of them cannot be drawn."""

import logging
import threading
from dataclasses import dataclass
from datetime import date, datetime
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from medoc.archive.archive import Archive
from medoc.archive.days import HeldDays
from medoc.archive.published import Published
from medoc.archive.water import water_of
from medoc.errors import MedocError, StoreError
from medoc.monitoring.status import DayStatus

log = logging.getLogger(__name__)

# The variable whose map the overview shows.
FRONT_PAGE = "CHL"
THUMBNAIL_WIDTH = 440


@dataclass(frozen=True)
class DayMap:
    series: str
    date: date
    made_at: datetime  # so that a day which is made again has another map
    variable: str
    title: str | None  # None: a thumbnail

    @classmethod
    def of(cls, day: DayStatus, variable: str, small: bool = False) -> "DayMap":
        title = f"{variable} · {day.date} · {day.mode}" + (" · gap-filled" if day.fill else "")
        title += " · simulated" if day.simulated else ""
        title += f"\n{day.credit}" if day.credit else ""
        return cls(day.series, day.date, day.made_at, variable, None if small else title)


class Maps:
    """Draws from the plain Zarr, as its readers see it. A map that fails is remembered until it works."""

    def __init__(self, store: str) -> None:
        self._store = store
        self._drawn = lru_cache(maxsize=128)(self._draw)
        self._drawing = threading.Lock()  # a whole basin takes a few hundred megabytes to draw
        self._faults: dict[DayMap, str] = {}

    @property
    def faults(self) -> dict[DayMap, str]:
        """Why each map failed."""
        return dict(self._faults)

    def png(self, wanted: DayMap) -> bytes:
        """Raises a StoreError if it cannot be drawn."""
        try:
            return self._drawn(wanted)
        except Exception as error:
            raise StoreError(self._note(wanted, error)) from None

    def check(self, newest: DayStatus | None, held: list[DayStatus]) -> None:
        """Try the maps that failed again, and read the newest day afresh, since its map may be cached."""
        versions = {(day.series, day.date, day.made_at) for day in held} if self._faults else set()
        for failed in self.faults:
            try:
                if (failed.series, failed.date, failed.made_at) in versions:
                    self._draw(failed)
            except Exception:  # one that still fails keeps the finding, and the others may be hundreds
                break
            self._faults.pop(failed, None)
        if newest:
            front = DayMap.of(newest, FRONT_PAGE)
            try:
                self._read(front)
            except Exception as error:
                self._note(front, error)

    def _note(self, failed: DayMap, error: Exception) -> str:
        ours = isinstance(error, MedocError)
        if not ours and failed not in self._faults:
            log.error("Cannot draw %s of %s.", failed.variable, failed.date, exc_info=error)
        why = self._faults[failed] = str(error) if ours else f"{type(error).__name__}. See the service's log."
        return why

    def _read(self, wanted: DayMap) -> NDArray[Any]:
        held = HeldDays(self._store, wanted.series)
        return Published(held).read_day(wanted.date, [wanted.variable])[wanted.variable]

    def _draw(self, wanted: DayMap) -> bytes:
        from medoc.plots.maps import map_png, thumbnail_png

        grid = Archive(self._store).existing_layout().grid
        with self._drawing:
            values, water = self._read(wanted), water_of(self._store)
            if wanted.title:
                return map_png(values, grid, wanted.variable, wanted.title, water=water)
            return thumbnail_png(values, grid, wanted.variable, THUMBNAIL_WIDTH, water)
