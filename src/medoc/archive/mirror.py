"""Bringing the plain Zarr into line with the record.

On S3 several processes may copy at once, and the slowest may hold the oldest data. So each one, after its
last write, reads the record again, and goes round once more if what it copied has changed.
"""

import logging
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from medoc import clock
from medoc.archive import modes
from medoc.archive.axis import Axis
from medoc.archive.axis_moves import AxisMoves, Overtaken
from medoc.archive.chunks import Shards
from medoc.archive.claims import ABANDONED_AFTER, Claim, claimed_slots, open_claims
from medoc.archive.layout import TIME_CHUNK, Layout, blocks
from medoc.archive.plain import ROOT, PlainZarr, Root, metadata
from medoc.archive.record import Record, Snapshot, StoredDay
from medoc.storage.folder import Folder
from medoc.storage.objects import in_parallel

log = logging.getLogger(__name__)


class Written(NamedTuple):
    """A day just committed, whose shards are still in memory."""

    revision: int
    shards: Shards


@dataclass
class _Work:
    """What `publish` carries from one round to the next."""

    waiting: set[int]  # the slots that are still to be copied
    written: dict[int, Written]
    changed: set[int] = field(default_factory=set)


class Mirror:
    """Copies a series from its record to its plain Zarr. Call whatever writes with the lock held."""

    def __init__(self, record: Record, layout: Layout) -> None:
        self._record, self._layout = record, layout
        self._store = record.store
        self._plain = PlainZarr(record.store, record.series)
        self._moves = AxisMoves(record)

    def publish(
        self, claim: Claim, slots: Iterable[int], written: Mapping[int, Written] | None = None
    ) -> set[int]:
        """Make those days, and the metadata, match the record. Gives the slots that had to be changed."""
        work = _Work(set(slots), dict(written or {}))
        while True:
            with suppress(Overtaken):
                if self._record.on_newest(partial(self._copy, claim, work)):
                    return work.changed
            log.debug("Another run changed the series meanwhile; copying again.")

    def _copy(self, claim: Claim, work: _Work, snapshot: Snapshot) -> bool:
        """Copy once from this snapshot. False if another run has since changed what was copied."""
        written, work.written = work.written, {}  # a second round reads the shards from the record
        root, axis = self._plain.root(), snapshot.axis
        if root and (not axis or root.is_newer_than(axis, len(snapshot.modes))):
            raise self._moves.ahead_or_overtaken(snapshot)
        if not axis:
            return True

        if moving := (root and root.axis) != axis:
            work.waiting |= self._moves.prepare(claim, snapshot, axis, root)
        fresh = {slot: day.shards for slot, day in written.items() if day.revision == snapshot.revision(slot)}
        work.changed |= self._copy_days(claim, snapshot, axis, work.waiting, fresh)
        if moving:
            self._moves.retire_others(axis, root)
        described = self._describe(claim, snapshot, axis, root, trusted=bool(written) and not moving)
        self._moves.follow_withdrawals(snapshot, axis, self._layout, work.waiting)

        newest = self._record.snapshot()
        if newest.id == snapshot.id:
            return True
        watched = range(len(newest.revisions)) if moving else work.waiting
        overtaken = {slot for slot in watched if newest.revision(slot) != snapshot.revision(slot)}
        work.waiting = overtaken if newest.axis == axis else overtaken | work.waiting
        outdated = described and metadata(newest)[ROOT] != metadata(snapshot)[ROOT]
        return not (work.waiting or outdated or newest.axis != axis)

    def mend(self, also: Iterable[int] = ()) -> set[int]:
        """Copy the days that are claimed or differ in mode, and remove dead writers' claims and old axes."""
        claims = open_claims(self._record)
        slots = claimed_slots(self._record, claims) | self._record.on_newest(
            lambda snapshot: _mismatches(self._plain, self._plain.root(), snapshot)
        )
        with Claim(self._record, slots.union(also)) as claim:
            if self._store.is_local:
                dead = claims  # a live writer would hold the lock
                Folder(self._store.location).sweep()
            else:
                old = [entry for entry in claims if clock.now() - entry.modified > ABANDONED_AFTER]
                dead = [entry for entry in old if claim.store_time() - entry.modified > ABANDONED_AFTER]
            changed = self.publish(claim, claim.slots)
            if self._moves.sweep():
                claim.take(self._record.on_newest(lambda snapshot: snapshot.held_slots))
                changed |= self.publish(claim, claim.slots)
            self._store.delete_all(entry.key for entry in dead)
        return changed

    def _copy_days(
        self, claim: Claim, snapshot: Snapshot, axis: Axis, slots: set[int], fresh: Mapping[int, Shards]
    ) -> set[int]:
        """Copy those days. The `fresh` ones are in memory; of the others, only what differs is written."""
        shard_ids = self._layout.shard_ids(snapshot.variables)
        held = sorted(slot for slot in slots if snapshot.mode(slot) in modes.HELD)
        wanted = {slot: {key: fresh[slot].get(key) for key in shard_ids} for slot in held if slot in fresh}
        self._put(claim, axis, {slot: snapshot.day(slot) for slot in wanted}, wanted)
        copied = {slot for slot in held if slot in fresh or self._copy_day(claim, snapshot, axis, slot)}
        return copied | self._clear_days(claim, snapshot, axis, sorted(slots.difference(held)))

    def _copy_day(self, claim: Claim, snapshot: Snapshot, axis: Axis, slot: int) -> bool:
        """Copy the shards that differ. False if there was nothing to do."""
        shard_ids, day = self._layout.shard_ids(snapshot.variables), snapshot.day(slot)
        shown, noted = _shown(self._plain, axis, slot + 1)[slot], self._plain.provenance(slot)
        if noted and noted.revision > day.revision:
            raise self._moves.ahead_or_overtaken(snapshot)
        held, recorded = self._plain.shards(axis, shard_ids, slot), snapshot.shards(self._layout, slot)
        wanted = {key: recorded.get(key) for key in shard_ids if recorded.get(key) != held.get(key)}
        if (not wanted and shown == day.flag and noted == day) or self._overtaken(snapshot, [slot]):
            return False
        self._put(claim, axis, {slot: day}, {slot: wanted})
        return True

    def _put(
        self, claim: Claim, axis: Axis, days: dict[int, StoredDay], shards: dict[int, dict[str, bytes | None]]
    ) -> None:
        """Replace those shards, or delete them where they are None. Meanwhile their days read "updating"."""
        if not days:
            return
        claim.take()
        files = {axis.shard_key(key, slot): data for slot in shards for key, data in shards[slot].items()}
        objects = {self._plain.key(key): data for key, data in files.items() if data}
        objects |= {self._plain.provenance_key(slot): day.to_file() for slot, day in days.items()}
        with self._store.staged(objects) as put_in_place:
            self._plain.set_modes(axis, {slot: modes.UPDATING for slot in shards if shards[slot]})
            put_in_place()
        self._plain.delete(key for key, data in files.items() if not data)
        self._plain.set_modes(axis, {slot: day.flag for slot, day in days.items()})

    def _clear_days(self, claim: Claim, snapshot: Snapshot, axis: Axis, slots: list[int]) -> set[int]:
        """Delete the maps of expired, withdrawn and lost days. The mode goes first, so none seems cloudy."""
        if not slots:
            return set()
        shown = _shown(self._plain, axis, max(slots) + 1)
        if any(shown[slot] in modes.HELD and not snapshot.revision(slot) for slot in slots):
            raise self._moves.ahead_or_overtaken(snapshot)
        slots = [slot for slot in slots if snapshot.revision(slot) or shown[slot]]
        noted = dict(zip(slots, in_parallel(self._plain.provenance, slots), strict=True))
        if any(day and day.revision > snapshot.revision(slot) for slot, day in noted.items()):
            raise self._moves.ahead_or_overtaken(snapshot)
        unexpired = set(snapshot.unexpired_slots)
        days = {slot: snapshot.day(slot) if slot in unexpired else None for slot in noted}

        on_axis = [slot for slot in slots if slot >= axis.start]
        shard_ids = self._layout.shard_ids(snapshot.variables)
        keys = [
            (slot, axis.shard_key(shard_id, slot))
            for slot in on_axis
            if snapshot.revision(slot)
            for shard_id in shard_ids
        ]
        present = in_parallel(self._store.exists, [self._plain.key(key) for _, key in keys])
        left = [pair for pair, exists in zip(keys, present, strict=True) if exists]
        wrong = {slot for slot in on_axis if shown[slot] != snapshot.mode(slot)} | {slot for slot, _ in left}
        wrong |= {slot for slot in noted if noted[slot] != days[slot]}
        wrong -= self._overtaken(snapshot, wrong)
        if wrong:
            claim.take()
            self._plain.set_modes(axis, {slot: snapshot.mode(slot) for slot in wrong})
            self._plain.delete(key for slot, key in left if slot in wrong)
            notes = {self._plain.provenance_key(slot): days[slot] for slot in wrong.intersection(days)}
            self._store.delete_all(key for key, day in notes.items() if not day)
            files = {key: day.to_file() for key, day in notes.items() if day}
            with self._store.staged(files) as put_in_place:
                put_in_place()
        return wrong

    def _describe(
        self, claim: Claim, snapshot: Snapshot, axis: Axis, root: Root | None, trusted: bool
    ) -> bool:
        """Write the coordinates and each array's metadata, and last the root's. True if anything was written.

        With `trusted`, an up-to-date root is taken as proof that the rest is, which spares reading it.
        """
        wanted, end = metadata(snapshot), len(snapshot.modes)
        new_root = Root.parse(wanted.pop(ROOT))
        assert new_root
        if trusted and root == new_root:
            return False
        time_chunks = {blocks(last - axis.start, TIME_CHUNK) for last in (end, root.end if root else 0)}
        is_covered = trusted and len(time_chunks) == 1
        coordinates = {} if is_covered else self._plain.wrong_coordinates(self._layout, axis, end)
        if not trusted:
            held = self._plain.fetch(wanted)
            wanted = {key: data for key, data in wanted.items() if data != held[key]}
        if not (wanted or coordinates) and root == new_root:
            return False
        claim.take()
        with self._plain.staged(wanted) as put_in_place:
            for write in coordinates.values():
                write()
            put_in_place()
        self._plain.write_root(new_root)
        return True

    def _overtaken(self, snapshot: Snapshot, slots: Iterable[int]) -> set[int]:
        """The slots that have changed in the record since that snapshot."""
        newest = self._record.snapshot()
        if newest.id == snapshot.id:
            return set()
        return {slot for slot in slots if newest.revision(slot) != snapshot.revision(slot)}


def is_tidy(record: Record) -> bool:
    """Whether no writer left a claim, and both copies have the same modes and metadata. It reads no map."""
    plain = PlainZarr(record.store, record.series)

    def matches(snapshot: Snapshot) -> bool:
        root = plain.root()
        if not snapshot.documents:
            return root is None
        return bool(root and root.text == metadata(snapshot)[ROOT] and not _mismatches(plain, root, snapshot))

    has_litter = open_claims(record) or AxisMoves(record).due()
    return not has_litter and record.on_newest(matches)


def _shown(plain: PlainZarr, axis: Axis, end: int) -> list[int]:
    """The plain Zarr's modes by slot. If they are damaged, all read as absent and so are written anew."""
    flags = plain.modes(axis, end)
    return [modes.ABSENT] * end if flags is None else list(flags.tolist())


def _mismatches(plain: PlainZarr, root: Root | None, snapshot: Snapshot) -> set[int]:
    """The slots whose mode differs. None are listed while the axis moves, since a move copies every mode."""
    axis = snapshot.axis
    if not axis or (root and root.axis != axis):
        return set()
    differs = np.flatnonzero(np.array(_shown(plain, axis, len(snapshot.modes))) != snapshot.modes)
    return set(differs[differs >= axis.start].tolist())
