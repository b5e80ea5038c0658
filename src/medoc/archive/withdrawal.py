"""What an operator does about a bad day: hide it, bring it back, or return it to its previous version."""

from collections.abc import Collection, Iterable
from datetime import date
from typing import Literal

from medoc import clock
from medoc.archive import modes
from medoc.archive.archive import Archive
from medoc.archive.changesets import Changeset, DayEdit
from medoc.archive.record import Snapshot, StoredDay
from medoc.dates import day_of, slot_of, spells
from medoc.records import DayRecord, DaySummary, Intervention
from medoc.series import WIDEST_WINDOW


def withdraw_days(
    archive: Archive, first: date, last: date, why: str, until_final: bool = False
) -> list[date]:
    """Hide the days held in a range from readers. Their values stay in the record.

    A day that is withdrawn already takes the new reason, if that changes what may replace it.
    """
    if not _is_ready(archive):
        return []
    with archive.transaction() as transaction:
        while transaction.is_open:
            with transaction.attempt() as base:
                days = {}
                for slot in _between(base.held_slots, first, last):
                    base.shards(archive.existing_layout(), slot)  # soon the only copy, so it must be sound
                    days[slot] = DayEdit(
                        modes.WITHDRAWN, _noting(base.day(slot), "withdrawn", why, until_final=until_final)
                    )
                for slot in _between(base.slots(modes.WITHDRAWN), first, last):
                    made = (hidden := base.day(slot)).provenance
                    if made and (made.awaits_remaking or made.until_final != until_final):
                        days[slot] = DayEdit(
                            modes.WITHDRAWN, _noting(hidden, "withdrawn", why, until_final=until_final)
                        )
                if days:
                    transaction.commit(Changeset(f"Withdraw {first} to {last}", days, removes_days=True))
    return list(map(day_of, days))


def held_back(withdrawn: Iterable[DaySummary]) -> list[str]:
    """A sentence for each spell of quick days whose withdrawal also keeps their final versions out."""
    days = (
        day.date for day in withdrawn if day.mode == "NRT" and not (day.until_final or day.awaits_remaking)
    )
    return [
        f"The final version of {first}{f' to {last}' * (last > first)} is held back too, until "
        "`medoc restore`. If only the quick files were at fault, withdraw again with --until-final"
        for first, last in spells(days)
    ]


def hide_days_drawing_on(archive: Archive, withdrawn: Collection[date]) -> None:
    """Hide a following series' days that were made from withdrawn days, until they are made again."""
    if not (withdrawn and _is_ready(archive)):
        return
    near = {slot_of(day) + step for day in withdrawn for step in range(-WIDEST_WINDOW, WIDEST_WINDOW + 1)}
    with archive.transaction() as transaction:
        while transaction.is_open:
            with transaction.attempt() as base:
                days = {}
                for slot in near.intersection(base.held_slots):
                    day = base.day(slot)
                    if day.provenance and (bad := day.provenance.drawn_on.keys() & withdrawn):
                        why = f"it drew on {min(bad)}, which is withdrawn"
                        days[slot] = DayEdit(modes.WITHDRAWN, _noting(day, "withdrawn", why, True))
                if days:
                    transaction.commit(Changeset("Hide what drew on withdrawn days", days, removes_days=True))


def restore_days(
    archive: Archive, days: Collection[date], why: str = "", outdated: Collection[date] = ()
) -> list[date]:
    """Bring back those of the days that are withdrawn. One that was lost meanwhile is left to the next run.

    An `outdated` day of a following series stays hidden, and only becomes free to be made again.
    """
    if not _is_ready(archive):
        return []
    with archive.transaction() as transaction:
        while transaction.is_open:
            with transaction.attempt() as base:
                edits = {}
                for slot in sorted({*base.slots(modes.WITHDRAWN, modes.ABSENT)} & {*map(slot_of, days)}):
                    if (day := base.day(slot)).flag != modes.WITHDRAWN:
                        if day.is_withdrawn:
                            edits[slot] = DayEdit(modes.ABSENT, _noting(day, "restored", why))
                    elif day_of(slot) in outdated:
                        edits[slot] = DayEdit(modes.WITHDRAWN, _noting(day, "restored", why, True))
                    else:
                        base.shards(archive.existing_layout(), slot)  # raises if they are damaged
                        provenance = _noting(day, "restored", why)
                        edits[slot] = DayEdit(modes.FLAG_OF_MODE[provenance.mode], provenance)
                if edits:
                    transaction.commit(Changeset(f"Restore {min(days)} to {max(days)}", edits))
    return list(map(day_of, edits))


def roll_back(archive: Archive, day: date, withdrawn_sources: Collection[date] = ()) -> bool:
    """Return a day to the version before its present one.

    False if the record's history has none, or if that version was made from a day that has been withdrawn.
    """
    if not _is_ready(archive):
        return False
    with archive.transaction() as transaction:
        while transaction.is_open:
            with transaction.attempt() as base:
                if edit := _rolled_back(archive, base, slot_of(day), withdrawn_sources):
                    transaction.commit(Changeset(f"Roll back {day}", {slot_of(day): edit}))
    return transaction.committed is not None


def _rolled_back(
    archive: Archive, base: Snapshot, slot: int, withdrawn_sources: Collection[date]
) -> DayEdit | None:
    present = base.day(slot).provenance if base.mode(slot) in modes.RECORDED else None
    if not (present and (older := _previous(archive, base, slot))):
        return None
    before = older.day(slot)
    assert before.provenance
    if before.provenance.awaits_remaking or before.provenance.drawn_on.keys() & withdrawn_sources:
        return None
    why = f"from the {present.mode} day made at {present.made_at:%Y-%m-%d %H:%M} UTC"
    if before.is_withdrawn:
        why += f", to a version that had been withdrawn ({before.provenance.interventions[-1].why})"
    provenance = _noting(before, "rolled back", why)
    since = [note for note in present.interventions if note not in provenance.interventions]
    provenance.interventions = sorted(since + provenance.interventions, key=lambda note: note.at)
    return DayEdit(
        modes.FLAG_OF_MODE[provenance.mode], provenance, older.shards(archive.existing_layout(), slot)
    )


def _previous(archive: Archive, base: Snapshot, slot: int) -> Snapshot | None:
    """The newest snapshot that has another version of the day. Hiding or amending a day makes no version."""

    def version(day: StoredDay) -> object:
        return day.provenance and (day.provenance.mode, day.provenance.made_at, day.shards)

    present = version(base.day(slot))
    for info in archive.record.history(base.id):
        if info.parent_id and slot in info.metadata.get("slots", [slot]):
            parent = archive.record.snapshot(info.parent_id)
            if parent.mode(slot) in modes.RECORDED and version(parent.day(slot)) != present:
                return parent
    return None


def _between(slots: list[int], first: date, last: date) -> list[int]:
    return [slot for slot in slots if first <= day_of(slot) <= last]


def _is_ready(archive: Archive) -> bool:
    """Finish any interrupted copy. False for a series without days."""
    archive.existing_layout()
    archive.repair()
    return archive.has_record()


def _noting(
    day: StoredDay,
    action: Literal["withdrawn", "restored", "rolled back"],
    why: str = "",
    awaits_remaking: bool = False,
    until_final: bool = False,
) -> DayRecord:
    assert day.provenance
    note = Intervention(action=action, why=why, at=clock.now())
    state = {"awaits_remaking": awaits_remaking, "until_final": until_final}
    return day.provenance.model_copy(update={"interventions": [*day.provenance.interventions, note], **state})
