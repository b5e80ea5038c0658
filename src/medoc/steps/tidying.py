"""Keep in the scratch area only what a late granule can still use: the prepared granules of its day."""

from collections import defaultdict
from collections.abc import Collection
from datetime import date, datetime, timedelta
from uuid import uuid4

from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.records import DayReport
from medoc.steps.prepare import prepared_key
from medoc.steps.scratch import PREFIX, key_for
from medoc.storage.store import Store, StoredObject

_AT_WORK = "at-work"
# A mark that is older was left by a run that was killed.
_LONGEST_WORK = timedelta(hours=6)


def mark_at_work(store: Store, day: date) -> str:
    """Keep every run from deleting the day's files, until `tidy` is given the mark that this returns."""
    store.write(mark := key_for(day, _AT_WORK, uuid4().hex), b"")
    return mark


def tidy(job: Job, plan: DayPlan, report: DayReport, mark: str, now: datetime) -> None:
    """After a day's run, delete what is of no more use, then the longest untouched days over the limit."""
    store, settings = job.store, job.settings
    store.delete(mark)
    days: dict[str, list[StoredObject]] = defaultdict(list)
    for file in store.list(PREFIX):
        days[file.key.removeprefix(PREFIX).partition("/")[0]].append(file)
    excess = sum(file.size for files in days.values() for file in files) - settings.scratch_gb * 1e9
    idle = {day: files for day, files in days.items() if not any(_is_at_work(file, now) for file in files)}

    def delete(files: Collection[StoredObject]) -> int:
        for file in files:
            store.delete(file.key)
        return sum(file.size for file in files)

    if files := idle.get(str(plan.day)):
        wanted = _keys_wanted(job, plan, report)
        excess -= delete([file for file in files if not file.key.startswith(wanted)])
        idle[str(plan.day)] = [file for file in files if file.key.startswith(wanted)]
    touched = {day: max(file.modified for file in files) for day, files in idle.items() if files}
    for day in sorted(touched, key=touched.__getitem__):
        if excess > 0 or (now - touched[day]).days >= settings.nrt_lookback_days:
            excess -= delete(idle[day])


def _is_at_work(file: StoredObject, now: datetime) -> bool:
    return f"/{_AT_WORK}-" in file.key and now - file.modified < _LONGEST_WORK


def _keys_wanted(job: Job, plan: DayPlan, report: DayReport) -> tuple[str, ...]:
    """How the keys of the day's useful files begin. A day may grow while it is recent, or lacks a granule."""
    if report.outcome not in ("published", "sampled"):  # the held day may be of other granules
        return (key_for(plan.day, "granule", ""),)
    is_recent = (plan.today - plan.day).days <= job.settings.nrt_lookback_days
    if is_recent or report.errors or (report.summary and not report.summary.complete):
        return tuple(f"{prepared_key(job, granule)}." for granule in plan.granules)
    return ()
