"""One series at one snapshot of its record. `HeldDays` reads one or several of these as one."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from datetime import date
from typing import Any, TypeVar

import numpy as np

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.axis import ATTRIBUTE
from medoc.archive.format_1 import Format1Snapshot, readable
from medoc.archive.layout import SUMMARY_CHUNK, Document
from medoc.archive.map_reading import Chunk, Indices, fetch_chunks
from medoc.archive.record import Snapshot, StoredDay
from medoc.archive.repository import UNREADABLE
from medoc.archive.summaries.shelf import Shelf
from medoc.dates import ORIGIN, day_of, slot_of
from medoc.errors import StoreError
from medoc.records import DaySummary
from medoc.series import Mode

_Result = TypeVar("_Result")


class PinnedSeries:
    def __init__(self, archive: Archive) -> None:
        self.archive = archive
        self._snapshot: Snapshot | None = None
        archive.record.on_newest(self._pin)

    def _pin(self, snapshot: Snapshot) -> None:
        snapshot = self._snapshot = readable(snapshot)
        self.id, self.is_format_1 = snapshot.id, isinstance(snapshot, Format1Snapshot)
        self._revisions, self._flags = snapshot.revisions, snapshot.modes
        held = np.where(np.isin(self._flags, modes.HELD), self._revisions, 0)
        self.shelf = Shelf(self.archive, self.id, held)
        self.variables = {name: snapshot.documents[name]["attributes"] for name in snapshot.variables}
        root: Document = snapshot.documents.get("", {}).get("attributes", {})
        # These two describe the plain Zarr's axis, which also has dates without a day.
        self.attributes = {key: value for key, value in root.items() if key not in (ATTRIBUTE, "comment")}

    def __getstate__(self) -> dict[str, Any]:
        return self.__dict__ | {"_snapshot": None}

    def days(self, *flags: int) -> list[date]:
        slots = np.flatnonzero(np.isin(self._flags, flags) & (self._revisions > 0))
        return list((np.datetime64(ORIGIN) + slots).tolist())

    def holds(self, day: date) -> bool:
        return 0 <= (slot := slot_of(day)) < len(self._flags) and self._flags.item(slot) in modes.HELD

    def mode(self, day: date) -> Mode:
        return modes.MODE_OF_FLAG[self._flags.item(slot_of(day))]

    def held_summaries(self) -> Iterable[tuple[date, DaySummary | str]]:
        slots = np.flatnonzero(self.shelf.revisions).tolist()
        if len(slots) > SUMMARY_CHUNK and (texts := self.shelf.summary_texts()):
            if len(texts) < len(slots):
                texts |= self.summary_texts([slot for slot in slots if slot not in texts])
            return zip(self.days(*modes.HELD), map(texts.__getitem__, slots), strict=True)
        return ((summary.date, summary) for summary in self.summaries(*modes.HELD))

    def summaries(self, *flags: int) -> list[DaySummary]:
        days = self.days(*flags)
        recorded = self._on_snapshot(days, lambda snapshot: snapshot.summaries(flags)) if days else []
        wanted = set(days)  # a newer snapshot may have more
        return [summary for summary in recorded if summary.date in wanted]

    def summary_texts(self, slots: Sequence[int]) -> dict[int, str]:
        texts = self._on_snapshot(
            [day_of(slot) for slot in slots], lambda newest: newest.summary_texts(slots)
        )
        return dict(zip(slots, texts, strict=True))

    def stored(self, day: date) -> StoredDay:
        return self._on_snapshot([day], lambda snapshot: snapshot.day(slot_of(day)))

    def chunks(self, name: str, days: Sequence[date], cells: tuple[Indices, Indices]) -> list[Chunk]:
        """Those that hold the days' rows and columns. Decode them inside `reading`."""
        layout = self.archive.existing_layout()

        def fetch(snapshot: Snapshot) -> list[Chunk]:
            has_checksums = not isinstance(snapshot, Format1Snapshot)
            return fetch_chunks(snapshot.session, layout, name, days, cells, has_checksums)

        return self._on_snapshot(days, fetch) if name in self.variables else []

    def reading(self) -> AbstractContextManager[None]:
        """Turns damage into a StoreError that names the record."""
        return self.archive.record.failing("read")

    def _on_snapshot(self, days: Sequence[date], action: Callable[[Snapshot], _Result]) -> _Result:
        """Retention may have removed the snapshot. Then the newest serves, if those days are unchanged."""
        record = self.archive.record

        def if_unchanged(newest: Snapshot) -> _Result:
            newest = readable(newest)
            for day in days:
                if newest.revision(slot_of(day)) != self._revisions[slot_of(day)]:
                    raise StoreError(
                        f"{day} has expired or been made again since {record.store} was opened, and "
                        "retention has removed the old data. Open the archive again."
                    )
            return action(newest)

        try:
            self._snapshot = self._snapshot or readable(record.snapshot(self.id))
            return action(self._snapshot)
        except UNREADABLE:
            return record.on_newest(if_unchanged)
