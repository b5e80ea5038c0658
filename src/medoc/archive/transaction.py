"""Commits to a record, and how racing writers take turns."""

import random
import time
from collections.abc import Iterator
from contextlib import contextmanager

from medoc import clock
from medoc.archive import modes
from medoc.archive.changesets import Changeset
from medoc.archive.chunks import Damaged
from medoc.archive.claims import Claim
from medoc.archive.layout import Layout
from medoc.archive.record import Record, Snapshot
from medoc.archive.repository import BRANCH, EMPTY, UNREADABLE, LostRace, Session
from medoc.archive.summaries.pieces import discard_outdated
from medoc.errors import StoreError

_RACES = 100
# Work on many days commits whenever it has this many bytes of shards in memory.
BYTES_IN_A_COMMIT = 256e6
# A commit's metadata lists the slots that it changes, up to this many.
_SLOTS_LISTED = 32


class _TakenForDead(Exception):
    """Another run removed this writer's claim, so the chunks that it has uploaded may be gone."""


class Transaction:
    """At most one commit, decided on the very snapshot that it follows.

        while transaction.is_open:
            with transaction.attempt() as base:
                if (what `base` holds calls for a change):
                    transaction.commit(Changeset(...))

    If another writer commits first, the transaction stays open, and the block runs again on the new snapshot.
    """

    def __init__(self, record: Record, layout: Layout, claim: Claim, branch: str = BRANCH) -> None:
        self._record, self._layout, self._claim, self._branch = record, layout, claim, branch
        self._session: Session | None = None
        self._lost_races = 0
        self.is_open = True
        self.committed: Changeset | None = None

    @contextmanager
    def attempt(self) -> Iterator[Snapshot]:
        with self._record.failing("write"):
            session = self._begin()
            try:
                yield self.base
                self.is_open = False
            except LostRace:
                self._give_way()
                self._session = session if session.rebase() else None
            except _TakenForDead:
                self._give_way()
                self._session = None
            except UNREADABLE as error:
                self._begin_again_if_overtaken(self.base.id, error)

    def commit(self, changeset: Changeset) -> None:
        """Call this inside `attempt`. A changeset that changes nothing makes no commit."""
        assert self._session
        if not (edits := changeset.edits(self.base, self._layout, self._record.series)):
            return
        metadata = self._metadata(changeset)
        revisions = {
            slot: (day.revision or self.base.revision(slot) + 1) if day.flag in modes.HELD else 0
            for slot, day in changeset.days.items()
        }
        discard_outdated(self._record.store, self._record.series, revisions)
        self._claim.take(changeset.days)
        self._session.send(edits)
        if not self._claim.still_stands():
            raise _TakenForDead
        self._record.commit(self._session, self._branch, changeset.message, metadata)
        self.committed = changeset
        # Again, since `medoc summarise` may have copied a day while it was being hidden.
        hidden = {slot: 0 for slot, revision in revisions.items() if not revision}
        discard_outdated(self._record.store, self._record.series, hidden)

    def _begin(self) -> Session:
        while True:
            session = self._session = self._session or self._record.begin(self._branch)
            try:
                self.base = self._record.snapshot(session.snapshot_id)
                return session
            except UNREADABLE as error:
                self._begin_again_if_overtaken(session.snapshot_id, error)

    def _begin_again_if_overtaken(self, snapshot_id: str, error: Exception) -> None:
        """Retention may remove a snapshot once a newer one exists. The newest must be readable."""
        if self._record.newest_id(self._branch) == snapshot_id:
            raise error
        self._give_way()
        self._session = None

    def _give_way(self) -> None:
        self._lost_races += 1
        if self._lost_races == _RACES:
            raise StoreError(f"Other runs keep writing to {self._record.store}. Run again when fewer do.")
        time.sleep(random.uniform(0, 0.02 * self._lost_races))

    def _metadata(self, changeset: Changeset) -> dict[str, object]:
        """What is stored with a commit. Refuses one that would lose days.

        Each commit stores how many days it holds. Arrays that give another count were misread.
        """
        before, after = len(self.base.held_slots), changeset.days_held(self.base)
        counted = self._record.commit_of(self.base.id).metadata.get("days", before)
        if counted != before:
            raise Damaged(f"it reads as {before} days where {counted} were committed")
        if after < before and not changeset.removes_days:
            raise Damaged(f"the commit would leave {after} of its {before} days, and was refused")
        slots = {"slots": sorted(changeset.days)} if len(changeset.days) <= _SLOTS_LISTED else {}
        lineage = {} if self.base.id == EMPTY else {"lineage": self._record.lineage(self.base.id)}
        return {"days": after, "at": clock.now().isoformat(), **slots, **lineage}
