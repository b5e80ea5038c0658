"""Sample: turn the chain's sensor days into a calibration's samples."""

from collections.abc import Collection, Sequence
from datetime import date
from itertools import compress

import numpy as np

from medoc.archive.days import HeldDays
from medoc.calibration.agreement import correction_in
from medoc.calibration.samples import Sample, save_sample
from medoc.dates import check_order
from medoc.errors import UsageError
from medoc.planning.job import Job
from medoc.planning.parameters import digest
from medoc.planning.processing import OF_THE_SHIFT, DayInputs
from medoc.planning.revisions import revisions_in
from medoc.planning.rules import DayPlan, inputs_digest
from medoc.records import DayReport, DaySummary
from medoc.series import SERIES, Series
from medoc.settings import Settings
from medoc.steps.day_by_day import DayByDay
from medoc.steps.result import StepResult
from medoc.steps.review import Review
from medoc.steps.shift import SensorDay, load_overpasses
from medoc.swath.mosaic import mosaic


class SampledDay(StepResult):
    sample: Sample

    def enter_in(self, report: DayReport) -> None:
        super().enter_in(report)
        report.outcome, report.message = "sampled", ", ".join(self.sample.sensors) or "no clear water"


class SampledDays(StepResult):
    samples: list[Sample]


def open_job(settings: Settings) -> Job:
    """The DT line's view of the store, without the calibration that is to be replaced."""
    return Job.open("dt", settings.model_copy(update={"calibration": "none"}))


def processing_of(job: Job, producers: Collection[str] = ("nasa",)) -> str:
    """A digest of the steps up to the band shift. Changing a later one downloads nothing again.

    A revision of another producer's files makes no samples incomparable: those are told apart by their kind.
    """
    made, day = job.processing, DayInputs(producers=frozenset(producers))
    shift = [made.algorithms[part] for part in OF_THE_SHIFT]
    version = 1 + len(revisions_in(made, "prepare", day)) + len(revisions_in(made, "shift", day))
    return digest(version, made.description["swath"], shift, job.grid)


def identity_of(job: Job, plan: DayPlan) -> str:
    producers = {granule.producer for granule in plan.granules}
    return digest(inputs_digest(plan.granules), processing_of(job, producers))


def keep(job: Job, plan: DayPlan, review: Review, sensors: Sequence[SensorDay]) -> SampledDay:
    # On a day when a sensor changes its kind, the sample takes the later one.
    cells, kinds = {}, {sensor_day.sensor: sensor_day.kinds[-1] for sensor_day in sensors}
    for sensor_day in sensors:
        alike = [kind == kinds[sensor_day.sensor] for kind in sensor_day.kinds]
        overpasses = compress(load_overpasses(job.store, sensor_day), alike)
        cells[sensor_day.sensor] = mosaic(list(overpasses), job.grid)
    # A sample that lacks a granule matches no inputs, so that a later run takes it again.
    inputs = "" if review.errors else identity_of(job, plan)
    simulated = any(granule.simulated for granule in review.granules)
    return SampledDay(
        sample=save_sample(job.store, plan.day, cells, job.grid, processing_of(job), inputs, simulated, kinds)
    )


def held_days(job: Job, name: str, start: date | None, end: date | None) -> tuple[Series, list[DaySummary]]:
    """The series of that name, and those of its days that a climatology can be made from."""
    if not (series := SERIES.get(name.lower())):
        raise UsageError(f"No climatology is made from {name!r}. Choose from: {', '.join(SERIES)}.")
    if not job.settings.climatology:
        raise UsageError(
            "--from-series makes a climatology, and the setting `climatology` is off. Switch it on."
        )
    check_order(start, end)
    held = HeldDays(job.store, series, missing_ok=True).summaries.values()
    days = [
        day for day in held if (start or date.min) <= day.date <= (end or date.max) and not day.failed_check
    ]
    if not any(day.cells for day in days):
        asked = " in that range" * bool(start or end)
        raise UsageError(
            f"The {series.title} of {job.store} holds no day with values{asked}. "
            "`medoc status` lists the days held."
        )
    return series, days


def identity_of_held(day: DaySummary) -> str:
    return digest(day.fingerprint, day.made_at.isoformat())


def keep_held(job: Job, series: Series, days: Sequence[date]) -> SampledDays:
    """Sample the stored Rrs of a series' days, where they have chlorophyll."""
    held, samples = HeldDays(job.store, series), []
    maps = DayByDay(held)
    for day in days:
        if record := held.summaries.get(day):
            cells = maps.spectra(day)
            cells = cells.where(~np.isnan(maps.read("CHL", day).take(cells.index)))
            samples.append(
                save_sample(
                    job.store, day, {series.title: cells}, job.grid,
                    inputs=identity_of_held(record), simulated=record.simulated, series=series.name,
                    edition=record.edition,
                    corrections=[] if record.edition else [correction_in(held.made_with.processing(record))],
                )
            )  # fmt: skip
    return SampledDays(samples=samples)
