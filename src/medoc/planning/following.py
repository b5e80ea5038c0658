"""Which days of a following series to make: those whose inputs are not the ones that they drew on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property
from typing import Any

from medoc.archive.archive import WITHDRAWN
from medoc.archive.days import HeldDays
from medoc.dates import days_between
from medoc.planning.agenda import Agenda
from medoc.planning.job import SeriesJob
from medoc.planning.parameters import digest
from medoc.providers.grid_files import GridFile, grid_files
from medoc.records import DaySummary
from medoc.series import Maker, Mode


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
    grids: Mapping[str, GridFile]  # by name, those that there are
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
        return {name: file.version for name, file in self.grids.items()}

    @property
    def inputs(self) -> str:
        return f"{self._sources_digest} {digest(self.grid_versions)}"

    @property
    def _sources_digest(self) -> str:
        return digest(list(self.drawn_on.items()))

    def has_sources_of(self, made: DaySummary) -> bool:
        """Whether that day drew on just these days of the source, in just these versions."""
        return made.inputs.partition(" ")[0] == self._sources_digest

    @property
    def complete(self) -> bool:
        """It is compared by itself, since marking a source's day complete leaves its version as it was."""
        return all(source.complete for source in self.sources)

    def gives(self, held: DaySummary) -> bool:
        """Whether that day is what this plan would make."""
        planned = self.mode, self.fingerprint, self.inputs, self.complete
        return (held.mode, held.fingerprint, held.inputs, held.complete) == planned and not held.failed_check


class Planner:
    """Finds each day's inputs among the source's days. One that failed its check is not drawn on."""

    def __init__(self, job: SeriesJob, source_days: Mapping[date, DaySummary]) -> None:
        maker, self._job = maker_of(job), job
        self._held = {day: summary for day, summary in source_days.items() if not summary.failed_check}
        before, after = maker.window(job.settings)
        self.before, self.after = timedelta(before), timedelta(after)
        self.method: dict[str, Any] = {"revision": maker.revision, "days_before": before, "days_after": after}
        self.method |= maker.parameters(job.settings)
        self._digest, self._modes = digest(self.method), job.series.modes
        final = (day for day, summary in self._held.items() if summary.mode == self._modes[-1])
        self._newest_final = max(final, default=date.min)

    @cached_property
    def _files(self) -> dict[str, dict[date, GridFile]]:
        return {grid.name: grid_files(grid, self._job.settings.source) for grid in self._job.series.grids}

    def plan(self, day: date) -> FollowingPlan:
        window = days_between(day - self.before, day + self.after)
        sources = tuple(self._held[near] for near in window if near in self._held)
        grids = {name: files[day] for name, files in self._files.items() if day in files}
        # Until the final line has come to the window's end, more days are to be expected in it.
        is_final = self._newest_final >= window[-1] and all(near.mode == self._modes[-1] for near in sources)
        return FollowingPlan(day, sources, grids, self._modes[-1 if is_final else 0], self._digest)


def plan_following(job: SeriesJob, asked: Iterable[date] | None = None) -> Agenda[FollowingPlan]:
    """For the days asked, or all. A day that the source lacks is made too, if its window holds others."""
    source, own = source_of(job), job.held
    observed, held, withdrawn = source.summaries, own.summaries, own.withdrawn_summaries
    planner, expired = Planner(job, observed), source.expired
    days = {*observed, *source.withdrawn, *held, *withdrawn}
    days = set(days_between(min(days), max(days)) if days else ())
    days -= (expired | own.expired) - observed.keys()
    agenda = Agenda[FollowingPlan]()
    for day in sorted(days if asked is None else days.intersection(asked)):
        plan, made = planner.plan(day), held.get(day)
        lacking = [grid.name for grid in job.series.grids if grid.name not in plan.grids]
        if day in withdrawn and not withdrawn[day].awaits_remaking:
            agenda.settle(day, "kept", f"{job.series}: {WITHDRAWN}")
        elif made and not job.force and (plan.gives(made) or _has_only_aged(job, planner, made, expired)):
            agenda.settle(day, "unchanged", f"{job.series}: the same inputs")
        elif lacking and (made or plan.sources or day in withdrawn):
            agenda.settle(day, "kept" if made else "waiting", f"{job.series}: no {' or '.join(lacking)}")
        elif made or plan.sources or day in withdrawn:
            agenda.to_make.append(plan)
    return agenda


def _has_only_aged(job: SeriesJob, planner: Planner, made: DaySummary, expired: set[date]) -> bool:
    """A day is not made again, and worse, only because some of the days that it drew on have expired."""
    plan = planner.plan(made.date)
    if (made.mode, made.fingerprint) != (plan.mode, plan.fingerprint) or made.failed_check:
        return False
    if expired.isdisjoint(days_between(plan.day - planner.before, plan.day)):
        return False
    if (record := job.held.provenance(plan.day)) is None:
        return False
    left = {day: version for day, version in record.drawn_on.items() if day not in expired}
    return (left, record.grids) == (plan.drawn_on, plan.grid_versions)
