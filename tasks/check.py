"""Read a published day back."""

from medoc.planning.job import Job
from medoc.steps import check as steps
from medoc.steps.commit import Publication
from medoc.tasks.common import in_worker, step
from medoc.tasks.unrecorded import is_recorded


@step("check {published.result.date}")
def check(job: Job, published: Publication) -> steps.CheckedDay:
    return in_worker(job, "check", steps.check_day, published.result, is_recorded())
