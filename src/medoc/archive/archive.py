"""One series of a store: what it holds, and the one way to change it."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import date, timedelta
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from medoc.archive import modes
from medoc.archive.axis_moves import AxisMoves
from medoc.archive.changesets import Changeset, DayEdit
from medoc.archive.chunks import encode_day
from medoc.archive.claims import Claim
from medoc.archive.documents import map_document
from medoc.archive.layout import Layout, ensure_layout, read_layout, record_key, variable_of
from medoc.archive.mirror import Mirror, Written
from medoc.archive.plain import REPAIR, PlainZarr
from medoc.archive.repository import Repository
from medoc.archive.snapshot import Snapshot
from medoc.archive.stored_day import StoredDay
from medoc.archive.transaction import Plan, commit
from medoc.dates import ORIGIN, day_of, slot_of
from medoc.errors import StoreError
from medoc.grid import Grid
from medoc.records import DayRecord, DaySummary
from medoc.series import DEFAULT_SERIES, Mode, Series, series_named
from medoc.storage.store import Store
from medoc.variables import variable

# Takes the day that is held, if any. Returns the reason not to write over it, or None to go ahead.
Veto = Callable[[DayRecord | None], str | None]

# How long to wait for another run that is copying the same day.
PATIENCE_SECONDS = 20.0
WITHDRAWN = "the day is withdrawn; `medoc restore` brings it back"

_Result = TypeVar("_Result")


class Archive:
    """Each method reads the store anew. Threads may share an Archive, and it can be pickled."""

    def __init__(self, store: Store | str, series: Series | str = DEFAULT_SERIES) -> None:
        self.store, self.series = Store(store), series_named(series)
        self.repository = Repository(self.store, self.series)
        self.plain = PlainZarr(self.store, self.series)
        self._known_layout: Layout | None = None
        self._has_record = False

    def __reduce__(self) -> tuple[type, tuple[Store, Series]]:
        return type(self), (self.store, self.series)

    def layout(self) -> Layout | None:
        self._known_layout = self._known_layout or read_layout(self.store)
        return self._known_layout

    def existing_layout(self) -> Layout:
        if (layout := self.layout()) is None:
            self.store.check_ours()
            raise StoreError(
                f"There is no store at {self.store}. Check the name, or make one with `medoc run`."
            )
        return layout

    def grid(self) -> Grid | None:
        """None where there is no store yet. Every series has the same."""
        layout = self.layout()
        return layout.grid if layout else None

    def day_offset(self, grid: Grid) -> timedelta:
        """Local time less UTC for the store's days. Where there is no store yet, for a new one of `grid`."""
        return (self.layout() or Layout.choose(grid)).day_offset

    def ensure(self, grid: Grid) -> None:
        """Make the store, unless it exists. Refuses another grid, a newer format or a folder in other use."""
        self._known_layout = ensure_layout(self.store, Layout.choose(grid))

    def has_record(self) -> bool:
        """Whether the series has an Icechunk repository, which its first write creates.

        Raises a StoreError if it has lost the one that it had.
        """
        if not self._has_record and self.layout():
            self._has_record = self.repository.exists()
            # It is asked again, since a racing first run may have made it meanwhile.
            if not self._has_record and self.was_written():
                if not self.repository.exists():
                    raise StoreError(
                        f"The record {self.store.url(self.repository.prefix)} is missing or has lost its "
                        f"branch, though days were written to it. {REPAIR}"
                    )
                self._has_record = True
        return self._has_record

    def was_written(self) -> bool:
        """Whether there is any trace of a day, in either copy."""
        return self.plain.exists() or bool(self.repository.snapshot_ids())

    def summaries(self) -> dict[date, DaySummary]:
        """Every day held, oldest first."""
        return {summary.date: summary for summary in self._read(Snapshot.summaries) or []}

    def expired(self) -> set[date]:
        return set(map(day_of, self._read(lambda snapshot: snapshot.slots(modes.EXPIRED)) or []))

    def withdrawn(self) -> dict[date, DaySummary]:
        found = self._read(lambda snapshot: snapshot.summaries((modes.WITHDRAWN,)))
        lost = [day.record.summary() for day in self._given_up().values() if day.record and day.is_withdrawn]
        return dict(sorted((summary.date, summary) for summary in [*(found or []), *lost]))

    def lost(self) -> dict[date, Mode | None]:
        """The days that a repair left for the next run to make, each with its mode if that is known."""
        return {
            day_of(slot): day.record.mode if day.record else None
            for slot, day in self._given_up().items()
            if not day.is_withdrawn
        }

    def record(self, day: date) -> DayRecord | None:
        """None unless the day is held."""
        return self._read(lambda snapshot: snapshot.record(slot_of(day)))

    def last_snapshot(self) -> str | None:
        """An id that changes with every commit; None before the first."""
        return self._read(lambda snapshot: snapshot.id if snapshot.documents else None)

    def write_day(
        self,
        record: DayRecord,
        index: NDArray[np.int32],
        values: Mapping[str, NDArray[Any]],
        veto: Veto | None = None,
        *,
        first_planned: date | None = None,
        pinned_start: date | None = None,
    ) -> str | None:
        """Commit a day, then copy it to the plain Zarr. Gives None, or the reason why it was not written.

        `values` has, for each variable, one value for each cell of `index`, or a whole map of flags. Other
        variables are cleared.
        `veto` is asked about the held day inside the transaction, and again after a lost race.
        If the time axis must move back for this day, it moves to `first_planned`, the run's oldest day, at
        once. It never begins later than `pinned_start`.
        """
        if record.mode not in self.series.modes or record.date < ORIGIN:
            raise ValueError(f"The {record.mode} day {record.date} has no slot in the {self.series} series.")
        layout, slot = self.existing_layout(), slot_of(record.date)
        encoded = cache(lambda layout: encode_day(layout, np.asarray(index), values))
        encoded(layout)  # before the lock is taken, so that writers compress side by side
        refusal: str | None = None

        def plan(base: Snapshot) -> Changeset | None:
            nonlocal refusal
            refusal = self._refusal(base, record) or (veto(base.record(slot)) if veto else None)
            if refusal:
                return None
            own = layout.in_format(base.format)
            return Changeset(
                f"{record.mode} {record.date}",
                {slot: DayEdit(modes.FLAG_OF_MODE[record.mode], record, encoded(own))},
                AxisMoves(self.repository).axis_for(base, own, slot, first_planned, pinned_start),
                {name: map_document(own, variable(name)) for name in values},
            )

        self.change(plan)
        self.store.keep_reserve()
        return refusal

    def amend_record(self, day: date, change: Callable[[DayRecord], DayRecord | None]) -> bool:
        """Replace a held day's provenance by `change(it)`, unless that is None, and keep its maps."""

        def plan(base: Snapshot) -> Changeset | None:
            held = base.record(slot_of(day))
            if not held or not (amended := change(held)):
                return None
            if (amended.date, amended.mode) != (held.date, held.mode):
                raise ValueError("A day's provenance must keep its date and mode.")
            return Changeset(f"Amend {day}", {slot_of(day): DayEdit(modes.FLAG_OF_MODE[held.mode], amended)})

        return self.has_record() and self.change(plan) is not None

    def change(self, plan: Plan) -> Changeset | None:
        """Commit what `plan` returns for the newest snapshot, and bring the plain Zarr into line with it."""
        layout = self.existing_layout()
        with self.repository.lock(), Claim(self.repository, []) as claim:
            if not self.has_record():
                self.repository.ensure()
            base, changeset = commit(self.repository, layout, claim, plan)
            written = None
            if changeset and len(changeset.days) == 1:
                ((slot, day),) = changeset.days.items()
                written = None if day.shards is None else Written(slot, base.revision(slot) + 1, day.shards)
            # Even after a refusal, if a commit was tried: it may have landed though its answer was lost.
            if claim.taken:
                Mirror(self.repository, layout).publish(claim, claim.slots, written)
        return changeset

    @contextmanager
    def making_days(self) -> Iterator[None]:
        """Held by a run while it makes days, so that a migration does not begin in the middle of it."""
        layout = self.layout()
        if self.store.is_local or not layout or layout.format > 1:
            with self.store.in_use():
                yield
            return
        claim = Claim(self.repository, [])
        claim.take()
        try:
            yield
        finally:
            claim.release()

    def repair(self) -> list[date]:
        """Finish any interrupted copy to the plain Zarr, and give the days that were mended."""
        if not self.has_record():
            return []
        mirror = Mirror(self.repository, self.existing_layout())
        if mirror.is_tidy():
            return []
        with self.repository.lock():
            return [day_of(slot) for slot in sorted(mirror.mend())]

    def published_mode(self, day: date, patience: float = PATIENCE_SECONDS) -> int:
        """The day's `mode` in the plain Zarr. Waits `patience` seconds for "updating" to end."""
        deadline = time.monotonic() + patience
        while (
            mode := self.plain.visible_mode(slot_of(day))
        ) == modes.UPDATING and time.monotonic() < deadline:
            time.sleep(0.1)
        return mode

    def read_published(self, day: date, names: Iterable[str]) -> dict[str, NDArray[Any]]:
        """The day's maps as zarr-python reads them from the plain Zarr.

        A shard that is damaged, or that only the record has, raises a StoreError and never reads as cloud.
        """
        self.published_mode(day)
        slot = slot_of(day)
        maps, absent = self.plain.read_maps(self.existing_layout(), slot, names)

        def recorded(snapshot: Snapshot) -> list[str]:
            held = snapshot.mode(slot) in modes.HELD
            return [part for part in absent if held and snapshot.has(record_key(part, slot))]

        if absent and (lost := self._read(recorded)):
            raise self.plain.unreadable(slot, f"a shard of {variable_of(lost[0])} is missing")
        return maps

    def _given_up(self) -> dict[int, StoredDay]:
        """By slot, the days whose maps a repair found in neither copy."""
        return self._read(lambda base: {slot: base.day(slot) for slot in base.slots(modes.ABSENT)}) or {}

    def _refusal(self, base: Snapshot, record: DayRecord) -> str | None:
        slot = slot_of(record.date)
        if base.mode(slot) not in modes.HELD and (day := base.day(slot)).is_withdrawn:
            hidden = day.record
            return None if hidden and self.series.gives_way(hidden.mode, record.mode) else WITHDRAWN
        held = modes.MODE_OF_FLAG.get(base.mode(slot))
        if held and self.series.gives_way(record.mode, held):
            return f"the day is {held}, which {record.mode} never replaces"
        return None

    def _read(self, action: Callable[[Snapshot], _Result]) -> _Result | None:
        return self.repository.on_newest(action) if self.has_record() else None
