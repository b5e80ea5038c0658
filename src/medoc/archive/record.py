"""A series' record: its snapshots, and what each tells of its days.

What cannot be read raises, and never reads as empty.
"""

import hashlib
import json
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property, partial
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray
from pydantic import BaseModel, Field

from medoc.archive import modes
from medoc.archive.axis import Axis
from medoc.archive.chunks import Damaged, Shards, decoding, unpack_numbers, unpack_texts
from medoc.archive.layout import (
    PROVENANCE,
    REVISION,
    SHARDS,
    SUMMARY,
    SUMMARY_CHUNK,
    TIME_CHUNK,
    Document,
    Layout,
    record_key,
)
from medoc.archive.modes import HELD
from medoc.archive.repository import UNREADABLE, Repository, Session
from medoc.dates import day_of
from medoc.records import DayRecord, DaySummary

_OPENING = b'{"checksum":"%s","day":'

_Result = TypeVar("_Result")


class StoredDay(BaseModel, validate_by_name=True, serialize_by_alias=True):
    """All that a series knows of one day, besides its maps."""

    flag: int = modes.ABSENT
    revision: int = 0  # rises whenever the day changes. An absent day that has one was lost
    provenance: DayRecord | None = Field(
        default=None, validation_alias="record", serialization_alias="record"
    )
    shards: dict[str, str] | None = None  # the digest of each shard that has a value; None if not known

    @property
    def is_withdrawn(self) -> bool:
        """A day that lost its maps while it was withdrawn is absent, but stays withdrawn until restored."""
        if self.flag == modes.ABSENT and self.provenance and self.provenance.interventions:
            return self.provenance.interventions[-1].action == "withdrawn"
        return self.flag == modes.WITHDRAWN

    def to_file(self) -> bytes:
        """JSON with a checksum, as it is kept beside the plain Zarr."""
        day = self.model_dump_json().encode()
        return _OPENING % digest(day).encode() + day + b"}"

    @classmethod
    def from_file(cls, file: bytes) -> Self:
        day = file[len(_OPENING % digest(b"").encode()) : -1]
        if not file.startswith(_OPENING % digest(day).encode()):
            raise Damaged("a day's provenance fails its checksum")
        return cls.model_validate_json(day)


