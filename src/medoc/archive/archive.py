"""Writing a series: each change is one commit to its record, which is then copied to its plain Zarr."""

import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from medoc import clock
from medoc.archive import format_1, modes
from medoc.archive.axis_moves import AxisMoves
from medoc.archive.changesets import Changeset, DayEdit
from medoc.archive.chunks import Shards, encode_day
from medoc.archive.claims import Claim
from medoc.archive.documents import map_document
from medoc.archive.identity import check_identity
from medoc.archive.layout import Layout, ensure_layout, read_layout
from medoc.archive.mirror import Mirror, Written, is_tidy
from medoc.archive.plain import REPAIR, PlainZarr
from medoc.archive.record import Record, Snapshot
from medoc.archive.transaction import Transaction
from medoc.dates import ORIGIN, day_of, slot_of
from medoc.errors import StoreError
from medoc.grid import Grid
from medoc.records import DayRecord
from medoc.series import DEFAULT_SERIES, Series, series_named
from medoc.storage.store import Store
from medoc.variables import variable

log = logging.getLogger(__name__)

WITHDRAWN = "the day is withdrawn; `medoc restore` brings it back"

_Objection = TypeVar("_Objection")


@dataclass(frozen=True)
class NewDay(Generic[_Objection]):
    provenance: DayRecord
    index: NDArray[np.int32]  # of its cells in the grid
    # For each variable, one value for each of those cells, or a whole map of flags. Others are cleared.
    values: Mapping[str, NDArray[Any]]
    # A last check inside the commit. Given the day held by then, it returns why to keep that, or None.
    veto: Callable[[DayRecord | None], _Objection | None] | None = None


