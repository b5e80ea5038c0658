"""Keep in the scratch area only what a late granule can still use: the prepared granules of its day."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date, datetime, timedelta
from uuid import uuid4

from medoc.errors import StoreError
from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.records import DayReport
from medoc.steps.prepare import prepared_key
from medoc.steps.scratch import PREFIX, key_for
from medoc.storage.store import Store, StoredObject

_AT_WORK = "at-work"
# A mark that is older was left by a run that was killed.
_LONGEST_WORK = timedelta(hours=6)


@contextmanager
def at_work(store: Store, day: date) -> Iterator[None]:
    """Keep every run from deleting the day's files."""
    store.write(mark := key_for(day, _AT_WORK, uuid4().hex), b"")
    try:
        yield
    finally:
        with suppress(StoreError):  # it must not hide why the day ended, and the mark lapses by itself
            store.delete(mark)


def tidy(job: Job, plan: DayPlan, report: DayReport, now: datetime) -> None:
    """After a day's run, delete what is of no more use, then the longest untouched days over the limit."""
    store, settings = job.store, job.settings
    _cut_back(store, str(plan.day), _keys_wanted(job, plan, report), now)
    days: dict[str, list[StoredObject]] = defaultdict(list)
    for file in store.list(PREFIX):
        day, _, name = file.key.removeprefix(PREFIX).partition("/")
        if name:  # a file outside the days' folders is not ours
            days[day].append(file)
    excess = sum(file.size for files in days.values() for file in files) - settings.scratch_gb * 1e9
    touched = {day: max(file.modified for file in files) for day, files in days.items()}
    for day in sorted(touched, key=touched.__getitem__):
        age, granules = now - touched[day], f"{PREFIX}{day}/granule-"
        if excess > 0 or age.days >= settings.nrt_lookback_days:
            excess -= _cut_back(store, day, (), now)
        elif age > _LONGEST_WORK and not all(file.key.startswith(granules) for file in days[day]):
            excess -= _cut_back(store, day, (granules,), now)  # what a killed run left


def _cut_back(store: Store, day: str, wanted: tuple[str, ...], now: datetime) -> int:
    """Delete the day's files whose keys do not begin like a wanted one, and give their size.

    They are listed afresh, since a run may have begun the day while other days were being deleted.
    """
    files = store.list(f"{PREFIX}{day}/")
    if any(f"/{_AT_WORK}-" in file.key and now - file.modified < _LONGEST_WORK for file in files):
        return 0
    useless = [file for file in files if not file.key.startswith(wanted)]
    store.delete_all(file.key for file in useless)
    return sum(file.size for file in useless)


def _keys_wanted(job: Job, plan: DayPlan, report: DayReport) -> tuple[str, ...]:
    """How the keys of the day's useful files begin. A day may grow while it is recent, or lacks a granule."""
    if report.outcome not in ("published", "sampled"):  # the held day may be of other granules
        return (key_for(plan.day, "granule", ""),)
    is_recent = (plan.today - plan.day).days <= job.settings.nrt_lookback_days
    if is_recent or report.errors or (report.summary and not report.summary.complete):
        return tuple(f"{prepared_key(job, granule)}." for granule in plan.granules)
    return ()
