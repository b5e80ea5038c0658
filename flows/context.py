"""What every flow shares: its name, its settings, its task runner, and the report with which it ends."""

import logging
import os
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.runtime import deployment, flow_run
from prefect.states import Failed
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from medoc import clock
from medoc.archive.archive import Archive
from medoc.archive.presence import check_present
from medoc.archive.reports import write_report
from medoc.errors import MedocError, StoreError, UsageError
from medoc.flows.artifacts import leave_summary
from medoc.flows.cancellation import note_start
from medoc.monitoring.runs import REFUSED
from medoc.planning.job import SeriesJob
from medoc.records import RunFailed, RunReport
from medoc.settings import Settings, load_settings
from medoc.storage.store import Store
from medoc.tasks.unrecorded import running_tasks
from medoc.text import count_of
from medoc.workers.cluster import scheduler_fault

log = logging.getLogger(__name__)
# Prefect lends its handlers to an extra logger, but sets no level on it.
logging.getLogger("medoc").setLevel(logging.getLogger("medoc").level or logging.INFO)

_settings: ContextVar[Settings | None] = ContextVar("settings", default=None)

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")

# Tasks mostly wait, for a connection or for a worker process.
_TASK_THREADS = 16
_AT_ONCE_ON_A_CLUSTER = 8
DAYS_WITH_GRANULES = 60
_DAYS_IN_A_REPORT = 1000


@contextmanager
def using(settings: Settings) -> Iterator[None]:
    """Run flows with these settings in place of the environment's."""
    token = _settings.set(settings)
    try:
        yield
    finally:
        _settings.reset(token)


def current_settings() -> Settings:
    """Settings are not flow parameters, so that nobody can choose a store or a folder from Prefect's UI."""
    return _settings.get() or load_settings()


def settings_of_existing_store() -> Settings:
    """For a flow that makes no store. A mistyped name must not become one, with a single report in it."""
    Archive((settings := current_settings()).store).existing_layout()
    return settings


def settings_of_begun_store() -> Settings:
    """The same, but a store counts from its first report. The service's own runs may come even earlier."""
    settings = current_settings()
    if is_by_hand() and not Store(settings.store).list("reports/"):
        Archive(settings.store).existing_layout()
    return settings


class SettingsTaskRunner(TaskRunner[Any]):
    """Stands for the runner that the settings ask for when a run starts: threads here, or a Dask cluster."""

    def __init__(self) -> None:
        super().__init__()  # type: ignore[no-untyped-call]

    def duplicate(self) -> Any:
        settings = current_settings()
        if not settings.dask_address:
            return ThreadPoolTaskRunner(max_workers=_task_threads(settings))
        from prefect_dask.task_runners import DaskTaskRunner

        return DaskTaskRunner(address=settings.dask_address)

    def submit(self, *arguments: Any, **options: Any) -> Any:
        raise NotImplementedError("Prefect runs tasks on a duplicate")

    map = submit


def _task_threads(settings: Settings) -> int:
    return max(_TASK_THREADS, 2 * (settings.workers or 0))


def how_many_at_once(job: SeriesJob, usual: int) -> int:
    """Of days, or batches of them. One day of a large grid takes most of a machine's memory."""
    if job.settings.dask_address:
        return _AT_ONCE_ON_A_CLUSTER
    return 1 if job.grid.is_large else usual


def run_unrecorded(flow: Flow[..., _Result], *arguments: Any, **options: Any) -> _Result:
    """Run a flow with no Prefect server."""
    settings = current_settings()
    with running_tasks(_task_threads(settings), settings.dask_address):
        return flow.fn(*arguments, **options)


