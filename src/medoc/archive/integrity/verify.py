"""`medoc verify`: read both copies of a store's days, and mend them if asked."""

import logging
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from datetime import date
from functools import partial
from itertools import compress

from medoc import clock
from medoc.archive.archive import Archive
from medoc.archive.claims import ABANDONED_AFTER, PATIENCE_SECONDS, open_claims
from medoc.archive.integrity.diagnosis import DayCopies
from medoc.archive.integrity.repair import repair_series
from medoc.archive.integrity.survey import Survey, survey_newest
from medoc.archive.reports import last_verification, save_verification
from medoc.archive.repository import BRANCH
from medoc.dates import day_of, slot_of
from medoc.errors import StoreError
from medoc.records import Damage, Verification
from medoc.series import every_series
from medoc.settings.archive import ArchiveSettings
from medoc.storage.objects import CONNECTIONS, in_parallel
from medoc.storage.store import Store

log = logging.getLogger(__name__)

CALIBRATION = "calibration"  # in the place of a series' name
UNSOUND = "the record's newest snapshot, or something that it needs, is lost or damaged"
_DAYS_BETWEEN_NOTICES = 100
_CELLS_AT_ONCE = 12_000_000  # two days of the basin at 1 km

# It is given all the slots that have a day, and returns those to verify.
_Choice = Callable[[list[int]], list[int]]


def verify_store(
    store: Store, settings: ArchiveSettings, first: date | None = None, last: date | None = None,
    *, repair: bool = False, routine: bool = False,
    calibration: Callable[[slice], Iterable[str]] | None = None,
) -> Verification:  # fmt: skip
    """Check the days from `first` to `last`, and keep the result in the store.

    A routine check reads the newest days, a share of the rest that differs each time, and the days known to
    be damaged. Each series' metadata is always checked.

    `calibration` gives the faults in a share of the calibration's maps. A range of days leaves those out.
    """
    Archive(store).existing_layout()
    for series in every_series().values():
        Archive(store, series).check_format()
    before = _earlier_result(store)
    result = Verification(finished_at=clock.now(), routine_runs=before.routine_runs + routine)

    def in_range(day: date) -> bool:
        return (first or day) <= day <= (last or day)

    for series in every_series().values():
        known = [entry for entry in before.damage if entry.series == series.name and entry.date]
        suspects = {slot_of(entry.date) for entry in known if entry.date}

        def choose(slots: list[int], suspects: set[int] = suspects) -> list[int]:
            share = routine_share(slots, before.routine_runs, settings) | suspects if routine else set(slots)
            return [slot for slot in slots if slot in share and in_range(day_of(slot))]

        _verify_series(Archive(store, series), choose, repair, result)
        result.damage += [entry for entry in known if entry.date and not in_range(entry.date)]
    faults = [damage.message for damage in before.damage if damage.series == CALIBRATION]
    if calibration and not first:
        cycle = settings.verify_cycle_days if routine and not faults else 1
        faults = list(calibration(slice(before.routine_runs % cycle, None, cycle)))
    result.damage += [Damage(series=CALIBRATION, message=fault) for fault in faults]
    result.finished_at = clock.now()
    try:
        save_verification(store, result)
    except StoreError as error:  # what was found matters more, as on a full disk
        log.warning("The result is not kept for the dashboard. %s", error)
    return result


def routine_share(slots: list[int], runs_before: int, settings: ArchiveSettings) -> set[int]:
    """The newest days, and of the others those whose turn it is."""
    cycle, newest = settings.verify_cycle_days, slots[::-1][: settings.verify_newest_days]
    return {slot for slot in slots if slot % cycle == runs_before % cycle}.union(newest)


def _earlier_result(store: Store) -> Verification:
    try:
        return last_verification(store) or Verification(finished_at=clock.now())
    except StoreError as error:
        log.warning("%s", error)
        return Verification(finished_at=clock.now())


def _verify_series(archive: Archive, choose: _Choice, repair: bool, result: Verification) -> None:
    name = archive.series.name
    if not (archive.record.exists() or archive.was_written()):
        return
    checked, damage = _examine(archive, choose)
    if repair and damage:
        mended = repair_series(archive, [slot_of(entry.date) for entry in damage if entry.date])
        result.repaired += [entry for entry in damage if not entry.date]
        for entry in mended:
            told = Damage(series=name, date=day_of(entry.slot), message="; ".join(entry.problems))
            (result.lost if entry.lost else result.repaired).append(told)
        touched = {entry.slot for entry in mended} | {slot_of(entry.date) for entry in damage if entry.date}
        again, damage = _examine(archive, lambda slots: sorted(touched) if checked else choose(slots))
        checked = checked or again
    result.days_checked += checked
    result.damage += damage


def _examine(archive: Archive, choose: _Choice) -> tuple[int, list[Damage]]:
    """How many days were read, and the damage found.

    The first look takes no lock, so that writers go on. What it finds may be a write in progress, and is
    looked at again once the writers are out of the way.
    """
    name = archive.series.name
    with archive.record.failing("read"):
        if (survey := survey_newest(archive)) is None:
            return 0, [Damage(series=name, message=UNSOUND)]
        slots, suspects = choose(survey.slots()), list[int]()
        # A small day costs little but waiting for its files, and a large one takes much memory.
        at_once = _CELLS_AT_ONCE // survey.layout.grid.size
        # A disk keeps nobody waiting, and there one call for many days is quicker than threads.
        reads_ahead = archive.store.is_local and at_once >= _DAYS_BETWEEN_NOTICES
        threads = 1 if reads_ahead else min(CONNECTIONS, at_once)
        for first in range(0, len(slots), _DAYS_BETWEEN_NOTICES):
            batch = slots[first : first + _DAYS_BETWEEN_NOTICES]
            if reads_ahead:  # if this fails, each day is read by itself, which tells the damaged ones
                archive.record.unless_damaged(partial(survey.base.fetch_ahead, survey.layout, batch))
            suspects += compress(batch, in_parallel(partial(_has_problems, survey), batch, threads))
            if len(batch) == _DAYS_BETWEEN_NOTICES:
                log.info("%s: %d of %d days read.", name, first + len(batch), len(slots))
        if not suspects and not list(survey.problems()):
            return len(slots), []
        with _without_writers(archive):
            newest = archive.record.opened(archive.record.tip(BRANCH))
            survey = Survey(archive, [newest or survey.base])
            damage = [Damage(series=name, message=problem) for problem in survey.problems()]
            for slot in suspects:
                if problems := DayCopies(survey, slot).diagnose().problems:
                    damage.append(Damage(series=name, date=day_of(slot), message="; ".join(problems)))
    return len(slots), damage


def _has_problems(survey: Survey, slot: int) -> bool:
    return bool(DayCopies(survey, slot).diagnose().problems)


def _without_writers(archive: Archive) -> ExitStack:
    """Take the series' lock. On S3 and on a read-only disk, where none keeps writers out, wait for them."""
    stack, is_locked = ExitStack(), False
    with suppress(StoreError):
        stack.enter_context(archive.record.lock())
        is_locked = archive.store.is_local
    deadline = time.monotonic() + PATIENCE_SECONDS
    with stack:
        while not is_locked and time.monotonic() < deadline and _has_live_claim(archive):
            time.sleep(0.25)
        return stack.pop_all()


def _has_live_claim(archive: Archive) -> bool:
    return any(clock.now() - claim.modified <= ABANDONED_AFTER for claim in open_claims(archive.record))
