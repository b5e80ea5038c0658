"""Expiring old days of a series, and freeing what the record no longer needs."""

import logging
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from itertools import takewhile

from medoc import clock
from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.axis import Axis
from medoc.archive.axis_moves import AxisMoves
from medoc.archive.changesets import Changeset, DayEdit
from medoc.archive.claims import Claim, open_claims
from medoc.archive.record import Snapshot
from medoc.archive.repository import UNREADABLE, Commit
from medoc.dates import day_of, slot_of
from medoc.errors import StoreFull
from medoc.series import Series, every_series
from medoc.settings.archive import ArchiveSettings
from medoc.storage.store import Store

log = logging.getLogger(__name__)

# A disk counts as full without room for this many copies of a day. Making one takes three, with its scratch.
_FEWEST_FREE_DAYS = 4
_FEWEST_FREE_BYTES = 2**20
# The share of the time axis that may lie before the oldest day, before its start is moved up.
_MOST_BLANK = 0.25
# The oldest days may be made again when they are this far past their time, if new days have been late.
_OVERDUE_DAYS = 60


@dataclass(frozen=True)
class RetentionResult:
    expired: list[date]
    cutoff: date | None  # the oldest day kept; None where all are kept, or none is held
    freed_bytes: int  # a dry run counts only the expired days' maps in the plain Zarr
    gave_up_history: bool = False  # since the disk was full
    spared_backfill: bool = False  # so that no day of its series expired


def first_day_kept(newest: date | None, today: date, settings: ArchiveSettings) -> date | None:
    """The oldest day that retention keeps, or None if it keeps all.

    It counts back from the earlier of the newest day held and today, so that neither a wrong clock nor a
    long outage empties the archive.
    """
    if newest is None or not settings.retention_days:
        return None
    return day_of(max(slot_of(min(newest, today)) - settings.retention_days + 1, 0))


def apply_retention(
    store: Store | str, settings: ArchiveSettings, today: date, dry_run: bool = False
) -> RetentionResult:
    """Expire the old days of every series that expires, and drop the old history of all."""
    store = Store(store)
    archives = [Archive(store, series) for series in every_series().values()]
    for archive in archives:
        archive.layout()  # which refuses an altered medoc.json
        archive.check_format()
    archives = [archive for archive in archives if archive.has_record()]
    by_series: dict[Series | None, _Due] = {}
    for archive in archives:  # each comes after the one that it follows
        if archive.series.expires:
            by_series[archive.series] = _Due(
                archive, settings, today, by_series.get(archive.series.made_from)
            )
    dues = list(by_series.values())
    cutoff = min((due.cutoff for due in dues if due.cutoff), default=None)
    spared = any(due.spares_backfill for due in dues)
    result = RetentionResult([], cutoff, sum(due.size for due in dues), spared_backfill=spared)
    if dry_run or not archives:
        return replace(result, expired=sorted({day_of(slot) for due in dues for slot in due.slots}))

    def expire(history: timedelta) -> int:
        for due in dues:
            due.expire()
        for archive in archives:
            archive.repair()
        return sum(collect_garbage(archive, history) for archive in archives)

    freed = 0
    try:
        freed += expire(settings.history)
        free = store.free_bytes()
        full = free is not None and free < max(_FEWEST_FREE_BYTES, _FEWEST_FREE_DAYS * _day_size(archives))
    except StoreFull:
        full = True
    if full:
        _make_room(archives, dues)
        freed += sum(collect_garbage(archive) for archive in archives) + expire(timedelta(0))
    store.keep_reserve()
    for archive in archives:
        _shorten_axis(archive)
    expired = sorted({day_of(slot) for due in dues for slot in due.done})
    return replace(result, expired=expired, freed_bytes=result.freed_bytes + freed, gave_up_history=full)


