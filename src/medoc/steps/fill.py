"""Fill: make gap-free days from the Level-3 days round them, and commit each."""

from datetime import date
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

import medoc
from medoc import clock
from medoc.archive.view import View
from medoc.archive.water import water_of
from medoc.calibration.climatology import usual_values
from medoc.calibration.current import calibration_id
from medoc.errors import MedocError, StoreError
from medoc.filling.fill import FilledDay, Usual, fill_day, logarithms
from medoc.filling.spreading import local_mean
from medoc.filling.stack import cell_km
from medoc.filling.waters import Field, Mask, Waters
from medoc.geography.masks import coverage, holds_whole_basin
from medoc.grid import Grid
from medoc.planning.filling import FillJob, FillPlan, Windows
from medoc.records import DayRecord, DayReport, FillFacts
from medoc.steps import export
from medoc.steps.result import StepResult
from medoc.variables import variable

CHL, UNCERTAINTY = variable("CHL"), variable("CHL_UNCERTAINTY")
# The retrieval's uncertainty in a gap is that of the water seen within about this distance.
_UNCERTAINTY_KM = 9

_INHERITED = ("algorithms", "products")

Maps = dict[str, NDArray[Any]]


class FilledDays(StepResult):
    days: list[DayReport]


def waters_of(water: Mask, grid: Grid) -> Waters:
    return Waters(water, cell_km(grid.latitudes, grid.longitudes, ("latitude", "longitude")))


def fill(job: FillJob, days: list[date], force: bool, first_planned: date) -> FilledDays:
    """Fill days in their order, from one snapshot of the Level-3 series. A day that fails stops no other."""
    filler = _Filler(job, force, first_planned)
    reports = []
    for day in days:
        started = perf_counter()
        try:
            report = filler.make(day)
        except MedocError as error:
            report = DayReport(date=day, outcome="failed", message=str(error), errors=[str(error)])
        report.seconds["fill"] = round(perf_counter() - started, 3)
        reports.append(report)
    return FilledDays(days=reports)


