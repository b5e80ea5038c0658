"""Mark a day complete that awaited only granules which will not come. Its maps stay as they are."""

from functools import partial

from medoc.planning.job import Job
from medoc.planning.rules import DayPlan, completed
from medoc.records import DayReport
from medoc.tasks.common import step


@step("complete {plan.day}")
def complete(job: Job, plan: DayPlan) -> DayReport:
    amended = job.archive.amend_record(plan.day, partial(completed, job, plan))
    held = job.held.provenance(plan.day)
    message = "complete now, since nothing more is awaited" if amended else "no new or revised granule"
    return DayReport(
        date=plan.day, outcome="unchanged", message=message, summary=held.summary() if held else None
    )
