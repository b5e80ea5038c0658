"""Which days of a following series to make: those whose inputs are not the ones that they drew on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from typing import Any

from medoc.archive.archive import WITHDRAWN
from medoc.archive.days import HeldDays
from medoc.dates import days_between
from medoc.granules import Granule
from medoc.planning.agenda import Agenda, in_batches
from medoc.planning.job import SeriesJob
from medoc.planning.parameters import digest
from medoc.providers.grid_files import GridOffers, in_catalogue, in_folder
from medoc.records import DaySummary, Outcome
from medoc.series import Maker, Mode

# Marks the inputs of a day, and the version of a file, that are near-real-time.
_EARLY = " NRT"
# A producer may replace a recent file under the same name. One this old when it was used is taken as final.
_SETTLED_AFTER = timedelta(90)
_DAYS_OF_A_SEARCH = 1000


def maker_of(job: SeriesJob) -> Maker:
    assert job.series.maker
    return job.series.maker


def source_of(job: SeriesJob) -> HeldDays:
    assert job.series.made_from
    return HeldDays(job.store, job.series.made_from)


@dataclass(frozen=True)
class FollowingPlan:
    """A day of a following series, as the inputs that there are now would make it."""

    day: date
    sources: tuple[DaySummary, ...]  # the other series' days in its window, oldest first
    grids: Mapping[str, Granule]  # the files of outside grids that there are, under `grid_files.key_of`
    mode: Mode
    method: str  # a digest of the maker's revision and parameters

    @property
    def nearest(self) -> DaySummary | None:
        return min(self.sources, key=lambda source: abs(source.date - self.day), default=None)

    @property
    def fingerprint(self) -> str:
        return digest(self.method, self.nearest and self.nearest.fingerprint)

    @property
    def drawn_on(self) -> dict[date, str]:
        return {source.date: f"{source.mode} {source.made_at.isoformat()}" for source in self.sources}

    @property
    def grid_versions(self) -> dict[str, str]:
        return {
            key: f"{file.name} {file.revision}{_EARLY * file.near_real_time}"
            for key, file in self.grids.items()
        }

    @property
    def inputs(self) -> str:
        return f"{self._sources_digest} {digest(self.grid_versions)}{_EARLY * self._is_early}"

    @property
    def _is_early(self) -> bool:
        return any(file.near_real_time for file in self.grids.values())

    @property
    def _sources_digest(self) -> str:
        return digest(list(self.drawn_on.items()))

    def has_sources_of(self, made: DaySummary) -> bool:
        """Whether that day drew on just these days of the source, in just these versions."""
        return made.inputs.partition(" ")[0] == self._sources_digest

    @property
    def complete(self) -> bool:
        """Whether all its source days are complete. One can become so without being made again."""
        return all(source.complete for source in self.sources)

    def differs_only_in_grids(self, held: DaySummary) -> bool:
        """Whether that day is what this plan would make, if the files of outside grids were as they were."""
        is_alike = (held.fingerprint, held.complete) == (self.fingerprint, self.complete)
        return is_alike and self.has_sources_of(held) and not held.failed_check

    def only_revises(self, held: DaySummary) -> bool:
        """Whether it brings that day nothing but other files of outside grids, which are no more final."""
        return self.differs_only_in_grids(held) and (self._is_early or not held.inputs.endswith(_EARLY))

    def gives(self, held: DaySummary) -> bool:
        """Whether that day is what this plan would make."""
        planned = self.mode, self.fingerprint, self.inputs, self.complete
        return (held.mode, held.fingerprint, held.inputs, held.complete) == planned and not held.failed_check


class Planner:
    """Finds each day's inputs among the source's days. One that failed its check is not drawn on."""

    def __init__(self, job: SeriesJob, source_days: Mapping[date, DaySummary]) -> None:
        maker = maker_of(job)
        self._held = {day: summary for day, summary in source_days.items() if not summary.failed_check}
        before, after = maker.window(job.settings)
        self.before, self.after = timedelta(before), timedelta(after)
        self.method: dict[str, Any] = {"revision": maker.revision, "days_before": before, "days_after": after}
        self.method |= maker.parameters(job.settings)
        self._digest, self._modes = digest(self.method), job.series.modes
        final = (day for day, summary in self._held.items() if summary.mode == self._modes[-1])
        self._newest_final = max(final, default=date.min)

    def has_sources(self, day: date) -> bool:
        return any(near in self._held for near in days_between(day - self.before, day + self.after))

    def plan(self, day: date, grids: Mapping[str, Granule] | None = None) -> FollowingPlan:
        window = days_between(day - self.before, day + self.after)
        sources = tuple(self._held[near] for near in window if near in self._held)
        grids = grids or {}
        # Until the final line has come to the window's end, more days are to be expected in it.
        is_final = self._newest_final >= window[-1] and all(near.mode == self._modes[-1] for near in sources)
        is_final = is_final and not any(file.near_real_time for file in grids.values())
        return FollowingPlan(day, sources, grids, self._modes[-1 if is_final else 0], self._digest)


@dataclass
class FollowingAgenda(Agenda[FollowingPlan]):
    offers: GridOffers = field(default_factory=GridOffers)
    outdated: set[date] = field(default_factory=set)  # held days that are to be made again, but lack a file


def plan_following(
    job: SeriesJob, asked: Iterable[date] | None = None, search: bool = False
) -> FollowingAgenda:
    """For the days asked, or all. A day that the source lacks is made too, if its window holds others.

    Only with `search` is a provider asked for the files of outside grids.
    """
    source, own, grids = source_of(job), job.held, job.series.grids
    observed, held, withdrawn = source.summaries, own.summaries, own.withdrawn_summaries
    planner, expired = Planner(job, observed), source.expired
    days = {*observed, *source.withdrawn, *held, *withdrawn}
    days = set(days_between(min(days), max(days)) if days else ())
    days -= (expired | own.expired) - observed.keys()
    agenda, open_days = FollowingAgenda(), []
    is_remote = not job.settings.source and any(grid.collections(job.settings) for grid in grids)
    # A run without dates does not ask the catalogue again about years of finished days.
    skips_settled = is_remote and asked is None and not job.force
    for day in sorted(days if asked is None else days.intersection(asked)):
        if day in withdrawn and not withdrawn[day].awaits_remaking:
            agenda.settle(day, "kept", f"{job.series}: {WITHDRAWN}")
        elif _would_be_blank(job, planner, day, day in held and day in source.withdrawn):
            if day in held or day in withdrawn:
                why = f"{job.series}: the {source.title} has no sound day to make it from"
                agenda.settle(day, "kept" if day in held else "waiting", why)
        elif skips_settled and day in held and _is_settled(planner.plan(day), held[day]):
            agenda.settle(day, "unchanged", f"{job.series}: the same inputs")
        elif day in held or day in withdrawn or planner.has_sources(day):
            open_days.append(day)
    if is_remote and search:
        agenda.offers = in_catalogue(grids, in_batches(open_days, _DAYS_OF_A_SEARCH), job.settings)
    elif job.settings.source and grids:
        agenda.offers = in_folder(grids, job.settings.source)
    for day in open_days:
        plan, made = planner.plan(day, agenda.offers.for_day(grids, day)), held.get(day)
        if made and not job.force and (plan.gives(made) or _has_only_aged(job, planner, plan, made, expired)):
            agenda.settle(day, "unchanged", f"{job.series}: the same inputs")
            continue
        outcome: Outcome = "kept" if made else "waiting"
        if agenda.offers.errors:
            outcome, why = "kept" if made else "failed", "the search failed"
        elif is_remote and not search:
            why = f"left to `medoc {job.series.command}`, which fetches its inputs"
        elif lacking := [grid.name for grid in grids if grid.name not in plan.grids]:
            why = f"no {' or '.join(lacking)}"
        elif made and grids and not job.force and (gone := _files_gone(job, plan)):
            why = f"{gone[0]} is no longer offered; --force makes the day without it"
        else:
            agenda.to_make.append(plan)
            continue
        agenda.settle(day, outcome, f"{job.series}: {why}")
        if made and not plan.differs_only_in_grids(made):
            agenda.outdated.add(day)
    agenda.settled.sort(key=lambda report: report.date)
    return agenda


def _would_be_blank(job: SeriesJob, planner: Planner, day: date, shows_withdrawn: bool) -> bool:
    """Without its source's day, a day would be published empty, and pass for one under cloud.

    That is still better than to go on showing what came from a withdrawn day.
    """
    return not (maker_of(job).fills_gaps or planner.has_sources(day) or shows_withdrawn)


def _is_settled(plan: FollowingPlan, made: DaySummary) -> bool:
    has_final_files = made.made_at.date() - made.date > _SETTLED_AFTER and not made.inputs.endswith(_EARLY)
    return has_final_files and made.mode == plan.mode and plan.differs_only_in_grids(made)


def _files_gone(job: SeriesJob, plan: FollowingPlan) -> list[str]:
    """The final files that the held day drew on, and for which there is now none, or only an early one.

    A producer removes its near-real-time files in time, so the loss of one is no reason to wait.
    """
    record = job.held.provenance(plan.day)
    return [
        version.partition(" ")[0]
        for key, version in (record.grids if record else {}).items()
        if not version.endswith(_EARLY) and (key not in plan.grids or plan.grids[key].near_real_time)
    ]


def _has_only_aged(
    job: SeriesJob, planner: Planner, plan: FollowingPlan, made: DaySummary, expired: set[date]
) -> bool:
    """A day is not made again, and worse, only because some of the days that it drew on have expired."""
    if (made.mode, made.fingerprint) != (plan.mode, plan.fingerprint) or made.failed_check:
        return False
    if expired.isdisjoint(days_between(plan.day - planner.before, plan.day)):
        return False
    if (record := job.held.provenance(plan.day)) is None:
        return False
    left = {day: version for day, version in record.drawn_on.items() if day not in expired}
    return (left, record.grids) == (plan.drawn_on, plan.grid_versions)
