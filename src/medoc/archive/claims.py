"""Claims: small files in which each running writer lists the days that it is changing.

A claim is not a lock, and no writer waits for another's. It exists from before the writer's first upload
until the plain Zarr is up to date. So a claim left by a killed writer tells `repair` which days to copy
again, and the oldest claim tells the garbage collection which uncommitted chunks may still be needed.
"""

import json
import uuid
from collections.abc import Iterable
from datetime import datetime, timedelta
from types import TracebackType
from typing import Self

from medoc.archive.record import Record
from medoc.errors import StoreError
from medoc.storage.store import StoredObject

# On S3 a dead writer cannot be told from a slow one, so a claim this old counts as abandoned.
ABANDONED_AFTER = timedelta(hours=1)
# How long whoever checks a day waits for a writer that is still copying it.
PATIENCE_SECONDS = 20.0


class Claim:
    """`take` writes the claim. Leaving the context removes it, unless an error leaves days to mend."""

    def __init__(self, record: Record, slots: Iterable[int] = (), purpose: str = "") -> None:
        self._store = record.store
        self.slots = set(slots)
        self._key = f"{_prefix(record)}{purpose}{uuid.uuid4().hex}.json"
        self.taken = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        if error is None and self.taken:
            self._store.delete(self._key)
            self.taken = False

    def take(self, more_slots: Iterable[int] = ()) -> None:
        slots = self.slots.union(more_slots)
        if not self.taken or slots != self.slots:
            self._store.write(self._key, json.dumps({"slots": sorted(slots)}).encode())
            self.taken, self.slots = True, slots

    def still_stands(self) -> bool:
        """False if another run removed it as abandoned. The chunks uploaded so far may then be gone too."""
        self.taken = self._store.exists(self._key)
        return self.taken

    def store_time(self) -> datetime:
        """When the claim was written, by the store's clock, since this machine's may be wrong."""
        self.take()
        for entry in self._store.list(self._key):
            return entry.modified
        raise StoreError(f"The store {self._store} does not list what was just written to it. Run again.")


def open_claims(record: Record) -> list[StoredObject]:
    return record.store.list(_prefix(record))


def claimed_slots(record: Record, claims: list[StoredObject]) -> set[int]:
    notes = (record.store.read(claim.key) for claim in claims)
    try:
        return {int(slot) for note in notes if note is not None for slot in json.loads(note)["slots"]}
    except (ValueError, LookupError, TypeError):  # a damaged claim may have named any day
        return set(record.on_newest(lambda snapshot: range(len(snapshot.modes))))


def _prefix(record: Record) -> str:
    return f"record/claims/{record.series}/"
