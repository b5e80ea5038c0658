"""The rules of the archive: whether a day is made, waited for or left as it is.

They are asked three times: before any download, once the granules are read, and inside the commit.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from medoc.granules import Granule, facts_of, parse_name
from medoc.planning import fleet
from medoc.planning.job import Job
from medoc.planning.overpasses import Pass, counterparts, without_counterpart
from medoc.planning.parameters import digest
from medoc.planning.redelivery import damage_of
from medoc.planning.staleness import Staleness
from medoc.records import DayRecord, DaySummary, GranuleRecord, Outcome

# A ratio of pixel sizes. So 1.2 km is coarser than 300 m, and 4 km than 1 km, but 1.2 km is as good as 1 km.
_CLEARLY_COARSER = 1.5


@dataclass(frozen=True)
class DayPlan:
    """A day's inputs, one granule for each overpass, and what is known of each sensor's collection."""

    day: date
    today: date
    granules: tuple[Granule, ...]
    failed_searches: tuple[str, ...] = ()
    moved_on: tuple[str, ...] = ()  # sensors with granules of a later day, so no more will come for this one
    stalled: tuple[str, ...] = ()  # sensors whose newest granule is older than the deadline

    def by_sensor(self) -> dict[str, list[Granule]]:
        sensors = sorted({granule.sensor for granule in self.granules})
        return {
            sensor: [granule for granule in self.granules if granule.sensor == sensor] for sensor in sensors
        }


@dataclass(frozen=True)
class Objection:
    """Why a day is not made, in the words of the run's summary."""

    outcome: Outcome
    reason: str


@dataclass(frozen=True)
class Awaited:
    """The inputs that a day still lacks to be complete."""

    overpasses: list[GranuleRecord]
    sensors: list[str]

    def __bool__(self) -> bool:
        return bool(self.overpasses or self.sensors)

    @property
    def all_sensors(self) -> list[str]:
        return sorted({*self.sensors, *(overpass.sensor for overpass in self.overpasses)})


def inputs_digest(inputs: Iterable[Pass], failed_searches: Iterable[str] = ()) -> str:
    return digest(sorted((granule.name, granule.revision) for granule in inputs), sorted(failed_searches))


def objection_at_a_glance(job: Job, plan: DayPlan, held: DaySummary | None) -> Objection | None:
    """The objections that need only the held day's summary, so that an idle run reads no provenance."""
    if held is None:
        return None
    if job.series.gives_way(job.mode, held.mode):
        return Objection("kept", f"the day is {held.mode}, which {job.mode} never replaces")
    offered = inputs_digest(plan.granules, plan.failed_searches)
    if _same_processing(job, plan, held) and held.inputs == offered:
        return Objection("unchanged", "same inputs")
    return None


def objection(job: Job, plan: DayPlan, inputs: Sequence[Pass], held: DayRecord | None) -> Objection | None:
    """Why a day made of `inputs` must not take the place of `held`; None if it may.

    `inputs` are the plan's granules until they are read, and then those that could be.
    """
    if objected := objection_at_a_glance(job, plan, held):
        return objected
    if held and _same_processing(job, plan, held) and not _brings_news(plan, inputs, held):
        return Objection("unchanged", "no new or revised granule")
    # Look for damaged re-deliveries once more: another run may have published the day since the review.
    sound = [
        granule
        for granule in inputs
        if isinstance(granule, Granule) or not damage_of(granule, held, job.force)
    ]
    if held and (lost := _lost(job, plan, sound, held)):
        return Objection("kept", f"the new day would lack {_some(granule.name for granule in lost)}")
    if held and (objected := _would_be_coarser(job, plan, inputs, held)):
        return objected
    return _reason_to_wait(job, plan, held)


def awaited(job: Job, plan: DayPlan, inputs: Sequence[Pass], held: DayRecord | None) -> Awaited:
    """What a day of refined granules lacks to be complete."""
    if job.line.near_real_time:
        return Awaited([], [])
    if held is None:
        overpasses, sensors = [], [] if job.settings.source else list(job.sensors)
    elif held.mode == job.line.supersedes:
        overpasses = [granule for granule in held.granule_records if granule.status != "outside"]
        # A collection that has stalled may have been missing from the NRT day as well.
        sensors = [sensor for sensor in job.sensors if sensor in plan.stalled]
    else:
        overpasses, sensors = held.awaited_overpasses, held.awaited_sensors
    if not job.settings.source:  # a sensor that has ended is not searched for, so nothing of it can come
        overpasses = [
            overpass for overpass in overpasses if fleet.is_expected(overpass.sensor, plan.day, job.settings)
        ]
    delivered = {granule.sensor for granule in inputs}
    return Awaited(
        [overpass for overpass in _wanted(job, plan, overpasses) if not counterparts(overpass, inputs)],
        [sensor for sensor in sensors if sensor not in delivered and _may_yet_come(job, plan, sensor)],
    )


def may_be_complete(job: Job, plan: DayPlan, held: DaySummary) -> bool:
    """Whether an incomplete day may no longer lack anything, although no granule has come."""
    if held.complete or held.mode != job.mode or job.line.near_real_time:
        return False
    return not any(_may_yet_come(job, plan, sensor) for sensor in held.lacks)