def command_flow(
    function: Callable[_Arguments, RunReport], name: str | None = None, summary: str | None = None
) -> Flow[_Arguments, RunReport]:
    """Declare a flow that an operator starts. By default it has the function's name and docstring."""

    @wraps(function)
    def run(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Any:
        try:
            return function(*arguments, **options)
        except UsageError as error:
            if deployment.id and is_by_hand():
                return Failed(name=REFUSED, message=str(error))
            raise

    run.__name__ = run.__qualname__ = name or function.__name__
    run.__doc__ = summary or function.__doc__
    return Flow(run, flow_run_name=_run_name, task_runner=SettingsTaskRunner(), persist_result=False)


def is_by_hand() -> bool:
    """Whether someone waits for the run. The service gives no dates to the runs that it starts itself."""
    return not deployment.id or any(flow_run.parameters.get(end) for end in ("start", "end"))


def _run_name() -> str:
    """Such as "nrt 2024-05-26", "dt backfill 2024-01-01 to 2024-05-31" or "rep on 2024-05-26, dry run"."""
    given = flow_run.parameters
    dates = " to ".join(dict.fromkeys(str(given[end]) for end in ("start", "end") if given.get(end)))
    words = [given.get("line"), flow_run.flow_name, dates or f"on {clock.today()}"]
    return " ".join(filter(None, words)) + (", dry run" if given.get("dry_run") else "")


@contextmanager
def reporting(
    flow: str, settings: Settings, dry_run: bool = False, only_reads: bool = False
) -> Iterator[RunReport]:
    """Keep the run's report in the store, however it ends, and fail the run if the report has errors.

    A run that `only_reads` may do so on a store that cannot be written.
    """
    note_start()
    store = Store(settings.store)
    _check_present(store)
    report = RunReport(flow=flow, started_at=clock.now(), finished_at=clock.now())
    if deployment.id:  # the dashboard links to the runs of its own server alone
        report.run_id = str(flow_run.id)
    try:
        yield report
    except MedocError as error:
        # Wrong usage leaves the store as it was, unless nobody is there to read the message.
        if isinstance(error, UsageError) and is_by_hand():
            raise
        report.errors.append(str(error))
    except Exception as error:
        if not (fault := scheduler_fault(settings.dask_address)):
            log.exception("The run met an unexpected error.")
        report.errors.append(fault or f"Unexpected {type(error).__name__}: {error}")
    report.finished_at = clock.now()
    report.days.sort(key=lambda day: day.date)
    refusals = [*report.refused_logins, *(refusal for day in report.days for refusal in day.refused_logins)]
    report.refused_logins = list(dict.fromkeys(refusals))
    if not dry_run:
        try:
            _check_present(store)
            write_report(store, _small(report))
        except StoreError as error:
            if only_reads:
                report.warnings.append(f"The run's report is not kept. {error}")
            elif report.succeeded:
                report.errors.append(str(error))
    leave_summary(report)
    if not report.succeeded:
        raise RunFailed(report)


def _check_present(store: Store) -> None:
    """A run of the service never makes a new store in the place of one that has vanished."""
    if deployment.id and (state_folder := os.environ.get("PREFECT_HOME")):
        check_present(store, Path(state_folder))


def _small(report: RunReport) -> RunReport:
    """The report as it is stored: with idle days only counted, and the granules of the newest days only."""
    days, idle = [], Counter[tuple[str, str]]()
    for day in report.days:
        if day.errors or day.outcome not in ("unchanged", "not delivered"):
            days.append(day)
        else:
            idle[day.outcome, day.message] += 1
    notes = [f"{count_of(count, 'day')} {outcome}: {why}" for (outcome, why), count in idle.most_common(4)]
    days = sorted(days, key=lambda day: bool(day.errors))[-_DAYS_IN_A_REPORT:]
    brief = [day.model_copy(update={"granules": [], "summary": None}) for day in days[:-DAYS_WITH_GRANULES]]
    kept = sorted(brief + days[-DAYS_WITH_GRANULES:], key=lambda day: day.date)
    return report.model_copy(update={"days": kept, "notes": [*report.notes, *notes]})
