"""A store as it was at one moment: maps and provenance that match, whatever is written meanwhile."""

import os
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any, TypeVar

import numpy as np
import zarr
from numpy.typing import NDArray

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.axis import ATTRIBUTE
from medoc.archive.chunks import decoding
from medoc.archive.layout import Document
from medoc.archive.snapshot import UNREADABLE, Snapshot
from medoc.dates import day_of, slot_of
from medoc.errors import StoreError
from medoc.records import DayRecord, DaySummary
from medoc.series import DEFAULT_SERIES, Series, series_in
from medoc.storage.store import Store
from medoc.variables import core_variables, variable

Cut = slice | NDArray[np.integer]

# Enough to keep the connections busy, and few enough that whole maps are not held twice.
_DAYS_AT_ONCE = 16

_Result = TypeVar("_Result")


class View:
    """One series, or "all": each day from the series of the highest rank that holds it.

    It can be pickled. The other process then connects by itself, with its own keys.
    """

    def __init__(self, store: Store | str | os.PathLike[str], series: Series | str = DEFAULT_SERIES) -> None:
        archives = [Archive(Store(store), one) for one in series_in(series)]
        self.series = str(series)
        self.layout = archives[0].existing_layout()
        self.grid = self.layout.grid
        self._core = core_variables(archives[0].series)
        self._series = [_Pinned(archive) for archive in archives if archive.has_record()]
        self._source = {day: one for one in self._series for day in one.held}
        # Each day held, oldest first, with its flag in `modes`.
        self.days = {day: self._source[day].held[day] for day in sorted(self._source)}
        self.documents: dict[str, Document] = {}
        for one in self._series:
            self.documents |= one.maps
        self.attributes = {key: value for one in self._series for key, value in one.attributes.items()}

    @property
    def variables(self) -> list[str]:
        """The core variables first. A series without a day still has those."""
        core = [name for name in self._core if name in self.documents or not self.documents]
        return core + sorted(set(self.documents) - set(core))

    def expired(self) -> set[date]:
        return {day for one in self._series for day in one.expired} - set(self.days)

    def withdrawn(self) -> set[date]:
        return {day for one in self._series for day in one.withdrawn} - set(self.days)

    def summaries(self) -> dict[date, DaySummary]:
        """Oldest first."""
        found: dict[date, DaySummary] = {}
        for one in self._series:
            listed = one.on_snapshot(list(one.held), Snapshot.summaries)
            found |= {summary.date: summary for summary in listed if summary.date in one.held}
        return dict(sorted(found.items()))

    def record(self, day: date) -> DayRecord | None:
        if day not in self._source:
            return None
        return self._source[day].on_snapshot([day], lambda snapshot: snapshot.record(slot_of(day)))

    def read(
        self, name: str, days: Sequence[date], rows: Cut = slice(None), columns: Cut = slice(None)
    ) -> NDArray[Any]:
        """(day, row, column) values. NaN, or 0 in a flag, is no value, as on a day that is not held."""
        dtype = np.dtype(variable(name).dtype)
        cuts = zip(self.grid.shape, (rows, columns), strict=True)
        shape = (len(days), *(len(np.arange(size)[cut]) for size, cut in cuts))
        values = np.full(shape, np.nan if dtype.kind == "f" else 0, dtype)
        for one in self._series:
            if name not in one.maps or not values.size:
                continue
            places = [place for place, day in enumerate(days) if self._source.get(day) is one]
            for start in range(0, len(places), _DAYS_AT_ONCE):
                batch = places[start : start + _DAYS_AT_ONCE]
                values[batch] = one.read(name, [days[place] for place in batch], rows, columns)
        return values


class _Pinned:
    """One series at one snapshot."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._opened: Snapshot | None = None
        archive.repository.on_newest(self._pin)

    def _pin(self, snapshot: Snapshot) -> None:
        self._opened, self._id, self._revisions = snapshot, snapshot.id, snapshot.revisions
        self.held = {day_of(slot): snapshot.mode(slot) for slot in snapshot.held_slots}
        self.expired = set(map(day_of, snapshot.slots(modes.EXPIRED)))
        self.withdrawn = set(map(day_of, snapshot.slots(modes.WITHDRAWN)))
        self.maps = {name: snapshot.documents[name] for name in snapshot.variables}
        attributes: Document = snapshot.documents.get("", {}).get("attributes", {})
        # The other two describe the plain Zarr's axis, which has slots without a day.
        self.attributes = {
            key: value for key, value in attributes.items() if key not in (ATTRIBUTE, "comment")
        }

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_opened": None}

    def on_snapshot(self, days: Sequence[date], action: Callable[[Snapshot], _Result]) -> _Result:
        """Run `action` on the pinned snapshot. If that is gone, use the newest, if `days` are unchanged."""
        repository = self._archive.repository

        def if_unchanged(newest: Snapshot) -> _Result:
            for day in days:
                if newest.revision(slot_of(day)) != self._revisions[slot_of(day)]:
                    raise StoreError(
                        f"{day} has expired or been made again since {repository.store} was opened, and "
                        "retention has removed the old data. Open the archive again."
                    )
            return action(newest)

        try:
            self._opened = self._opened or repository.snapshot(self._id)
            return action(self._opened)
        except UNREADABLE:
            return repository.on_newest(if_unchanged)

    def read(self, name: str, days: Sequence[date], rows: Cut, columns: Cut) -> NDArray[Any]:
        slots = np.array([slot_of(day) for day in days])
        # zarr-python reads a whole shard in one request only when it is asked for by slices.
        times = slice(slots[0], slots[-1] + 1) if (np.diff(slots) == 1).all() else slots

        def read_from(snapshot: Snapshot) -> NDArray[Any]:
            with decoding(f"a map of {name} from {min(days)} to {max(days)}"):
                array: Any = zarr.open_array(snapshot.session.store, path=name, mode="r", zarr_format=3)
                return np.asarray(array.oindex[times, rows, columns])

        return self.on_snapshot(days, read_from)
