"""Sample: turn the chain's sensor days into a calibration's samples."""

from collections.abc import Sequence

from medoc.calibration.samples import Sample, save_sample
from medoc.planning.job import Job
from medoc.planning.parameters import digest
from medoc.planning.processing import OF_THE_SHIFT
from medoc.planning.revisions import revisions_in
from medoc.planning.rules import DayPlan, inputs_digest
from medoc.records import DayReport
from medoc.settings import Settings
from medoc.steps.result import StepResult
from medoc.steps.review import Review
from medoc.steps.shift import SensorDay, load_overpasses
from medoc.swath.mosaic import mosaic


class SampledDay(StepResult):
    sample: Sample

    def enter_in(self, report: DayReport) -> None:
        super().enter_in(report)
        report.outcome, report.message = "sampled", ", ".join(self.sample.sensors) or "no clear water"


def open_job(settings: Settings) -> Job:
    """The DT line's view of the store, without the calibration that is to be replaced."""
    return Job.open("dt", settings.model_copy(update={"calibration": "none"}))


def processing_of(job: Job) -> str:
    """A digest of the steps up to the band shift. Changing a later one downloads nothing again."""
    made = job.processing
    shift = [made.algorithms[part] for part in OF_THE_SHIFT]
    version = 1 + len(revisions_in(made, "prepare")) + len(revisions_in(made, "shift"))
    return digest(version, made.description["swath"], shift, job.grid)


def identity_of(job: Job, plan: DayPlan) -> str:
    return digest(inputs_digest(plan.granules), processing_of(job))


def keep(job: Job, plan: DayPlan, review: Review, sensors: Sequence[SensorDay]) -> SampledDay:
    cells = {one.sensor: mosaic(load_overpasses(job.store, one)[0], job.grid) for one in sensors}
    # A sample that lacks a granule matches no inputs, so that a later run takes it again.
    inputs = "" if review.errors else identity_of(job, plan)
    simulated = any(granule.simulated for granule in review.granules)
    return SampledDay(
        sample=save_sample(job.store, plan.day, cells, job.grid, processing_of(job), inputs, simulated)
    )
