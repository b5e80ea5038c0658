"""Which days a run looks at, and which of them need work, given what is offered and what is held."""

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from pathlib import Path
from typing import Generic, TypeVar

from medoc.archive.archive import WITHDRAWN
from medoc.archive.days import HeldDays
from medoc.archive.retention import first_day_kept
from medoc.dates import ORIGIN, days_between
from medoc.granules import Granule
from medoc.planning import fleet
from medoc.planning.job import Job
from medoc.planning.notices import collection_notices, has_stalled
from medoc.planning.offers import Offers, is_searched
from medoc.planning.overpasses import once_each
from medoc.planning.rules import DayPlan, completed, may_be_complete, objection, objection_at_a_glance
from medoc.providers.folder import checksum_of, is_local
from medoc.records import DayRecord, DayReport, DaySummary, Outcome
from medoc.series import REPROCESSED, ROLLING

_WIDEST_GAP_DAYS = 31


_Plan = TypeVar("_Plan")


@dataclass
class Agenda(Generic[_Plan]):
    to_make: list[_Plan] = field(default_factory=list)
    to_complete: list[_Plan] = field(default_factory=list)  # the held day only has to be marked complete
    settled: list[DayReport] = field(default_factory=list)  # the days that need no work, and why

    def settle(self, day: date, outcome: Outcome, why: str) -> None:
        self.settled.append(DayReport(date=day, outcome=outcome, message=why))


def days_to_ask_for(job: Job, held: Mapping[date, DaySummary], today: date) -> list[date]:
    """The days of a run without dates: the line's look-back window, and any gap before it since its last day.

    A line of refined granules also looks at every day that it has still to replace or complete.
    """
    line, settings = job.line, job.settings
    lookback: int = getattr(settings, line.lookback_setting)
    first = today - timedelta(days=lookback)
    made = [day for day, summary in held.items() if line.near_real_time or summary.mode == line.mode]
    # A run that was cut short may have made newer days and left a gap, so only days before the window count.
    first = max((day for day in made if day <= first), default=first)
    if line.near_real_time:
        # The provider has withdrawn older near-real-time granules, and DT fills that gap.
        first = max(first, today - timedelta(days=max(lookback, settings.dt_lookback_days)))
    if job.series.expires:
        first = max(first, first_day_kept(today, today, settings) or first)
    days = set(days_between(max(first, ORIGIN), today))
    if not line.near_real_time:
        days |= {
            day for day, summary in held.items() if summary.mode == line.supersedes or not summary.complete
        }
        days |= _days_since_a_stall(job, held)
        days |= {
            day
            for day, summary in job.held.withdrawn_summaries.items()
            if summary.until_final and summary.mode == line.supersedes
        }
    days |= {day for day, summary in held.items() if summary.failed_check and summary.mode == line.mode}
    if job.gridded:
        days |= {day for day in made if (today - day).days < job.gridded.tail_days}
    days |= {day for day, mode in job.held.lost.items() if mode in (None, line.mode, line.supersedes)}
    return sorted(days)


def _days_since_a_stall(job: Job, held: Mapping[date, DaySummary]) -> set[date]:
    """The days since a sensor's collection stopped. Even those marked complete may lack that sensor."""
    return {
        day
        for notice in collection_notices(job.store)
        if (notice.line, notice.kind) == (job.line.name, "stalled") and notice.newest
        for day in held
        if day >= notice.newest and is_searched(job, notice.sensor, day)
    }


def in_batches(days: list[date], size: int) -> list[list[date]]:
    """Split sorted days into runs to search for at once. A long gap ends a run, and is not searched."""
    batches: list[list[date]] = []
    for day in days:
        if not batches or (day - batches[-1][-1]).days > _WIDEST_GAP_DAYS or len(batches[-1]) == size:
            batches.append([])
        batches[-1].append(day)
    return batches


def days_in_folder(offers: Offers, today: date) -> list[date]:
    """The days that a folder has granules for. An impossible date becomes a warning in `offers`."""
    days = sorted({*offers.by_day, *offers.left_aside})
    offers.warnings += [
        f"The granules dated {day} were passed over: the archive runs from {ORIGIN} to today."
        for day in days
        if not ORIGIN <= day <= today
    ]
    return [day for day in days if ORIGIN <= day <= today]


def plan_days(
    job: Job, days: Iterable[date], offers: Offers, held: Mapping[date, DaySummary], today: date
) -> Agenda[DayPlan]:
    agenda, barred = Agenda[DayPlan](), _barred(job)
    for day in days:
        if day in barred:
            agenda.settle(day, "kept", WITHDRAWN)
            continue
        plan = inputs_of(job, day, offers, today)
        planned = _plan_day(job, plan, offers, held.get(day))
        if isinstance(planned, DayPlan):
            agenda.to_make.append(planned)
        elif planned.outcome == "unchanged" and _is_complete_now(job, plan, held[day]):
            agenda.to_complete.append(plan)
        else:
            agenda.settled.append(planned)
    if job.line.near_real_time:
        agenda.to_make.reverse()
    return agenda


