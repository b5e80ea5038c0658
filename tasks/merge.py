"""Merge the sensors of a day."""

from datetime import date

from medoc.planning.job import Job
from medoc.steps.merge_facts import MergedDay
from medoc.steps.shift import SensorDay
from medoc.tasks.common import in_worker, step


@step("merge {day}")
def merge(job: Job, day: date, sensors: list[SensorDay | None]) -> MergedDay:
    from medoc.steps import merge as steps

    return in_worker(job, "merge", steps.merge, day, [sensor for sensor in sensors if sensor])