class Archive:
    """Both copies of one series, and the one way to change them. `HeldDays` reads them.

    Threads may share an Archive, and it can be pickled.
    """

    def __init__(self, store: Store | str, series: Series | str = DEFAULT_SERIES) -> None:
        self.store, self.series = Store(store), series_named(series)
        self.record = Record(self.store, self.series)
        self.plain = PlainZarr(self.store, self.series)
        self._unchecked: Layout | None = None
        self._layout: Layout | None = None
        self._has_record = False

    def __reduce__(self) -> tuple[type, tuple[Store, Series]]:
        return type(self), (self.store, self.series)

    def write_days(
        self, days: Sequence[NewDay[_Objection]], first_planned: date | None = None
    ) -> dict[date, _Objection | str]:
        """Write days in one commit. Returns those left out, each with its veto's answer or our own reason.

        If the time axis must move back, it moves at once to `first_planned`, the run's oldest day.
        """
        layout, by_slot = self.existing_layout(), {self._slot_for(day.provenance): day for day in days}
        if len(by_slot) < len(days):
            raise ValueError("A commit can write each day only once.")
        # Before the lock is taken, so that writers compress side by side.
        shards = {
            slot: encode_day(layout, np.asarray(day.index), day.values) for slot, day in by_slot.items()
        }

        with self.transaction() as transaction:
            while transaction.is_open:
                with transaction.attempt() as base:
                    refusals: dict[date, _Objection | str] = {}
                    edits: dict[int, DayEdit] = {}
                    for slot, day in by_slot.items():
                        provenance = day.provenance
                        if refusal := self._refusal(base, slot, day):
                            refusals[provenance.date] = refusal
                            continue
                        edits[slot] = DayEdit(modes.FLAG_OF_MODE[provenance.mode], provenance, shards[slot])
                    if edits:
                        axis = AxisMoves(self.record).axis_for(base, min(edits), first_planned)
                        names = dict.fromkeys(name for slot in edits for name in by_slot[slot].values)
                        documents = {name: map_document(layout, variable(name)) for name in names}
                        transaction.commit(Changeset(_message(edits), edits, axis, documents))
        self.store.keep_reserve()
        return refusals

    def write_day(
        self,
        provenance: DayRecord,
        index: NDArray[np.int32],
        values: Mapping[str, NDArray[Any]],
        veto: Callable[[DayRecord | None], _Objection | None] | None = None,
        *,
        first_planned: date | None = None,
    ) -> _Objection | str | None:
        """A batch of one. Returns None, or why the day was not written."""
        return self.write_days([NewDay(provenance, index, values, veto)], first_planned).get(provenance.date)

    def amend_record(self, day: date, change: Callable[[DayRecord], DayRecord | None]) -> bool:
        """Replace a held day's provenance by `change(it)`, unless that is None, and keep its maps."""
        if not self.has_record():
            return False
        with self.transaction() as transaction:
            while transaction.is_open:
                with transaction.attempt() as base:
                    if (held := base.provenance(slot_of(day))) and (amended := change(held)):
                        if (amended.date, amended.mode) != (held.date, held.mode):
                            raise ValueError("A day's provenance must keep its date and mode.")
                        edit = DayEdit(modes.FLAG_OF_MODE[held.mode], amended)
                        transaction.commit(Changeset(f"Amend {day}", {slot_of(day): edit}))
        return transaction.committed is not None

    @contextmanager
    def transaction(self) -> Iterator[Transaction]:
        """On leaving, the plain Zarr is brought into line with what was committed."""
        layout = self.existing_layout()
        self.check_format()
        with self.record.lock(), Claim(self.record) as claim:
            if not self.has_record():
                self.record.ensure()
            transaction = Transaction(self.record, layout, claim)
            yield transaction
            edits = transaction.committed.days if transaction.committed else {}
            written = {
                slot: Written(transaction.base.revision(slot) + 1, edit.shards)
                for slot, edit in edits.items()
                if edit.shards is not None and edit.flag in modes.HELD
            }
            # Also after a commit that seemed to fail: S3 may have taken it, and lost only its answer.
            if claim.taken:
                Mirror(self.record, layout).publish(claim, claim.slots, written)

    def repair(self) -> list[date]:
        """Finish any interrupted copy to the plain Zarr, and give the days that were mended."""
        self.check_format()
        if not self.has_record() or is_tidy(self.record):
            return []
        mirror = Mirror(self.record, self.existing_layout())
        with self.record.lock():
            return [day_of(slot) for slot in sorted(mirror.mend())]

    def set_aside(self, slot: int, shards: Shards) -> None:
        """Save in quarantine/ the shards that a repair will replace, since they may be the right ones."""
        folder = f"quarantine/{self.series}/{day_of(slot)}/{clock.now():%Y%m%dT%H%M%S}"
        for shard_id, shard in shards.items():
            self.store.write(f"{folder}/{shard_id}", shard)
        if shards:
            log.info("What is replaced in %s is kept in %s.", self.series.zarr, self.store.url(folder))

    def layout(self) -> Layout | None:
        """What medoc.json says, once it is found to agree with the arrays. None where there is no store."""
        if self._layout is None and (layout := self._unchecked_layout()):
            check_identity(self.store, self.series, layout)
            self._layout = layout
        return self._layout

    def _unchecked_layout(self) -> Layout | None:
        """What medoc.json says, before it is compared with the arrays. Trust its format, and not its grid."""
        self._unchecked = self._unchecked or read_layout(self.store)
        return self._unchecked

    def existing_layout(self) -> Layout:
        if (layout := self.layout()) is None:
            self.store.check_ours()
            raise StoreError(
                f"There is no store at {self.store}. Check the name, or make one with `medoc run`."
            )
        return layout

    def grid(self) -> Grid | None:
        """The grid that all of the store's series share. None where there is no store yet."""
        layout = self.layout()
        return layout.grid if layout else None

    def day_offset(self, grid: Grid) -> timedelta:
        """Local time less UTC for the store's days. Where there is no store yet, for a new one of `grid`."""
        return (self.layout() or Layout.choose(grid)).day_offset

    def ensure(self, grid: Grid) -> None:
        """Make the store, unless it exists. Refuses another grid, a newer format or a folder in other use."""
        if self.layout() is None:
            self.check_writable()
        self._layout = ensure_layout(self.store, Layout.choose(grid))

    def check_writable(self) -> None:
        """Raise unless a run could write here. It leaves nothing behind."""
        self.store.check_writable()
        self.check_format()
        if self.layout() is None:
            self.check_server()

    def check_server(self) -> None:
        """Raise a StoreError unless an S3 server can hold a store."""
        self.store.check_conditional_writes()
        self.record.check_connection()

    def check_format(self) -> None:
        """Raise a UsageError, which names `medoc migrate`, unless this series can be written as it is."""
        if layout := self._unchecked_layout():
            format_1.refuse(layout, self.record)

    def has_record(self) -> bool:
        """Whether the series has a record, which its first write creates.

        Raises a StoreError if it has lost the one that it had.
        """
        if not self._has_record and self._unchecked_layout():
            self._has_record = self.record.exists()
            # Look once more: another first run may have made the record between our two looks.
            if not self._has_record and self.was_written():
                if not self.record.exists():
                    raise StoreError(
                        f"The record {self.store.url(self.record.prefix)} is missing or has lost its "
                        f"branch, though days were written to it. {REPAIR}"
                    )
                self._has_record = True
        return self._has_record

    def was_written(self) -> bool:
        """Whether there is any trace of a day, in either copy."""
        return self.plain.exists() or bool(self.record.snapshot_ids())

    def _slot_for(self, day: DayRecord) -> int:
        if day.mode not in self.series.modes or day.date < ORIGIN:
            raise ValueError(f"The {day.mode} day {day.date} has no slot in the {self.series} series.")
        return slot_of(day.date)

    def _refusal(self, base: Snapshot, slot: int, new: NewDay[_Objection]) -> _Objection | str | None:
        mode, held = new.provenance.mode, modes.MODE_OF_FLAG.get(base.mode(slot))
        if held and self.series.gives_way(mode, held):
            return f"the day is {held}, which {mode} never replaces"
        if not held and (stored := base.day(slot)).is_withdrawn:
            hidden = stored.provenance
            is_final = hidden and hidden.until_final and self.series.gives_way(hidden.mode, mode)
            if not (is_final or (hidden and hidden.awaits_remaking)):
                return WITHDRAWN
        return new.veto(base.provenance(slot)) if new.veto else None


def _message(edits: Mapping[int, DayEdit]) -> str:
    first, last = min(edits), max(edits)
    if first == last:
        return f"{modes.NAMES[edits[first].flag]} {day_of(first)}"
    return f"{len(edits)} days from {day_of(first)} to {day_of(last)}"