class _Due:
    """The days of one series that are to expire."""

    def __init__(
        self, archive: Archive, settings: ArchiveSettings, today: date, source: "_Due | None"
    ) -> None:
        self._archive, self._settings, self._today, self._source = archive, settings, today, source
        self.done: set[int] = set()
        self.committed = self.spares_backfill = False
        self.cutoff, self.slots = archive.record.on_newest(self._find)
        self._root = root = archive.plain.root()
        files = archive.plain.shard_files() if self.slots else {}
        self._shards = {
            (place + root.axis.start, shard_id): file.size
            for (spelling, place, shard_id), file in files.items()
            if root and spelling == root.axis.spelling and place + root.axis.start in self.slots
        }
        self.size = sum(self._shards.values())

    def _find(self, base: Snapshot) -> tuple[date | None, set[int]]:
        held = base.held_slots
        cutoff = first_day_kept(day_of(held[-1]) if held else None, self._today, self._settings)
        slots = {slot for slot in base.unexpired_slots if cutoff and slot < slot_of(cutoff)}
        if self._source:  # its own days are made again unasked, whatever their age, as after an upgrade
            self.spares_backfill = self._source.spares_backfill
        elif slots and "retention_days" not in self._settings.model_fields_set:
            # A day that was made when it was already too old is one that somebody asked for, and wants kept.
            ages = (day.made_at.date() - day.date for day in base.summaries() if slot_of(day.date) in slots)
            oldest = self._settings.retention_days + _OVERDUE_DAYS
            self.spares_backfill = any(age.days > oldest for age in ages)
        return (None, set()) if self.spares_backfill else (cutoff, slots)

    def expire(self) -> None:
        """Expire them all in one commit. They are found again, since a run may have written meanwhile."""
        with self._archive.transaction() as transaction:
            while transaction.is_open:
                with transaction.attempt() as base:
                    if slots := self._find(base)[1]:
                        self.done |= slots
                        days = dict.fromkeys(sorted(slots), DayEdit(modes.EXPIRED, None, {}))
                        transaction.commit(Changeset(f"Expire {len(slots)} days", days, removes_days=True))
        self.committed = True

    def clear_plain_copy(self) -> None:
        """On a full disk, make room for the commit by deleting the plain Zarr's maps of these days first."""
        if not self._root or self.committed:
            return
        plain, axis = self._archive.plain, self._root.axis
        keys = [axis.shard_key(shard_id, slot) for slot, shard_id in self._shards]
        updating = dict.fromkeys((slot for slot, _ in self._shards), modes.UPDATING)
        with self._archive.record.lock():
            try:
                plain.set_modes(axis, updating)
                plain.delete(keys)
            except StoreFull:  # no room even to mark them, so for a moment the days read as cloudy
                plain.delete(keys)
                plain.set_modes(axis, updating)


def collect_garbage(archive: Archive, history: timedelta = timedelta(0)) -> int:
    """Drop the versions of days that were replaced or expired before `history`, and what failed writes left.

    No day held or withdrawn changes. Nothing is removed that is younger than the claim of a running writer.
    Returns the bytes freed.
    """
    if not archive.has_record():
        return 0
    record = archive.record
    with record.lock(), record.failing("tidy"), Claim(record) as claim:
        now = claim.store_time()
        # On disk a running writer would hold the lock, so every other claim is a dead one's.
        others = [] if archive.store.is_local else open_claims(record)
        spared_from = min([now, *(claim.modified for claim in others)])
        snapshots = [info for info in record.history(record.newest_id()) if info.parent_id]
        # The newest snapshot older than `history` stays, so that the commit after it can be rolled back.
        old = (info for info in snapshots if not history or clock.now() - _committed_at(info) >= history)
        try:
            freed = record.drop_history(next(old, None), spared_from)
        except UNREADABLE:
            # A damaged file that only the history needs would stop every collection until it is old.
            snapshots = [info for info in record.history(record.newest_id()) if info.parent_id]
            sound = list(takewhile(lambda info: record.is_sound(info.id), snapshots))
            if len(sound) in (0, len(snapshots)):
                raise
            log.warning("The history of %s is damaged, and was dropped. No day held is.", archive.series)
            freed = record.drop_history(sound[-1], spared_from)
        if archive.store.is_local:
            freed += record.remove_drafts()
    return freed


def _committed_at(info: Commit) -> datetime:
    return datetime.fromisoformat(info.metadata["at"]) if "at" in info.metadata else info.written_at


def _day_size(archives: list[Archive]) -> int:
    """The bytes of one copy of an average day."""
    files = [(key[:2], file) for archive in archives for key, file in archive.plain.shard_files().items()]
    return sum(file.size for _, file in files) // max(len({day for day, _ in files}), 1)


def _make_room(archives: list[Archive], dues: list[_Due]) -> None:
    """Free what takes no write to free, since dropping history and expiring days both begin with one."""
    for archive in archives:
        archive.store.release_reserve()
        with archive.record.lock():
            archive.record.remove_drafts()
            archive.record.remove_transaction_logs()
    for due in dues:
        due.clear_plain_copy()


def _shorten_axis(archive: Archive) -> None:
    """Move the axis' start up to the oldest day, once much of it is blank."""
    moves = AxisMoves(archive.record)
    with archive.transaction() as transaction:
        while transaction.is_open:
            with transaction.attempt() as base:
                if base.axis and base.unexpired_slots and _is_worth_moving(archive, base, base.axis):
                    start = base.unexpired_slots[0]
                    axis = moves.moved(base.axis, start)
                    transaction.commit(Changeset(f"Begin the time axis on {day_of(start)}", axis=axis))


def _is_worth_moving(archive: Archive, base: Snapshot, axis: Axis) -> bool:
    moves, blank = AxisMoves(archive.record), base.modes[axis.start : base.unexpired_slots[0]]
    if len(blank) <= _MOST_BLANK * (len(base.modes) - axis.start):
        return False
    # A backfill moves the axis back to its oldest day before it makes that day. So soon after a move,
    # empty slots at the start may be about to be filled.
    if not blank.any() and moves.retired():
        return False
    # One spelling must stay free for a backfill's move. Without hard links, a move copies every shard.
    free, size = archive.store.free_bytes(), sum(file.size for file in archive.plain.shard_files().values())
    return len(moves.free_spellings(axis)) > 1 and (free is None or free >= size + _FEWEST_FREE_BYTES)