class _Filler:
    """It keeps the window from one day to the next, so that each Level-3 day is read once."""

    def __init__(self, job: FillJob, force: bool, first_planned: date) -> None:
        self._job, self._archive, self._force, self._first_planned = job, job.archive, force, first_planned
        self._view = View(job.store, job.source.series)
        self._windows = Windows(job, self._view.summaries())
        self._waters = waters_of(water_of(job.store), self._view.grid)
        self._calibration = calibration_id(job.store, self._view.grid, job.settings)
        self._logs: dict[date, Field] = {}
        self._variances: dict[date, Field] = {}

    def make(self, day: date) -> DayReport:
        plan, job = self._windows.plan(day), self._job

        def is_made(held: DayRecord | None) -> str | None:
            done = held and plan.made(held) and not held.failed_check and not self._force
            return "another run has just made it" if done else None

        self._read_window(list(plan.drawn_on))
        usual = self._usual(day)
        window = {(other - day).days: logs for other, logs in self._logs.items()}
        filled = fill_day(self._waters, window, usual, job.settings.constants_of_fill)
        maps = self._maps(day, filled)
        index = np.flatnonzero(~np.isnan(maps["CHL"])).astype(np.int32)
        record = self._provenance(plan, filled, index, maps["OBSERVED"], usual is not None)
        export.mark_due(job, day)
        refusal = self._archive.write_day(
            record, index, {name: one.take(index) for name, one in maps.items()}, is_made,
            first_planned=self._first_planned, pinned_start=job.settings.time_axis_start,
        )  # fmt: skip
        if refusal:
            return DayReport(date=day, outcome="kept", message=f"{job.series}: {refusal}")
        self._check(record)
        return DayReport(date=day, outcome="published", summary=record.summary())

    def _read_window(self, days: list[date]) -> None:
        self._logs = {day: self._logs[day] for day in days if day in self._logs}
        self._variances = {day: self._variances[day] for day in self._logs}
        for day in sorted(set(days) - set(self._logs)):
            chl, spread = (
                self._view.read(one.name, [day])[0][self._waters.sea] for one in (CHL, UNCERTAINTY)
            )
            sums = np.stack([np.nan_to_num(spread**2), np.isfinite(spread)], dtype=np.float32)
            self._variances[day] = self._waters.coarsen(sums, 0, self._waters.working)
            self._logs[day] = logarithms(chl)

    def _usual(self, day: date) -> Usual | None:
        job, index = self._job, np.flatnonzero(self._waters.sea).astype(np.int32)
        found = usual_values(
            job.store, self._calibration, self._view.grid, day, index, job.settings.methods, "CHL"
        )
        return Usual.of(*found["CHL"]) if "CHL" in found else None

    def _maps(self, day: date, filled: FilledDay) -> Maps:
        """Observed cells are copied, even those that were not yet known to be water."""
        sea, shape = self._waters.sea, self._view.grid.shape
        chl, error, spread, age = (CHL.blank(shape) for _ in range(4))
        age[sea] = filled.age
        # A shade inside the valid range, which the store's rounding could otherwise leave.
        chl[sea] = np.clip(10**filled.values, CHL.valid_min * 1.001, CHL.valid_max * 0.999)
        error[sea] = np.minimum(filled.error, variable("FILL_ERROR").valid_max)
        spread[sea] = np.minimum(np.sqrt(filled.error**2 + self._retrieval_variance()), UNCERTAINTY.valid_max)
        seen = np.zeros(shape, bool)
        if day in self._logs:
            own, own_spread = (self._view.read(one.name, [day])[0] for one in (CHL, UNCERTAINTY))
            seen = own > 0
            chl[seen], error[seen], spread[seen], age[seen] = own[seen], 0, own_spread[seen], 0
        observed = seen.astype(np.uint8)
        return {"CHL": chl, "CHL_UNCERTAINTY": spread, "FILL_ERROR": error, "OBSERVED": observed, "AGE": age}

    def _retrieval_variance(self) -> Field:
        """NaN in a sea of which the window has no uncertainty."""
        waters = self._waters
        sums = np.zeros((2, waters.levels[waters.working].size), np.float32)
        for one in self._variances.values():
            sums += one
        variance = local_mean(waters, sums[0], sums[1], _UNCERTAINTY_KM, prior=0.1)
        return waters.refine(np.where(variance > 0, variance, np.float32("nan")), waters.working, 0)

    def _provenance(
        self, plan: FillPlan, filled: FilledDay, index: NDArray[np.int32], seen: NDArray[Any], has_usual: bool
    ) -> DayRecord:
        grid, trial = self._view.grid, filled.trial
        nearest = self._view.record(plan.nearest.date) if plan.nearest else None
        # The algorithms go along, so that a file of gap-free days names them too.
        inherited = {
            key: one for key, one in (nearest.processing if nearest else {}).items() if key in _INHERITED
        }
        climatology = self._calibration if has_usual else None
        return DayRecord(
            date=plan.day,
            mode=plan.mode,
            fingerprint=plan.fingerprint,
            made_at=clock.now(),
            inputs=plan.inputs,
            complete=plan.complete,
            simulated=any(one.simulated for one in plan.sources),
            sensors=sorted({sensor for one in plan.sources for sensor in one.sensors}),
            cells=len(index),
            coverage=coverage(index, grid),
            whole_basin=holds_whole_basin(grid),
            skipped={} if trial else {"trial": "the window has no clouds to hide, so the error is unscaled"},
            fill=FillFacts(
                days=len(plan.sources),
                observed_cells=int(np.count_nonzero(seen)),
                trial_cells=trial.cells if trial else 0,
                trial_rmse=round(trial.rmse, 4) if trial else None,
                error_scale=round(trial.scale, 3) if trial else 1.0,
            ),
            drawn_on=plan.drawn_on,
            steps=["gap filling"],
            processing=inherited | {"fill": self._job.method | {"climatology": climatology}},
            software=f"medoc {medoc.__version__}",
        )

    def _check(self, record: DayRecord) -> None:
        """Read the day back as a reader would. One that fails is marked for the next run to make again."""
        try:
            cells = np.count_nonzero(~np.isnan(self._archive.read_published(record.date, ["CHL"])["CHL"]))
            fault = (
                "" if cells == record.cells else f"CHL has {cells:,} cells where {record.cells:,} were made"
            )
        except StoreError as error:
            fault = str(error)

        def mark(held: DayRecord) -> DayRecord | None:
            return held.model_copy(update={"failed_check": fault}) if held.made_at == record.made_at else None

        if fault and self._archive.amend_record(record.date, mark):
            raise StoreError(
                f"The gap-free {record.date} fails its check: {fault}. Run `medoc gapfill` again."
            )
