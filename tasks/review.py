"""Decide whether a day goes ahead with the granules that could be read."""

from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.steps import review as steps
from medoc.tasks.common import step


@step("review {plan.day}")
def review(job: Job, plan: DayPlan, attempts: list[steps.Attempt]) -> steps.Review:
    return steps.review(job, plan, attempts, job.held.provenance(plan.day))
