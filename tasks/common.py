"""What all tasks share: how they are declared, when they are tried again, and where their work runs."""

from collections import namedtuple
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar, cast

from prefect import State, Task, allow_failure
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture
from prefect.utilities.annotations import quote

from medoc.planning.job import SeriesJob
from medoc.steps.processes import pool_for
from medoc.steps.result import StepResult
from medoc.tasks import unrecorded
from medoc.tasks.logs import tidy_prefect_logs
from medoc.workers.process import WorkerLost

_Result = TypeVar("_Result")
_StepResult = TypeVar("_StepResult", bound=StepResult)

RETRIES = 2

tidy_prefect_logs()


Future = PrefectFuture[_Result] | unrecorded.Pending[_Result]


class Step(Generic[_Result]):
    """A Prefect task that also runs outside Prefect."""

    def __init__(self, run_name: str, function: Callable[..., _Result]) -> None:
        self._function = function
        # Prefect's cache is off: its hash of the inputs knows nothing of store or provider.
        self._task: Task[..., Any] = Task(
            function,
            task_run_name=run_name,
            cache_policy=NO_CACHE,
            persist_result=False,
            retries=RETRIES,
            retry_condition_fn=_may_pass,
        )

    def __call__(self, *arguments: Any) -> _Result:
        if unrecorded.is_recorded():
            return cast(_Result, self._task(*arguments))
        return _with_retries(self._function, *arguments)

    def submit(self, *arguments: Any, wait_for: Sequence[Future[Any]] = ()) -> Future[_Result]:
        if unrecorded.is_recorded():
            return self._task.submit(*arguments, wait_for=list(wait_for))
        return unrecorded.submit(self._task.name, partial(_with_retries, self._function), arguments, wait_for)


def step(run_name: str) -> Callable[[Callable[..., _Result]], Step[_Result]]:
    """Declare a task. In Prefect's UI, its runs have this name, filled in with their arguments."""
    return partial(Step, run_name)


def _with_retries(function: Callable[..., _Result], *arguments: Any) -> _Result:
    for _ in range(RETRIES):
        with suppress(WorkerLost):
            return function(*arguments)
    return function(*arguments)


def _may_pass(task: Any, task_run: Any, state: State[Any]) -> bool:
    """Retry only after a lost worker. The clients of providers and stores retry their own requests."""
    return isinstance(state.data, WorkerLost)


def in_worker(
    job: SeriesJob, stage: str, function: Callable[..., _StepResult], *arguments: Any, rank: int = 0
) -> _StepResult:
    """Call `function(job, *arguments)` in a worker process, and note its time under `stage`."""
    try:
        result, seconds = pool_for(job.settings).call(
            function, job, *arguments, time_limit=job.settings.step_time_limit, rank=rank
        )
    except WorkerLost as error:
        raise WorkerLost(f"in the {stage} step, {error}") from None
    result.seconds[stage] = seconds
    return result


class OrErrors(namedtuple("OrErrors", "value"), allow_failure):  # type: ignore[misc]
    """Futures whose errors reach the next task as values. It is `allow_failure`, in a form that Dask keeps:
    Dask rebuilds the arguments of a task, and turns every tuple but a named one into a plain one."""

    __slots__ = ()


class Quoted(namedtuple("Quoted", "value"), quote):  # type: ignore[misc]
    """A large argument that Prefect is not to search for futures: `quote`, in the form that Dask keeps."""

    __slots__ = ()