def _barred(job: Job) -> set[date]:
    """The days that a withdrawal keeps this line from making. Dust is in every version of a day."""
    barred = {
        day
        for day, hidden in job.held.withdrawn_summaries.items()
        if not (hidden.until_final and job.series.gives_way(hidden.mode, job.mode))
    }
    if job.series == REPROCESSED:
        rolling = HeldDays(job.store, ROLLING, missing_ok=True).withdrawn_summaries
        barred |= {day for day in rolling if not (rolling[day].until_final or day in job.held.summaries)}
    return barred


def inputs_of(job: Job, day: date, offers: Offers, today: date) -> DayPlan:
    offered = offers.by_day.get(day, [])
    granules = once_each(
        granule for granule in offered if not fleet.is_excluded(granule.sensor, day, job.settings)
    )
    failed = tuple(sensor for sensor in offers.failed_searches if is_searched(job, sensor, day))
    newest = {sensor: last for sensor, last in offers.newest.items() if sensor not in failed}
    reached = (*newest.items(), *offers.last_listed.items())
    moved_on = tuple(sorted({sensor for sensor, last in reached if last > day}))
    stalled = tuple(
        sensor for sensor, last in newest.items() if has_stalled(last, job.line, today, job.settings)
    )
    return DayPlan(day, today, tuple(granules), failed, moved_on, stalled)


def _plan_day(job: Job, plan: DayPlan, offers: Offers, held: DaySummary | None) -> DayPlan | DayReport:
    day = plan.day
    if not plan.granules:
        if plan.failed_searches:
            return DayReport(date=day, outcome="failed", message="the search failed", summary=held)
        why = offers.left_aside.get(day, "no granules")
        if day in offers.by_day:
            why = "only granules of excluded sensors"
        return DayReport(date=day, outcome="kept" if held else "not delivered", message=why, summary=held)

    objected = objection_at_a_glance(job, plan, held)
    if objected is None:
        record = job.held.provenance(day) if held else None
        plan = replace(plan, granules=tuple(_as_held(granule, record) for granule in plan.granules))
        objected = objection(job, plan, plan.granules, record)
    if objected:
        return DayReport(date=day, outcome=objected.outcome, message=objected.reason, summary=held)
    return plan


def _is_complete_now(job: Job, plan: DayPlan, held: DaySummary) -> bool:
    record = job.held.provenance(plan.day) if may_be_complete(job, plan, held) else None
    return record is not None and completed(job, plan, record) is not None


def _as_held(granule: Granule, held: DayRecord | None) -> Granule:
    """A file that was only copied or touched keeps the revision under which the day holds it."""
    for known in held.granule_records if held and is_local(granule) else []:
        if known.name == granule.name and known.revision != granule.revision and known.checksum:
            with suppress(OSError):  # reading the granule will report it
                if checksum_of(Path(granule.location), granule.revision) == known.checksum:
                    return replace(granule, revision=known.revision)
    return granule


def days_to_reprocess(job: Job, asked: list[date] | None) -> tuple[set[date], set[date]]:
    """The line's stale days, and the others that a change of its sensors may have given work.

    A sensor that was added may have granules of them, and one that was dropped or has ended is not awaited.
    """
    every = [day for day in job.held.summaries.values() if day.mode == job.mode]
    is_mixed = mixes_editions(job)
    wanted = None if asked is None else set(asked)
    held = [day for day in every if wanted is None or day.date in wanted]
    staleness = job.staleness()
    stale = {day.date for day in held if is_mixed or staleness.step(day)}
    return stale, {day.date for day in held if _has_other_fleet(job, day)} - stale


def mixes_editions(job: Job) -> bool:
    """Whether the days come from several versions of a gridded input. All are then searched for again."""
    days = job.held.summaries.values() if job.series.homogeneous else ()
    return len({day.edition for day in days if day.mode == job.mode}) > 1


def days_to_derive(job: Job, asked: list[date] | None) -> dict[date, bool]:
    """The line's days whose products are out of date. True for each whose earlier steps are up to date."""
    staleness, wanted = job.staleness(), set(asked or ())
    return {
        day.date: staleness.step(day) == "derive"
        for day in job.held.summaries.values()
        if day.mode == job.mode
        and (asked is None or day.date in wanted)
        and staleness.has_other_products(day)
    }


def _has_other_fleet(job: Job, day: DaySummary) -> bool:
    expected = {sensor for sensor in job.sources if is_searched(job, sensor, day.date)}
    asked = {sensor for sensor, status in day.sensor_status.items() if status != "out of service"}
    silent = {sensor for sensor, status in day.sensor_status.items() if status == "not delivered"}
    return bool(expected - asked or (not day.complete and silent - expected))
