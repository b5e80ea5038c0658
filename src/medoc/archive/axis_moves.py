"""Moving the start of the plain Zarr's time axis.

The record decides: a commit names the new axis, so racing writers all aim at the same one. Whoever next
copies to the plain Zarr finds that its root has another, builds the new one beside it and switches the root
last. The old axis is then retired: a mark notes the time, and its files are deleted a day later.
"""

from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta

from medoc import clock
from medoc.archive import modes
from medoc.archive.axis import SPELLINGS, Axis
from medoc.archive.claims import Claim, claimed_slots, open_claims
from medoc.archive.layout import Layout
from medoc.archive.plain import PlainZarr, Root
from medoc.archive.record import Record, Snapshot
from medoc.dates import slot_of
from medoc.errors import StoreError

RETIRED_FOR = timedelta(days=1)
# Sound clocks differ by less.
_CLOCK_SLACK = timedelta(hours=1)
_SPARE_DAYS = 365


class Overtaken(Exception):
    """Another writer has got further meanwhile. Begin again from the newest snapshot."""


class AxisMoves:
    def __init__(self, record: Record) -> None:
        self._record, self._store = record, record.store
        self._plain = PlainZarr(record.store, record.series)
        self._marks = f"{self._plain.notes}retired-axes/"

    def axis_for(self, base: Snapshot, slot: int, first_planned: date | None) -> Axis:
        """An axis with room for `slot`. It moves back to the run's oldest day, so as to move only once."""
        if base.axis and base.axis.start <= slot:
            return base.axis
        start = min(slot, max(slot_of(first_planned), 0)) if first_planned else slot
        return self.moved(base.axis, start) if base.axis else Axis(start)

    def moved(self, axis: Axis, start: int) -> Axis:
        """The axis that follows, which begins at `start` or earlier.

        Each move needs an unused spelling, and an old one is free again only after a day. So three moves in a
        day are the most: the second back takes a spare year, and the third goes to 1997, before any day.
        """
        free = self.free_spellings(axis)
        if len(free) < 2:
            start = 0
        elif len(free) == 2 and start < axis.start:
            start = max(start - _SPARE_DAYS, 0)
        # Only after a repair has set the axis back can every spelling be taken. One is then reused.
        return Axis(start, (free or _in_turn(axis))[0], axis.moves + 1)

    def free_spellings(self, axis: Axis) -> list[int]:
        """The spellings under which no reader can still be asking for chunks, the longest unused first."""
        root = self._plain.root()
        taken = {root.axis.spelling if root else None, *self.retired()}
        return [spelling for spelling in _in_turn(axis) if spelling not in taken]

    def prepare(self, claim: Claim, snapshot: Snapshot, axis: Axis, root: Root | None) -> set[int]:
        """Build `axis` beside the one that readers use, by linking the shards known to be up to date.

        Returns the slots that must still be copied from the record. Their mode is "updating".
        """
        # The order matters. If no writer had claimed a day before its files were listed, and the root is
        # still the same afterwards, then those files are whole and can be linked.
        claimed = claimed_slots(self._record, open_claims(self._record))
        present = self._plain.shard_files()
        noted = self._plain.slots_with_provenance()
        if ((now := self._plain.root()) and now.axis) != (root and root.axis):
            raise Overtaken
        if not all(map(snapshot.revision, noted)):
            raise self.ahead_or_overtaken(snapshot)
        held = set(snapshot.held_slots)
        # On S3 our copy of any day may land after another writer's newer one. If we then die, only our claim
        # tells the next run to copy that day again.
        claim.take(() if self._store.is_local else held)

        linked: set[int] = set()
        links: dict[str, str] = {}
        if root and root.axis.spelling != axis.spelling:
            if (shown := self._plain.modes(root.axis, len(snapshot.modes))) is not None:
                linked = {slot for slot in held - claimed if shown[slot] == snapshot.mode(slot)}
            for spelling, place, shard_id in present:
                if spelling == root.axis.spelling and (slot := place + root.axis.start) in linked:
                    links[axis.shard_key(shard_id, slot)] = root.axis.shard_key(shard_id, slot)
        copied = held - linked
        leftovers = _keys(axis.spelling, (key for key in present if key[1] + axis.start not in copied))
        self._plain.delete(set(leftovers) - set(links))
        self._plain.link(links)
        flags = {slot: snapshot.mode(slot) for slot in range(axis.start, len(snapshot.modes))}
        self._plain.set_modes(axis, flags | dict.fromkeys(copied, modes.UPDATING), clear_others=True)
        return copied

    def retire_others(self, axis: Axis, root: Root | None) -> None:
        """Mark the other spellings as retired from now. Call it just before the root switches to `axis`."""
        unmarked = {spelling for spelling, _, _ in self._plain.shard_files()} - set(self.retired())
        for spelling in unmarked.union([root.axis.spelling] if root else []) - {axis.spelling}:
            self._mark(spelling)

    def follow_withdrawals(self, snapshot: Snapshot, axis: Axis, layout: Layout, slots: set[int]) -> None:
        """Hide withdrawn days from the readers of retired axes too, and show them once they are held."""
        shard_ids = layout.shard_ids(snapshot.variables)
        for spelling in set(self.retired()) - {axis.spelling} if slots else ():
            # An axis of format 1 has no checksum to tell its start by. It began at the first slot.
            old = Axis(self._plain.start_of(spelling) or 0, spelling)
            on_axis = [slot for slot in slots if slot >= old.start]
            flags = {slot: modes.WITHDRAWN for slot in on_axis if snapshot.mode(slot) == modes.WITHDRAWN}
            hidden = [old.shard_key(shard_id, slot) for slot in flags for shard_id in shard_ids]
            if (shown := self._plain.modes(old, max(slots) + 1)) is not None:
                for slot in on_axis:
                    if shown[slot] == modes.WITHDRAWN and snapshot.mode(slot) in modes.HELD:
                        stored = snapshot.day(slot).shards or ()
                        self._plain.link(
                            {old.shard_key(key, slot): axis.shard_key(key, slot) for key in stored}
                        )
                        flags[slot] = snapshot.mode(slot)
                self._plain.set_modes(old, flags)
            self._plain.delete(hidden)

    def retired(self) -> list[int]:
        names = {stored.key.removeprefix(self._marks) for stored in self._store.list(self._marks)}
        return [spelling for spelling in range(len(SPELLINGS)) if str(spelling) in names]

    def due(self) -> list[int]:
        """The spellings whose files may be deleted: retired over a day ago, or at an unknown time."""
        now, marks = clock.now(), {spelling: self._marked_at(spelling) for spelling in self.retired()}
        return [spelling for spelling, since in marks.items() if not since or now - since > RETIRED_FOR]

    def sweep(self) -> bool:
        """Delete the chunks of the axes that are due. True if one has come into use meanwhile."""
        swept = set()
        for spelling in self.due():
            files = {key: file for key, file in self._plain.shard_files().items() if key[0] == spelling}
            if spelling not in self._spellings_in_use():
                if not self._is_plausible(spelling, [file.modified for file in files.values()]):
                    self._mark(spelling)  # the move may be recent, so the 24 hours begin again
                    continue
                # The coordinates' files that only this spelling uses. Those that another shares must stay.
                names = [("time", "mode", "latitude", "longitude"), ("time", "mode"), (), ()][spelling]
                coordinates = [Axis(spelling=spelling).key(name, 0) for name in names]
                self._plain.delete(_keys(spelling, files) + coordinates)
                swept.add(spelling)
            self._store.delete(f"{self._marks}{spelling}")
        return bool(swept and swept & self._spellings_in_use())

    def ahead_or_overtaken(self, snapshot: Snapshot) -> Exception:
        """Why the plain Zarr is newer than a snapshot: another run has written, or the record lost days."""
        if self._record.newest_id() != snapshot.id:
            return Overtaken()
        return StoreError(
            f"{self._plain} has days that the record lacks, so {self._store.url('record')} was damaged, "
            "deleted or set back. Run `medoc verify --repair`, which takes those days back into the record."
        )

    def _mark(self, spelling: int) -> None:
        self._store.write(f"{self._marks}{spelling}", clock.now().isoformat().encode())

    def _marked_at(self, spelling: int) -> datetime | None:
        """None if the mark is damaged, or lies in the future."""
        with suppress(ValueError, TypeError):
            since = datetime.fromisoformat((self._store.read(f"{self._marks}{spelling}") or b"").decode())
            return since if since < clock.now() + _CLOCK_SLACK else None
        return None

    def _is_plausible(self, spelling: int, shards_written: list[datetime]) -> bool:
        """Whether the time of retirement can be believed: a right clock puts it after the shards' times."""
        since, latest = self._marked_at(spelling), clock.now() + _CLOCK_SLACK
        written = shards_written + [file.modified for file in self._store.list(f"{self._marks}{spelling}")]
        return since is not None and not any(since + _CLOCK_SLACK < time < latest for time in written)

    def _spellings_in_use(self) -> set[int]:
        root, recorded = self._plain.root(), self._record.on_newest(lambda snapshot: snapshot.axis)
        return {axis.spelling for axis in (root and root.axis, recorded) if axis}


def _in_turn(axis: Axis) -> list[int]:
    return [(axis.spelling + step) % len(SPELLINGS) for step in range(1, len(SPELLINGS))]


def _keys(spelling: int, shards: Iterable[tuple[int, int, str]]) -> list[str]:
    axis = Axis(spelling=spelling)
    return [axis.shard_key(shard_id, place) for own, place, shard_id in shards if own == spelling]
