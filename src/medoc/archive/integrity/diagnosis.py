"""One day in both copies: what is wrong with it, and what it should be."""

from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from medoc import clock
from medoc.archive import modes
from medoc.archive.chunks import Damaged, Shards
from medoc.archive.integrity.survey import Survey
from medoc.archive.layout import variable_of
from medoc.archive.plain import decode_shard
from medoc.archive.record import Snapshot, StoredDay, digest, digests
from medoc.dates import day_of, slot_of
from medoc.records import DayRecord


@dataclass
class Diagnosis:
    slot: int
    day: StoredDay  # what it should be
    shards: Shards
    problems: list[str] = field(default_factory=list)
    record_is_right: bool = True
    lost: bool = False  # neither copy has it whole
    # Shards of the plain Zarr that a repair removes, though they may be the last copy of something.
    unexplained: Shards = field(default_factory=dict)


class DayCopies:
    """All that the store has of one day."""

    def __init__(self, survey: Survey, slot: int) -> None:
        self._survey, self._slot, self._base = survey, slot, survey.base
        self._attempt = survey.archive.record.unless_damaged
        self._days = [self._attempt(partial(snapshot.day, slot)) for snapshot in survey.snapshots]
        self._recorded = [
            survey.archive.record.salvage(snapshot, survey.layout, slot) for snapshot in survey.snapshots
        ]
        self._published = survey.plain.shards(survey.shown_axis, survey.layout.shard_ids(survey.maps), slot)
        self._noted = survey.plain.provenance(slot)
        self._shown = None if survey.shown is None else int(survey.shown[slot]) if slot < survey.end else 0

    def diagnose(self) -> Diagnosis:
        # The highest revision wins, and of equal ones the first in this list. A snapshot that the repair
        # fell back on is trusted least, since it is older than the damage.
        base, *later = self._days
        days = [*later, self._noted, base] if self._survey.set_back else [base, *later, self._noted]
        known = sorted((day for day in days if day and day.revision), key=lambda day: -day.revision)
        revision = max([self._base.revision(self._slot), *(day.revision for day in known)])
        listed = [day for day in known if day.shards is not None]
        has_digests = listed and listed[0].revision == revision
        diagnosis = self._by_checksums(listed) if has_digests else self._by_inspection()
        if diagnosis is None:
            provenance = next((day.provenance for day in known if day.provenance), None)
            diagnosis = Diagnosis(self._slot, StoredDay(provenance=provenance), {}, lost=True)
        diagnosis.day = diagnosis.day.model_copy(update={"revision": revision})
        self._compare(diagnosis)
        if not diagnosis.record_is_right:
            diagnosis.day.revision += 1
        explained = {value for day in listed for value in (day.shards or {}).values() if not diagnosis.lost}
        if diagnosis.lost or self._slot not in self._survey.claimed:
            diagnosis.unexplained = {
                shard_id: shard
                for shard_id, shard in self._published.items()
                if shard != diagnosis.shards.get(shard_id)
                and digest(shard) not in explained
                and self._decodes(shard_id, shard)
            }
        return diagnosis

    def _by_checksums(self, versions: list[StoredDay]) -> Diagnosis | None:
        """The newest version of which every shard is whole in one copy or another."""
        copies = [*self._recorded, self._published]
        whole = {(shard_id, digest(shard)): shard for copy in copies for shard_id, shard in copy.items()}
        newest = versions[0]
        usable = modes.RECORDED if newest.is_withdrawn else modes.HELD
        older = [_in_place_of(newest, day) for day in versions[1:] if day.flag in usable]
        # A day that was given up as lost comes last, since a backup may have brought it back.
        for day in [*older, newest] if newest.flag == modes.ABSENT else [newest, *older]:
            wanted = (day.shards or {}).items()
            if all(key in whole for key in wanted):
                return Diagnosis(self._slot, day, {key[0]: whole[key] for key in wanted})
        return None

    def _by_inspection(self) -> Diagnosis | None:
        """For a day whose digests are lost: a shard counts as good if its chunks pass their checksums."""
        copies = zip(self._survey.snapshots, self._recorded, strict=True)
        snapshot, recorded = max(copies, key=lambda copy: copy[0].revision(self._slot))
        flag, revision = snapshot.mode(self._slot), snapshot.revision(self._slot)
        published, shown, provenance = self._published, self._shown, self._stand_in(snapshot, flag)
        # The axis ends at the newest day, so its last slot had a day even if no file of it is left.
        was_published = published or shown or self._slot == self._survey.end - 1
        if flag not in modes.RECORDED and (revision or not was_published):
            return Diagnosis(self._slot, StoredDay(flag=flag, provenance=provenance), {})

        ours = self._good(recorded)
        theirs = ours if published == recorded else self._good(published)
        disputed = any(theirs.get(shard_id, shard) != shard for shard_id, shard in ours.items())
        mode, shown_mode = modes.MODE_OF_FLAG.get(flag), modes.MODE_OF_FLAG.get(shown or 0)
        superseded = mode and shown_mode and self._survey.archive.series.gives_way(mode, shown_mode)
        plain_is_newer = not revision or superseded or (disputed and self._survey.set_back)
        plain_is_whole = shown_mode and published and theirs == published
        if revision and not (plain_is_newer and plain_is_whole):
            # A copy that agrees wherever both can be read is of the same version, and may fill the gaps.
            shards = (theirs if shown in (flag, None) and not disputed else {}) | ours
            if shards.keys() >= recorded.keys():
                return Diagnosis(self._slot, StoredDay(flag=flag, provenance=provenance), shards)
        if plain_is_whole and shown and (plain_is_newer or published.keys() >= recorded.keys()):
            return Diagnosis(
                self._slot, StoredDay(flag=shown, provenance=self._stand_in(None, shown)), published
            )
        return None

    def _compare(self, diagnosis: Diagnosis) -> None:
        """Add to the diagnosis each way in which a copy differs from what the day should be."""
        day, name, held = diagnosis.day, self._survey.archive.series.zarr, self._days[0]
        if diagnosis.lost:
            diagnosis.problems.append("neither copy has it whole")
        elif held is None:
            diagnosis.problems.append("the record's provenance is damaged")
        elif (held.flag, held.revision) != (day.flag, day.revision) or held.shards not in (
            None,
            digests(diagnosis.shards),
        ):
            diagnosis.problems.append("the record lacks its newest version")
        elif day.flag in modes.RECORDED:
            diagnosis.problems += _differences("the record", self._recorded[0], diagnosis.shards)
        diagnosis.record_is_right = (
            not diagnosis.problems and held is not None and held.provenance == day.provenance
        )
        if diagnosis.lost:
            return
        diagnosis.problems += _differences(
            name, self._published, diagnosis.shards if day.flag in modes.HELD else {}
        )
        has_left_the_axis = day.flag == modes.EXPIRED and self._slot < self._survey.shown_axis.start
        if self._shown not in (None, day.flag) and not has_left_the_axis:
            shown = modes.NAMES[self._shown] if self._shown in range(len(modes.NAMES)) else self._shown
            diagnosis.problems.append(f"{name} gives its mode as {shown}, not {modes.NAMES[day.flag]}")
        expected = held if held and held.revision and held.flag != modes.EXPIRED else None
        if not diagnosis.problems and self._noted != expected:
            diagnosis.problems.append(f"its provenance beside {name} is missing, damaged or out of date")
        if not (diagnosis.problems or diagnosis.record_is_right):
            diagnosis.problems.append("the record lacks its newest provenance")

    def _good(self, shards: Shards) -> Shards:
        return {shard_id: shard for shard_id, shard in shards.items() if self._decodes(shard_id, shard)}

    def _decodes(self, shard_id: str, shard: bytes) -> bool:
        with suppress(Damaged):
            return self._decoded(shard_id, shard) is not None
        return False

    def _decoded(self, shard_id: str, shard: bytes) -> NDArray[Any]:
        return decode_shard(self._survey.layout, self._survey.maps[variable_of(shard_id)], shard_id, shard)

    def _stand_in(self, snapshot: Snapshot | None, flag: int) -> DayRecord | None:
        """Provenance for a day that has lost its own: from its summary, or else just its date and mode."""
        summaries = (snapshot and self._attempt(partial(snapshot.summaries, modes.RECORDED))) or []
        fields = next((dict(day) for day in summaries if slot_of(day.date) == self._slot), None)
        if not fields and flag in modes.HELD:
            simulated = bool(self._survey.root and b'"simulated"' in self._survey.root.text)
            fields = {"date": day_of(self._slot), "mode": modes.MODE_OF_FLAG[flag], "made_at": clock.now()}
            fields |= {"fingerprint": "", "simulated": simulated, "cells": self._cells()}
        return _to_make_again(DayRecord(**fields), "its provenance was lost") if fields else None

    def _cells(self) -> int:
        counts = dict.fromkeys(self._survey.maps, 0)
        for shard_id, shard in self._good(self._published).items():
            if (values := self._decoded(shard_id, shard)).dtype.kind == "f":
                counts[variable_of(shard_id)] += int(np.isfinite(values).sum())
        return max(counts.values(), default=0)


def _in_place_of(newest: StoredDay, older: StoredDay) -> StoredDay:
    """An older version of a day, to serve for the newest. If that one was withdrawn, so is this."""
    provenance, last = older.provenance, newest.provenance
    if provenance and last:
        provenance = provenance.model_copy(update={"interventions": last.interventions})
        if (provenance.made_at, provenance.inputs) != (last.made_at, last.inputs):
            provenance = _to_make_again(provenance, "its newest version was lost")
    flag = modes.WITHDRAWN if newest.is_withdrawn else older.flag
    return older.model_copy(update={"flag": flag, "provenance": provenance})


def _to_make_again(provenance: DayRecord, why: str) -> DayRecord:
    return provenance.model_copy(update={"failed_check": why})


def _differences(copy: str, held: Shards, wanted: Shards) -> list[str]:
    kinds = {
        "lacks": wanted.keys() - held.keys(),
        "has damaged or outdated": {key for key in wanted.keys() & held.keys() if wanted[key] != held[key]},
        "has stray": held.keys() - wanted.keys(),
    }
    return [
        f"{copy} {kind} shards of {', '.join(sorted(set(map(variable_of, shard_ids))))}"
        for kind, shard_ids in kinds.items()
        if shard_ids
    ]
