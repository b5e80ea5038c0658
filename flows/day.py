"""The sub-flow that makes one day. Each task takes the futures of the tasks before it.

prepare (a granule) ─┬─► shift (a sensor) ─► merge ─► derive ─┬─► publish ─► check ─► export
                     └─► review ──────────────────────────────┘
"""

from typing import Any

from prefect import State

from medoc.flows.artifacts import leave_day_artifact
from medoc.flows.day_run import DayRun, day_flow
from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.tasks.check import check
from medoc.tasks.common import Future, OrErrors
from medoc.tasks.derive import derive
from medoc.tasks.export import export
from medoc.tasks.merge import merge
from medoc.tasks.prepare import prepare
from medoc.tasks.publish import publish
from medoc.tasks.review import review
from medoc.tasks.shift import shift


@day_flow("day")
def make_day(day: DayRun) -> State[Any]:
    """Make one day from its granules, and publish it."""
    job, plan = day.job, day.plan
    with day.keeping_errors():
        granules, sensors = prepare_and_shift(job, plan)
        reviewed = review.submit(job, plan, granules)
        day.wait_for(reviewed, *sensors)
        if reviewed.result().objection:
            return day.final_state()

        merged = merge.submit(job, plan.day, sensors)
        derived = derive.submit(job, merged, granules)
        published = publish.submit(job, plan, reviewed, derived)
        day.wait_for(merged, derived, published)
        if day.report.outcome != "published":  # another run was first
            return day.final_state()

        checked = check.submit(job, published)
        exported = [export.submit(job, plan.day, wait_for=[checked])] if job.settings.export_directory else []
        day.wait_for(checked, *exported)
        leave_day_artifact(job, day.report, checked.result().picture)
    return day.final_state()


def prepare_and_shift(job: Job, plan: DayPlan) -> tuple[Any, list[Future[Any]]]:
    """The futures of the granules, in the plan's order, and of the sensors' days.

    A granule that fails for good is passed on as its error, since the day goes ahead without it.
    """
    # The largest first, so that the workers finish close together.
    by_size = sorted(plan.granules, key=lambda granule: -(granule.size or 0))
    prepared = {granule: prepare.submit(job, granule) for granule in by_size}
    sensors = [
        shift.submit(job, plan.day, sensor, OrErrors([prepared[granule] for granule in granules]))
        for sensor, granules in plan.by_sensor().items()
    ]
    return OrErrors([prepared[granule] for granule in plan.granules]), sensors