def completed(job: Job, plan: DayPlan, held: DayRecord) -> DayRecord | None:
    """The provenance marked complete, if all that it awaited missed the region or is no longer wanted."""
    read = held.granule_records
    had_no_failure = all(granule.status != "failed" for granule in read) and held.inputs == inputs_digest(
        read
    )
    if not (may_be_complete(job, plan, held) and had_no_failure) or awaited(job, plan, read, held):
        return None
    return held.model_copy(
        update={"complete": True, "lacks": [], "awaited_overpasses": [], "awaited_sensors": []}
    )


def _may_yet_come(job: Job, plan: DayPlan, sensor: str) -> bool:
    return sensor not in plan.moved_on and fleet.is_expected(sensor, plan.day, job.settings)


def _reason_to_wait(job: Job, plan: DayPlan, held: DayRecord | None) -> Objection | None:
    deadline = plan.day + timedelta(days=job.settings.dt_deadline_days)
    if plan.today >= deadline or (held and held.mode != job.line.supersedes):
        return None
    # A granule that fails has arrived all the same: it makes the day incomplete, and holds up nothing.
    lacking = awaited(job, plan, plan.granules, held)
    if names := [overpass.name for overpass in lacking.overpasses if overpass.sensor not in plan.stalled]:
        return Objection("waiting", f"no refined counterpart yet of {_some(names)}; waits until {deadline}")
    if not job.force and (sensors := [sensor for sensor in lacking.sensors if sensor not in plan.stalled]):
        return Objection(
            "waiting", f"no refined granules yet of {', '.join(sensors)}; waits until {deadline}"
        )
    return None


def _same_processing(job: Job, plan: DayPlan, held: DaySummary) -> bool:
    if job.forces(held) or held.failed_check or held.mode != job.mode:
        return False
    if not job.remakes_stale:
        return True
    is_stale = Staleness(job.processing, job.settings).step(held)
    return held.edition == job.edition_of(plan.granules) and not is_stale


def _brings_news(plan: DayPlan, inputs: Sequence[Pass], held: DayRecord) -> bool:
    read = [granule for granule in held.granule_records if granule.status != "failed"]
    known = {(granule.name, granule.revision) for granule in read}
    if any((granule.name, granule.revision) not in known for granule in inputs):
        return True
    # A search that failed when the day was made has now answered, with nothing: the day is complete.
    return held.inputs != inputs_digest(read) and not plan.failed_searches and len(inputs) == len(read)


def _lost(job: Job, plan: DayPlan, inputs: Sequence[Pass], held: DayRecord) -> list[GranuleRecord]:
    """The held day's granules that the new day would lose without being allowed to."""
    may_drop_absent = job.force or held.mode != job.mode
    lost = []
    for overpass in without_counterpart(_used(job, plan, held), inputs):
        offered = counterparts(overpass, plan.granules)
        if not offered:
            # `--force` may drop an overpass that is no longer offered, and so may DT once it has waited.
            # Neither may if the search failed, since the overpass may then still be there.
            is_lost = not may_drop_absent or overpass.sensor in plan.failed_searches
        else:
            # OLCI's frames replace its half-orbit file only if none is missing. A provider lists all the
            # frames that touch the region, but a folder may hold only some.
            all_read = len(counterparts(overpass, inputs)) == len(offered)
            is_lost = not all_read or not (may_drop_absent or job.settings.source is None)
        lost += [overpass] * is_lost
    return lost


def _would_be_coarser(job: Job, plan: DayPlan, inputs: Sequence[Pass], held: DayRecord) -> Objection | None:
    """Object if a granule of the held day would be replaced by a coarser one, unless that was asked for."""
    for old in [] if job.force else _used(job, plan, held):
        for new in counterparts(old, inputs):
            fine, coarse = (facts_of(granule.name).pixel_km for granule in (old, new))
            if coarse > _CLEARLY_COARSER * fine and not _is_chosen(job, held, old, new):
                by_key = _follows_the_key(job, old, new)
                remedy = "set EUMETSAT's key, or MEDOC_OLCI_PROVIDER=nasa" if by_key else ""
                force = "give --force" if held.mode == job.mode else ""
                return Objection(
                    "kept",
                    f"{old.sensor} is held at {fine:g} km and offered at {coarse:g} km only; "
                    f"to make the day again, {' and '.join(filter(None, (remedy, force)))}",
                )
    return None


def _is_chosen(job: Job, held: DayRecord, old: Pass, new: Pass) -> bool:
    """Whether the settings ask for the coarser granule, so that it needs no `--force`."""
    if job.gridded:  # a series meant for trends has to follow its one edition
        return job.settings.source is None
    return held.mode != job.mode and not _follows_the_key(job, old, new)


def _follows_the_key(job: Job, old: Pass, new: Pass) -> bool:
    """Whether the producer has changed only because EUMETSAT's key is missing from this run."""
    producers = [named.producer for granule in (old, new) if (named := parse_name(granule.name))]
    is_open = job.settings.olci_provider == "auto" and job.settings.source is None
    return is_open and producers == ["eumetsat", "nasa"]


def _used(job: Job, plan: DayPlan, held: DayRecord) -> list[GranuleRecord]:
    return _wanted(job, plan, [granule for granule in held.granule_records if granule.status == "used"])


def _wanted(job: Job, plan: DayPlan, records: list[GranuleRecord]) -> list[GranuleRecord]:
    return [
        granule
        for granule in records
        if granule.sensor in job.sources and not fleet.is_excluded(granule.sensor, plan.day, job.settings)
    ]


def _some(names: Iterable[str]) -> str:
    first, *others = names
    return f"{first} and {len(others)} more" if others else first