class Snapshot:
    """One committed state of a series."""

    def __init__(self, session: Session) -> None:
        self.session, self.id = session, session.snapshot_id

    def fetch(self, keys: Iterable[str]) -> list[bytes | None]:
        """Chunks of any array but a map; None for one that was never written."""
        return list(self.session.fetch(keys).values())

    @cached_property
    def documents(self) -> dict[str, Document]:
        """The metadata of the root, named "", and of the nodes just below it. Empty before the first day."""
        return self.session.documents()

    @cached_property
    def axis(self) -> Axis | None:
        """The axis that the plain Zarr must have. None before the first day."""
        with decoding("its metadata"):
            return Axis.of(self.documents[""]) if self.documents else None

    @property
    def variables(self) -> list[str]:
        return [name for name, document in self.documents.items() if len(document.get("shape", ())) == 3]

    @property
    def capacity(self) -> int:
        """The length of the record's own axis. It grows by decades, so that writers seldom clash over it."""
        return int(self.documents["time"]["shape"][0]) if self.documents else 0

    @cached_property
    def revisions(self) -> NDArray[np.uint32]:
        """How often each slot's day has changed, up to the newest day ever written."""
        revisions = np.trim_zeros(self._numbers(REVISION, np.uint32), "b")
        if self.documents and not len(revisions):
            raise Damaged("its list of days is missing")
        return revisions

    @cached_property
    def modes(self) -> NDArray[np.uint8]:
        """The mode of each slot, up to the newest day ever written."""
        return self._numbers("mode", np.uint8)[: len(self.revisions)]

    def slots(self, *flags: int) -> list[int]:
        """The slots that were ever written and now have one of those flags. So ABSENT gives the lost days."""
        return [int(slot) for slot in np.flatnonzero(np.isin(self.modes, flags) & (self.revisions > 0))]

    @property
    def held_slots(self) -> list[int]:
        return self.slots(*modes.HELD)

    @property
    def unexpired_slots(self) -> list[int]:
        """The days that need a place on the axis: those held, withdrawn or lost."""
        return self.slots(*modes.RECORDED, modes.ABSENT)

    def mode(self, slot: int) -> int:
        return int(self.modes[slot]) if 0 <= slot < len(self.modes) else modes.ABSENT

    def revision(self, slot: int) -> int:
        """Changes whenever the day does."""
        return int(self.revisions[slot]) if 0 <= slot < len(self.revisions) else 0

    def provenance(self, slot: int) -> DayRecord | None:
        """None unless the day is held."""
        return self.day(slot).provenance if self.mode(slot) in modes.HELD else None

    def day(self, slot: int) -> StoredDay:
        day = StoredDay(flag=self.mode(slot), revision=self.revision(slot))
        if not day.revision:
            return day
        chunks = self.fetch(f"{name}/c/{slot}" for name in (PROVENANCE, SHARDS))
        with decoding(f"the provenance of {day_of(slot)}"):
            provenance, shards = (unpack_texts(chunk, 1)[0] for chunk in chunks)
            if provenance or day.flag in modes.RECORDED:
                day.provenance = DayRecord.model_validate_json(provenance)
            day.shards = json.loads(shards) if day.flag in modes.RECORDED else {}
        return day

    def summaries(self, flags: tuple[int, ...] = HELD) -> list[DaySummary]:
        texts = self.summary_texts(self.slots(*flags))
        with decoding("its summaries"):
            return [DaySummary.model_validate_json(text) for text in texts]

    def summary_texts(self, slots: Iterable[int]) -> list[str]:
        """Each day's `DaySummary` as it is stored."""
        places = [divmod(slot, SUMMARY_CHUNK) for slot in slots]
        numbers = sorted({number for number, _ in places})
        chunks = dict(zip(numbers, self.fetch(f"{SUMMARY}/c/{number}" for number in numbers), strict=True))
        with decoding("its summaries"):
            texts = {number: unpack_texts(chunk, SUMMARY_CHUNK) for number, chunk in chunks.items()}
            return [texts[number][place] for number, place in places]

    def shards(self, layout: Layout, slot: int) -> Shards:
        """A day's shards, checked against their digests."""
        shards = self.unchecked_shards(layout.shard_ids(self.variables), slot)
        if digests(shards) != self.day(slot).shards:
            raise Damaged(f"the maps of {day_of(slot)} cannot be decoded")
        return shards

    def fetch_ahead(self, layout: Layout, slots: Iterable[int]) -> None:
        """In one call, what `day` and `unchecked_shards` will read of those days."""
        slots, shard_ids = list(filter(self.revision, slots)), layout.shard_ids(self.variables)
        keys = [f"{name}/c/{slot}" for slot in slots for name in (PROVENANCE, SHARDS)]
        self.session.fetch_ahead(keys + [record_key(shard, slot) for slot in slots for shard in shard_ids])

    def unchecked_shards(self, shard_ids: list[str], slot: int) -> Shards:
        keys = (record_key(shard_id, slot) for shard_id in shard_ids)
        shards = self.session.fetch(keys, maps=True).values()
        return {shard_id: data for shard_id, data in zip(shard_ids, shards, strict=True) if data is not None}

    def _numbers(self, name: str, dtype: DTypeLike) -> NDArray[Any]:
        chunks = self.fetch(f"{name}/c/{number}" for number in range(self.capacity // TIME_CHUNK))
        with decoding("its list of days"):
            numbers = [unpack_numbers(chunk, dtype, TIME_CHUNK) for chunk in chunks]
        return np.concatenate([np.zeros(0, dtype), *numbers])


class Record(Repository):
    """The copy of a series that decides what it holds."""

    def snapshot(self, snapshot_id: str | None = None) -> Snapshot:
        """The one named, or else the newest."""
        return Snapshot(self.session(snapshot_id))

    def on_newest(self, action: Callable[[Snapshot], _Result]) -> _Result:
        """Run `action` on the newest snapshot, and again on a newer one if retention removes it meanwhile."""
        with self.failing("read"):
            while True:
                newest = self.newest_id()
                try:
                    return action(self.snapshot(newest))
                except UNREADABLE:
                    if self.newest_id() == newest:
                        raise

    def lineage(self, snapshot_id: str) -> str:
        """The id of the record's first commit. A record built anew has another, and counts revisions anew.

        Every commit stores the id, since retention removes that first commit.
        """
        return str(self.commit_of(snapshot_id).metadata.get("lineage", snapshot_id))

    def opened(self, snapshot_id: str | None) -> Snapshot | None:
        """That snapshot, if at least its list of days can be read."""

        def read() -> Snapshot:
            snapshot = self.snapshot(snapshot_id)
            snapshot.slots()
            return snapshot

        return self.unless_damaged(read) if snapshot_id else None

    def is_sound(self, snapshot_id: str) -> bool:
        """Whether a commit can be built on that snapshot: its history, manifests and lists of days are whole.

        A single day's maps or provenance may still be damaged.
        """

        def read_all() -> bool:
            snapshot = self.snapshot(snapshot_id)
            counted = self.history(snapshot_id)[0].metadata.get("days", len(snapshot.held_slots))
            if counted != len(snapshot.held_slots):
                raise Damaged("its list of days is wrong")
            snapshot.summaries(modes.RECORDED)
            snapshot.session.every_key()
            return True

        return bool(self.unless_damaged(read_all))

    def salvage(self, snapshot: Snapshot, layout: Layout, slot: int) -> Shards:
        """All that can be read of a day's shards, unchecked. One that cannot be read is left empty."""
        shard_ids = layout.shard_ids(snapshot.variables) if snapshot.revision(slot) else []
        shards = self.unless_damaged(partial(snapshot.unchecked_shards, shard_ids, slot))
        if shards is None:
            shards = {}
            for shard_id in shard_ids:
                unchecked = self.unless_damaged(partial(snapshot.unchecked_shards, [shard_id], slot))
                shards |= {shard_id: b""} if unchecked is None else unchecked
        return shards


def digest(data: bytes) -> str:
    """Not CRC-32C, which is blind to a changed chunk that ends in its own CRC-32C."""
    return hashlib.sha256(data).hexdigest()[:16]


def digests(shards: Mapping[str, bytes]) -> dict[str, str]:
    return {shard_id: digest(shards[shard_id]) for shard_id in sorted(shards)}
