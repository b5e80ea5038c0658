"""Make the days of a following series: give its maker the inputs, and note what each day drew on."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from medoc import clock
from medoc.archive.days import HeldDays, version_of
from medoc.archive.water import water_of
from medoc.calibration.climatology import usual_values
from medoc.granules import Granule
from medoc.planning.following import FollowingPlan, Planner, maker_of, source_of
from medoc.planning.job import SeriesJob, calibration_for
from medoc.planning.rules import Objection
from medoc.records import DayRecord, DayReport, FillFacts, credit_of
from medoc.steps.commit import MadeDay
from medoc.steps.day_by_day import DayByDay
from medoc.variables import Usual, core_variables, variable

if TYPE_CHECKING:
    from medoc.steps.outside_maps import OutsideMaps

Maps = Mapping[str, NDArray[Any]]
_Kept = TypeVar("_Kept")

# The source's algorithms go along, so that a file of the following series names them too.
_INHERITED = ("algorithms", "products")


@dataclass(frozen=True)
class Made:
    """What a maker returns in the place of bare maps, if it has something to say of the day."""

    maps: Maps
    facts: Mapping[str, Any] = field(default_factory=dict)  # fields of the day's DayRecord


class Given:
    """A day's inputs, as a maker sees them. One serves a whole batch, and moves from day to day."""

    plan: FollowingPlan
    climatology: str | None  # the calibration whose climatology this day has used

    def __init__(self, job: SeriesJob, source: HeldDays) -> None:
        self.grid, self.settings = job.grid, job.settings
        self._job, self._source = job, DayByDay(source)
        self._kept: dict[tuple[object, date | None], Any] = {}

    def move_to(self, plan: FollowingPlan, outside: Maps | None = None) -> None:
        self._outside = outside or {}
        self.plan, self.climatology, window = plan, None, {None, *plan.drawn_on}
        self._kept = {key: kept for key, kept in self._kept.items() if key[1] in window}

    def __getitem__(self, name: str) -> NDArray[Any]:
        """The day's own map of an outside grid, or of a variable of the source. NaN is no value."""
        return self._outside[name] if name in self._outside else self.read(name, self.plan.day)

    def read(self, name: str, day: date) -> NDArray[Any]:
        """The source's map of a day of the window. It is empty for a day that is not drawn on."""
        if day not in self.plan.drawn_on:
            return variable(name).blank(self.grid.shape)
        return self._source.read(name, day)

    def once(self, function: Callable[["Given"], _Kept]) -> _Kept:
        """`function(self)`, worked out once for the whole batch."""
        if (function, None) not in self._kept:
            self._kept[function, None] = function(self)
        kept: _Kept = self._kept[function, None]
        return kept

    def over_window(self, function: Callable[["Given", date], _Kept]) -> dict[date, _Kept]:
        """`function(self, day)` for each day of the window, worked out once while the day stays in it."""
        for day in self.plan.drawn_on:
            if (function, day) not in self._kept:
                self._kept[function, day] = function(self, day)
        return {day: self._kept[function, day] for day in self.plan.drawn_on}

    @cached_property
    def water(self) -> NDArray[np.bool_]:
        return water_of(self._job.store)

    def usual(self, name: str, index: NDArray[np.int32]) -> Usual | None:
        """A variable's climatology on this day of the year, in those cells; None if there is none."""
        store, methods = self._job.store, self.settings.methods
        normals = usual_values(store, self._calibration, self.grid, self.plan.day, index, methods, name)
        if name in normals:
            self.climatology = self._calibration
        return normals.get(name)

    @cached_property
    def _calibration(self) -> str | None:
        return calibration_for(self._job.series, self.settings, self._job.store, self.grid)


