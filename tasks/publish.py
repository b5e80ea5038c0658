"""Commit a day to the archive."""

from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.steps import publish as steps
from medoc.steps.commit import Publication
from medoc.steps.derive import DerivedDay
from medoc.steps.review import Review
from medoc.tasks.common import in_worker, step


@step("publish {plan.day}")
def publish(job: Job, plan: DayPlan, review: Review, derived: DerivedDay) -> Publication:
    return in_worker(job, "publish", steps.publish, plan, review, derived)
