"""Keep a day as a sample, and build one piece of a calibration from the samples."""

from datetime import date
from typing import Any

from medoc.calibration.pieces import Piece
from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.series import Series
from medoc.steps import sample as steps
from medoc.steps.processes import pool_for
from medoc.steps.review import Attempt, Review, take_stock
from medoc.steps.shift import SensorDay
from medoc.tasks.common import in_worker, step

# A piece reads years of samples, where a step of the chain reads one day.
_STEP_LIMITS_FOR_A_PIECE = 4


@step("review {plan.day}")
def review_sample(plan: DayPlan, attempts: list[Attempt]) -> Review:
    return take_stock(plan, attempts)


@step("keep the sample of {plan.day}")
def keep_sample(job: Job, plan: DayPlan, review: Review, sensors: list[SensorDay | None]) -> steps.SampledDay:
    return in_worker(job, "sample", steps.keep, plan, review, [sensor for sensor in sensors if sensor])


@step("sample the {series.title}")
def keep_held(job: Job, series: Series, days: list[date]) -> steps.SampledDays:
    return in_worker(job, "sample", steps.keep_held, series, days)


@step("{piece.name}")
def build(job: Job, piece: Piece) -> Any:
    limit = _STEP_LIMITS_FOR_A_PIECE * job.settings.step_time_limit
    return pool_for(job.settings).call(Piece.do, piece, time_limit=limit)[0]
