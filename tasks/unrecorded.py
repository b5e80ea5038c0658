"""Run a flow's tasks where no Prefect server would keep their history, as in a command that is given none.

Prefect runs nothing without a server, and one of its own would take longer to start than most commands take
to finish. The flows and tasks are the same either way. Only the waiting for one another is done here.
"""

from collections.abc import Callable, Iterator, Sequence
from concurrent import futures
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from typing import Any, Generic, Self, TypeVar
from uuid import uuid4

from prefect import allow_failure
from prefect.context import FlowRunContext, TaskRunContext
from prefect.utilities.annotations import quote

_Result = TypeVar("_Result")

# The threads of the flow that is running, and the address of the cluster to which they hand its tasks.
_runner: ContextVar[tuple[futures.Executor, str | None]] = ContextVar("runner")


def is_recorded() -> bool:
    """Whether this code runs under Prefect."""
    return bool(FlowRunContext.get() or TaskRunContext.get())


class Pending(Generic[_Result]):
    """A submitted task, with the methods of Prefect's futures that our flows use."""

    def __init__(self, future: futures.Future[_Result]) -> None:
        self._future = future

    def wait(self) -> None:
        futures.wait([self._future])

    def result(self) -> _Result:
        return self._future.result()

    def add_done_callback(self, callback: Callable[[Self], None]) -> None:
        self._future.add_done_callback(lambda _: callback(self))


@contextmanager
def running_tasks(threads: int, dask_address: str | None) -> Iterator[None]:
    """Each flow and sub-flow has threads of its own, so that a day never queues behind the next one."""
    executor = futures.ThreadPoolExecutor(threads)
    token = _runner.set((executor, dask_address))
    try:
        yield
    finally:
        _runner.reset(token)
        executor.shutdown(cancel_futures=True)


def submit(
    name: str, task: Callable[..., _Result], arguments: Sequence[Any], after: Sequence[Any]
) -> Pending[_Result]:
    """A task waits in its thread for those before it. They were submitted earlier, and so have threads."""
    executor, dask_address = _runner.get()

    def run() -> Any:
        _awaited(list(after))
        # As one object, since Dask would rebuild the lists and tuples among a task's arguments.
        call = partial(task, *map(_awaited, arguments))
        if dask_address:
            return _dask_client(dask_address).submit(call, key=f"{name}-{uuid4().hex}").result()
        return call()

    return Pending(executor.submit(run))


def _awaited(argument: Any, errors_too: bool = False) -> Any:
    match argument:
        case allow_failure():
            return _awaited(argument.unwrap(), errors_too=True)
        case quote():
            return argument.unwrap()
        case list():
            return [_awaited(item, errors_too) for item in argument]
        case Pending():
            try:
                return argument.result()
            except Exception as error:
                if errors_too:
                    return error
                raise
    return argument


@cache
def _dask_client(address: str) -> Any:
    from distributed import Client

    return Client(address, set_as_default=False)  # type: ignore[no-untyped-call]