class Following:
    """Makes a batch's days from one snapshot of their source."""

    def __init__(self, job: SeriesJob, plans: Iterable[tuple[date, Mapping[str, Granule]] | None]) -> None:
        """`plans` are the days with their files of outside grids. A day that needs none may give None."""
        self._files = dict(filter(None, plans))
        maker = maker_of(job)
        self._job, self.stage = job, maker.step
        self._function = resolve_name(maker.function) if isinstance(maker.function, str) else maker.function
        self._source = self._newest = source_of(job)
        self._planner, self._given = Planner(job, self._source.summaries), Given(job, self._source)

    def make(self, report: DayReport) -> MadeDay | Objection:
        job, day, grids = self._job, report.date, self._job.series.grids
        files = self._files.get(day, {})
        plan, simulated = self._planner.plan(day, files), False
        outside: Maps = {}
        lacking = [grid.name for grid in grids if grid.name not in files]
        if grids and not lacking:
            outside, simulated = self._outside.of_day(files)
            lacking = [name for name, values in outside.items() if np.isnan(values).all()]
        if lacking:
            why = f"{job.series}: no {' or '.join(lacking)} in the region"
            return Objection("kept" if day in job.held.summaries else "waiting", why)
        self._given.move_to(plan, outside)
        made = self._function(self._given)
        made = made if isinstance(made, Made) else Made(made)
        entries = list(map(variable, core_variables(job.series)))
        index = np.flatnonzero(~np.isnan(entries[0].valid(made.maps[entries[0].name]))).astype(np.int32)
        values = {
            entry.name: entry.valid(made.maps[entry.name].take(index)).astype(entry.dtype)
            for entry in entries
        }

        def objection(held: DayRecord | None) -> Objection | None:
            if changed := self._changed_sources(plan):
                return Objection("kept", f"{job.series}: {min(changed)} has just been withdrawn or replaced")
            if grids and held and not job.force and plan.only_revises(held) and len(index) < held.cells:
                return Objection("kept", f"{job.series}: the new files cover less; --force takes them")
            is_done = held and plan.gives(held) and not job.force
            return Objection("kept", f"{job.series}: another run has just made it") if is_done else None

        facts = {"fill": self._fill_of_source(plan, index), **made.facts}
        facts |= {"simulated": True} if simulated else {}
        return MadeDay(self._provenance(plan).model_copy(update=facts), index, values, objection)

    def _fill_of_source(self, plan: FollowingPlan, index: NDArray[np.int32]) -> FillFacts | None:
        """What labels a day "gap-filled" wherever it is shown, if it is made from one that is."""
        if not (plan.nearest and plan.nearest.fill):
            return None
        observed = int(np.count_nonzero(self._given["OBSERVED"].take(index) == 1))
        return FillFacts(days=plan.nearest.fill.days, observed_cells=observed)

    @cached_property
    def _outside(self) -> "OutsideMaps":
        from medoc.steps.outside_maps import OutsideMaps  # a series without grids needs no client

        return OutsideMaps(self._job)

    def _changed_sources(self, plan: FollowingPlan) -> list[date]:
        """The days that the plan drew on, and that the source no longer holds in that version."""
        if version_of(self._job.store, self._source.series) != self._newest.version:
            self._newest = source_of(self._job)
        now = self._newest.summaries
        return [
            day.date for day in plan.sources if day.date not in now or now[day.date].made_at != day.made_at
        ]

    def _provenance(self, plan: FollowingPlan) -> DayRecord:
        of_source = self._source.made_with.processing(plan.nearest) if plan.nearest else {}
        processing = {key: of_source[key] for key in _INHERITED if key in of_source}
        processing[self.stage] = self._planner.method | {"climatology": self._given.climatology}
        return DayRecord(
            date=plan.day,
            mode=plan.mode,
            fingerprint=plan.fingerprint,
            made_at=clock.now(),
            inputs=plan.inputs,
            complete=plan.complete,
            simulated=any(source.simulated for source in plan.sources),
            credit=credit_of(plan.sources),
            sensors=sorted({sensor for source in plan.sources for sensor in source.sensors}),
            drawn_on=plan.drawn_on,
            grids=plan.grid_versions,
            steps=[self.stage],
            processing=processing,
        )
