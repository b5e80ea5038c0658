"""The loop over days that need no granule. They go in batches, each of which is one task."""

import logging
from collections import deque
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import date
from math import ceil
from queue import SimpleQueue

from medoc.flows.artifacts import Progress
from medoc.flows.context import how_many_at_once
from medoc.flows.writing import check_means
from medoc.grid import Grid
from medoc.planning.agenda import in_batches
from medoc.planning.job import SeriesJob
from medoc.records import DayReport
from medoc.steps.batch import Batch, StartMaking
from medoc.steps.processes import worker_count
from medoc.tasks.batch import make_batch
from medoc.tasks.common import Future, Quoted
from medoc.text import count_of
from medoc.workers.process import WorkerLost

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class BatchSize:
    """Longer batches are quicker, since their days share what is read. But a task has a time limit."""

    days: int = 366
    cells: int = 130_000_000
    at_once: int | None = None  # batches on one machine; by default one for each worker

    def days_on(self, grid: Grid) -> int:
        return min(self.days, 1 + self.cells // grid.size)


def make_in_batches(
    job: SeriesJob, start: StartMaking, plans: Mapping[date, object], most: BatchSize
) -> Iterator[DayReport]:
    """The newest days first: after an upgrade, yesterday must not wait for two years of older days."""
    if not (days := sorted(plans)):
        return
    log.info("%s: %s to make.", job.series, count_of(len(days), "day"))
    job, workers = replace(job, first_planned=job.first_planned or days[0]), worker_count(job.settings)
    at_once = how_many_at_once(job, min(workers, most.at_once or workers))
    # Batches of one size, as many for each worker, so that none is left to make the last alone.
    rounds = ceil(len(days) / (at_once * most.days_on(job.grid)))
    waiting = deque(reversed(in_batches(days, ceil(len(days) / (rounds * at_once)))))
    running: dict[Future[Batch], list[date]] = {}
    ended: SimpleQueue[Future[Batch]] = SimpleQueue()  # in any order, so that no worker waits for another
    progress, done = Progress(job.series.name, len(days)), 0
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                batch = waiting.popleft()
                own = {day: plans[day] for day in batch}
                running[future := make_batch.submit(job, start, batch[0], Quoted(own))] = batch
                future.add_done_callback(ended.put)
            batch = running.pop(future := ended.get())
            try:
                reports = future.result().days
            except WorkerLost as error:
                if batch[1:]:  # each by itself, so that the day that kills its worker fails alone
                    waiting.extendleft([day] for day in batch)
                    continue
                errors = [f"{batch[0]}: {error}."]
                reports = [
                    DayReport(date=batch[0], outcome="failed", message="its worker died", errors=errors)
                ]
            yield from reports
            progress.show(done := done + len(reports))
            log.info("%s to %s  [%d/%d]", batch[0], batch[-1], done, len(days))
            if any(report.errors for report in reports):
                check_means(job)
    finally:  # so that no day is written after the run's report
        for future in running:
            future.wait()
