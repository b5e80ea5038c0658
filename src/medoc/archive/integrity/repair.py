"""Mending a series. The record is put right first, and then the plain Zarr is copied from it.

A record whose newest snapshot is not sound is built up again on a side branch, from the last one that is.
The main branch moves last, so a repair that is cut short has removed nothing.
"""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial

from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.axis import Axis
from medoc.archive.axis_moves import AxisMoves
from medoc.archive.changesets import Changeset, DayEdit
from medoc.archive.claims import Claim
from medoc.archive.documents import converted
from medoc.archive.identity import altered_identity, snapshot_agrees
from medoc.archive.integrity.diagnosis import DayCopies, Diagnosis
from medoc.archive.integrity.survey import Survey, survey_newest
from medoc.archive.mirror import Mirror
from medoc.archive.plain import ROOT
from medoc.archive.record import Record, Snapshot
from medoc.archive.repository import BRANCH, EMPTY
from medoc.archive.transaction import BYTES_IN_A_COMMIT, Transaction
from medoc.errors import StoreBusy, StoreError

_SIDE_BRANCH = "repair"


def repair_series(archive: Archive, slots: Iterable[int]) -> list[Diagnosis]:
    """Mend those days and the metadata, or every day if the record is set back. Returns what was wrong."""
    record = archive.record
    with record.lock(), record.failing("repair"):
        with Claim(record) as claim:
            survey = survey_newest(archive) or _fall_back(archive)
            if record.unless_damaged(partial(snapshot_agrees, survey.base, survey.layout)) is False:
                raise altered_identity(archive.store, archive.series)
            damaged_tip = record.tip(BRANCH)
            mender = _RecordMender(survey, claim)
            diagnoses = mender.mend(survey.slots() if survey.set_back else slots)
            if survey.set_back:
                if not record.point(BRANCH, record.newest_id(_SIDE_BRANCH), damaged_tip):
                    raise StoreBusy(f"Another run changed {archive.store} during the repair. Run it again.")
                record.delete_branch(_SIDE_BRANCH)
            # A damaged root may give its axis a wrong start, and so seem to have days that the record lacks.
            if survey.root is None:
                archive.plain.delete([ROOT])
            # The mirror refuses to overwrite a published day that the record lacks, unless it is "updating".
            if diagnoses:
                archive.plain.set_modes(survey.shown_axis, {day.slot: modes.UPDATING for day in diagnoses})
        Mirror(record, survey.layout).mend(day.slot for day in diagnoses)
    return diagnoses


class _RecordMender:
    def __init__(self, survey: Survey, claim: Claim) -> None:
        self._survey, self._claim, self._record = survey, claim, survey.archive.record
        self._branch = _SIDE_BRANCH if survey.set_back else BRANCH

    def mend(self, slots: Iterable[int]) -> list[Diagnosis]:
        survey, diagnoses = self._survey, []
        if survey.axis is None and survey.plain.shard_files():
            raise StoreError(
                f"Both the record and {survey.plain}/zarr.json are lost, so nothing tells the dates of "
                "the maps that are left. Restore either from a backup, or move that Zarr away."
            )
        batch: dict[int, DayEdit] = {}
        for slot in slots:
            diagnosis = DayCopies(survey, slot).diagnose()
            if not diagnosis.problems:
                continue
            survey.archive.set_aside(slot, diagnosis.unexplained)
            if not diagnosis.record_is_right:
                day = diagnosis.day
                # What is left of a lost day stays in the record until it is made again.
                batch[slot] = DayEdit(
                    day.flag, day.provenance, None if diagnosis.lost else diagnosis.shards, day.revision
                )
            diagnoses.append(replace(diagnosis, shards={}, unexplained={}))
            if sum(edit.size for edit in batch.values()) > BYTES_IN_A_COMMIT:
                self._commit(batch)
                batch = {}
        self._commit(batch)
        return diagnoses

    def _commit(self, days: dict[int, DayEdit]) -> None:
        survey = self._survey
        rewrites_coordinates = not survey.has_sound_coordinates()
        transaction = Transaction(self._record, survey.layout, self._claim, self._branch)
        while transaction.is_open:
            with transaction.attempt() as base:
                # A day that another run has written meanwhile is whole.
                own = {slot: days[slot] for slot in days if base.revision(slot) == survey.base.revision(slot)}
                new_names = [name for name in survey.maps if name not in base.variables]
                maps = {name: converted(survey.layout, survey.maps[name]) for name in new_names}
                if own or base.documents:
                    axis = self._axis(base, own)
                    transaction.commit(Changeset("Repair", own, axis, maps, True, rewrites_coordinates))

    def _axis(self, base: Snapshot, days: dict[int, DayEdit]) -> Axis:
        survey = self._survey
        unexpired = [slot for slot, day in days.items() if day.flag != modes.EXPIRED]
        oldest = min(base.unexpired_slots + unexpired, default=None)
        axis = max(filter(None, (base.axis, survey.axis)), key=lambda axis: axis.moves, default=None)
        if axis is None:
            return Axis(oldest or 0)
        if oldest is None or oldest >= axis.start:
            return axis
        return AxisMoves(self._record).moved(axis, oldest)


def _fall_back(archive: Archive) -> Survey:
    """Point the side branch at the last sound snapshot, which at worst is the empty one."""
    record = archive.record
    candidates = record.snapshot_ids()
    if record.tip(BRANCH) is None:  # Icechunk opens no repository without it
        record.point(BRANCH, candidates[-1] if candidates else EMPTY, None)
    if not record.is_sound(EMPTY):
        record.restore_empty_snapshot()
    base = record.snapshot(next(filter(record.is_sound, _newest_first(record, candidates)), EMPTY))
    record.point(_SIDE_BRANCH, base.id, record.tip(_SIDE_BRANCH))
    newest = record.opened(record.tip(BRANCH))
    return Survey(archive, [base, newest] if newest else [base], set_back=True)


def _newest_first(record: Record, snapshot_ids: list[str]) -> list[str]:
    """By the time written in each, since copying a store changes the times of its files."""
    commits = (record.unless_damaged(partial(record.commit_of, snapshot_id)) for snapshot_id in snapshot_ids)
    return [commit.id for commit in sorted(filter(None, commits), key=lambda commit: commit.written_at)][::-1]
