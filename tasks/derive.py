"""Derive a day's products from its merged reflectance."""

from medoc.planning.job import Job
from medoc.steps import derive as steps
from medoc.steps.merge_facts import MergedDay
from medoc.steps.prepare import PreparedGranule
from medoc.steps.review import Attempt
from medoc.tasks.common import in_worker, step


@step("derive {merged.day}")
def derive(job: Job, merged: MergedDay, attempts: list[Attempt]) -> steps.DerivedDay:
    granules = [attempt for attempt in attempts if isinstance(attempt, PreparedGranule)]
    return in_worker(job, "derive", steps.derive, merged, granules)
