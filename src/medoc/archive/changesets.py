"""What a commit writes to the record when days are added, replaced, withdrawn, expired or repaired."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from medoc.archive import modes
from medoc.archive.axis import Axis
from medoc.archive.chunks import Shards, decoding, pack_numbers, pack_texts, unpack_texts
from medoc.archive.documents import coordinate_chunks, frame_documents, root_document
from medoc.archive.layout import (
    PROVENANCE,
    REVISION,
    SHARDS,
    SUMMARY,
    SUMMARY_CHUNK,
    TIME_CHUNK,
    Document,
    Layout,
    blocks,
    record_key,
    to_json,
)
from medoc.archive.record import Snapshot, digests
from medoc.records import DayRecord, credit_of
from medoc.series import Series

_Edits = dict[str, bytes | None]


@dataclass(frozen=True)
class DayEdit:
    flag: int
    provenance: DayRecord | None
    shards: Shards | None = None  # they replace all of the day's maps; None keeps its maps
    revision: int | None = None  # by default the next one

    @property
    def size(self) -> int:
        return sum(map(len, (self.shards or {}).values()))


@dataclass(frozen=True)
class Changeset:
    message: str
    days: Mapping[int, DayEdit] = field(default_factory=dict)  # by slot
    axis: Axis | None = None  # by default the base's
    maps: Mapping[str, Document] = field(default_factory=dict)  # the variables to add, or to describe anew
    removes_days: bool = False  # without it, a commit that would lose a day is refused
    rewrites_coordinates: bool = False

    def days_held(self, base: Snapshot) -> int:
        """How many days the series will hold once this is committed on top of `base`."""
        added = sum(day.flag in modes.HELD for day in self.days.values())
        return len(set(base.held_slots) - set(self.days)) + added

    def edits(self, base: Snapshot, layout: Layout, series: Series) -> _Edits:
        if (axis := self.axis or base.axis) is None:
            raise ValueError("A series' first commit needs an axis.")
        return (
            self._frame_edits(base, layout, series, axis) | self._day_edits(base, layout) | self._lists(base)
        )

    def _frame_edits(self, base: Snapshot, layout: Layout, series: Series, axis: Axis) -> _Edits:
        """The arrays that are new, or must grow, or whose attributes have changed. Nearly always none."""
        capacity = max(base.capacity, blocks(max(self.days, default=0) + 1, TIME_CHUNK) * TIME_CHUNK)
        before = base.documents.get("", {}).get("attributes", {})
        new_days = [day.provenance for day in self.days.values() if day.provenance]
        simulated = "simulated" in before or any(day.simulated for day in new_days)
        credit = credit_of(new_days) or before.get("acknowledgement", "")
        documents = {"": root_document(series.description, axis, simulated, series.level, credit)}
        if capacity > base.capacity:
            documents |= frame_documents(layout, capacity)
        maps = {name: base.documents[name] for name in base.variables} | dict(self.maps)
        for name, document in maps.items():
            documents[name] = document | {"shape": [capacity, *layout.grid.shape]}
        edits: _Edits = {
            f"{name}/zarr.json".lstrip("/"): to_json(document)
            for name, document in documents.items()
            if document != base.documents.get(name)
        }
        if capacity > base.capacity or self.rewrites_coordinates:
            for (name, number), values in coordinate_chunks(layout, 0, capacity).items():
                edits[f"{name}/c/{number}"] = pack_numbers(values)
        return edits

    def _day_edits(self, base: Snapshot, layout: Layout) -> _Edits:
        edits: _Edits = {}
        for slot, day in self.days.items():
            provenance = day.provenance.model_dump_json() if day.provenance else ""
            edits[f"{PROVENANCE}/c/{slot}"] = pack_texts([provenance])
            if day.shards is None:
                continue
            if base.revision(slot):
                edits |= {record_key(shard_id, slot): None for shard_id in layout.shard_ids(base.variables)}
            edits |= {record_key(shard_id, slot): shard for shard_id, shard in day.shards.items()}
            listed = json.dumps(digests(day.shards)) if day.flag in modes.RECORDED else ""
            edits[f"{SHARDS}/c/{slot}"] = pack_texts([listed])
        return edits

    def _lists(self, base: Snapshot) -> _Edits:
        """The chunks that many days share: of modes, of revisions and of summaries."""
        edits: _Edits = {}
        for number, slots in _grouped(self.days, TIME_CHUNK).items():
            flags, revisions = np.zeros(TIME_CHUNK, np.uint8), np.zeros(TIME_CHUNK, np.uint32)
            span = slice(number * TIME_CHUNK, (number + 1) * TIME_CHUNK)
            known = len(base.revisions[span])
            flags[:known], revisions[:known] = base.modes[span], base.revisions[span]
            for slot in slots:
                flags[slot % TIME_CHUNK] = self.days[slot].flag
                revisions[slot % TIME_CHUNK] = self.days[slot].revision or base.revision(slot) + 1
            edits[f"mode/c/{number}"] = pack_numbers(flags)
            edits[f"{REVISION}/c/{number}"] = pack_numbers(revisions)

        for number, slots in _grouped(self.days, SUMMARY_CHUNK).items():
            key = f"{SUMMARY}/c/{number}"
            (chunk,) = base.fetch([key]) if number * SUMMARY_CHUNK < base.capacity else [None]
            with decoding("its summaries"):
                texts = unpack_texts(chunk, SUMMARY_CHUNK)
            for slot in slots:
                listed = self.days[slot].provenance if self.days[slot].flag in modes.RECORDED else None
                texts[slot % SUMMARY_CHUNK] = listed.summary().model_dump_json() if listed else ""
            edits[key] = pack_texts(texts)
        return edits


def _grouped(slots: Iterable[int], size: int) -> dict[int, list[int]]:
    groups = defaultdict(list)
    for slot in slots:
        groups[slot // size].append(slot)
    return groups
