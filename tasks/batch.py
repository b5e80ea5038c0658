"""Make, commit and check a batch of days."""

from collections.abc import Mapping
from datetime import date

from medoc.planning.job import SeriesJob
from medoc.steps import batch as steps
from medoc.tasks.common import in_worker, step


@step("make {job.series.zarr} from {first}")
def make_batch(
    job: SeriesJob, start: steps.StartMaking, first: date, plans: Mapping[date, object]
) -> steps.Batch:
    return in_worker(job, "batch", steps.make_batch, start, plans)
