"""Make one sensor's day at the common bands."""

from datetime import date

from medoc.planning.job import Job
from medoc.steps import shift as steps
from medoc.steps.prepare import PreparedGranule
from medoc.steps.review import Attempt
from medoc.tasks.common import in_worker, step


@step("shift {sensor}")
def shift(job: Job, day: date, sensor: str, attempts: list[Attempt]) -> steps.SensorDay | None:
    """None for a sensor none of whose granules gave a cell."""
    used = [
        attempt
        for attempt in attempts
        if isinstance(attempt, PreparedGranule) and attempt.record.status == "used"
    ]
    return in_worker(job, "shift", steps.shift, day, used) if used else None
