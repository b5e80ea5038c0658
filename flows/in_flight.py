"""The one loop over days: it keeps a few of their sub-flows running, for every line and for `calibrate`."""

import contextvars
import logging
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

import httpx
from prefect.client.orchestration import get_client

from medoc import clock
from medoc.flows.context import how_many_at_once, run_unrecorded
from medoc.flows.day_run import DayFlow, DayRun
from medoc.flows.writing import check_means
from medoc.planning.job import Job
from medoc.planning.rules import DayPlan
from medoc.steps import tidying
from medoc.tasks.unrecorded import is_recorded

log = logging.getLogger(__name__)

# While one day is merged and written, the next keeps the other workers and the network busy.
_DAYS_AT_ONCE = 2


def run_days(
    day_flow: DayFlow,
    job: Job,
    plans: Sequence[DayPlan],
    name: str,
    most_failures: int | None = None,
) -> Iterator[DayRun]:
    """Run the sub-flow on each plan, starting them in order, and give each day as it ends.

    In the UI, a day's run is called `name` and its date. No further day starts once `most_failures` have
    failed, or the store has. The days under way still end, so that none is written after the run's report.
    """
    at_once = how_many_at_once(job, _DAYS_AT_ONCE)
    waiting = deque(plans)
    running: dict[Future[Exception | None], DayRun] = {}
    done = failures = 0
    fault: Exception | None = None
    threads = ThreadPoolExecutor(at_once)
    try:
        while waiting or running:
            while waiting and len(running) < at_once:
                day = DayRun(job, waiting.popleft(), name)
                running[threads.submit(contextvars.copy_context().run, _run_and_tidy, day_flow, day)] = day
            ended = wait(running, return_when=FIRST_COMPLETED).done.pop()
            day = running.pop(ended)
            fault = ended.result() or fault
            done, failures = done + 1, failures + (day.report.outcome == "failed")
            log.info("%s  %s  [%d/%d]", day.plan.day, day.report.outcome, done, len(plans))
            yield day
            if fault or failures == most_failures:
                waiting.clear()
    finally:
        threads.shutdown(wait=False)
    if fault:
        raise fault


def _run_and_tidy(day_flow: DayFlow, day: DayRun) -> Exception | None:
    """Gives the error, if there is one, that must end the whole run."""
    job = day.job
    try:
        with tidying.at_work(job.store, day.plan.day):
            _run(day_flow, day)
        if day.report.errors:
            check_means(job)
        tidying.tidy(job, day.plan, day.report, clock.now())
    except Exception as error:
        if day.report.outcome == "failed" and not day.report.message:
            day.report.message = "it was not begun"
        return error
    return None


def _run(day_flow: DayFlow, day: DayRun) -> None:
    report = day.report
    refusals = [day.job.logins.refusal_for(granule) for granule in day.plan.granules]
    # Its tasks could only fail, and a backfill may have thousands of such days.
    if refusals and all(refusals):
        held = day.job.held.provenance(report.date)
        report.outcome, report.summary = ("kept", held.summary()) if held else ("failed", None)
        report.message = "the login was refused"
        report.errors = list(dict.fromkeys(map(str, refusals)))
        report.refused_logins = list(report.errors)
        return
    if not is_recorded():
        run_unrecorded(day_flow, day)
        return
    try:
        _run_once_prefect_answers(day_flow, day)
    except Exception as error:
        log.warning("%s: Prefect could not record the day's run (%s).", report.date, type(error).__name__)
    if not day.has_ended:
        report.message = report.message or "its run was cut short"
        report.errors.append(
            f"{report.date}: Prefect did not run the day to its end. Check its server, and run again."
        )


def _run_once_prefect_answers(day_flow: DayFlow, day: DayRun) -> None:
    """Prefect waits out a restart of its server everywhere but in starting a sub-flow, so we do that here."""
    try:
        day_flow(day, return_state=True)
    except httpx.TransportError:
        if day.has_ended:
            raise
        log.info("%s waits for Prefect's server.", day.plan.day)
        # This is the run's own client, which tries again for as long as PREFECT_CLIENT_MAX_RETRIES allows.
        get_client(sync_client=True).hello()
        day_flow(day, return_state=True)
