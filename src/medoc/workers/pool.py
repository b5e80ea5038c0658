"""A pool of processes in which a crash or a hang fails one call, and the worker is replaced.

The heavy steps need processes: HDF5 holds a global lock, and a damaged file can crash or hang its reader.
loky does not serve: it cannot start from a Dask worker, which is a daemon, and its workers outlive a parent
that is killed. Other pools import the caller's main module, and with it Prefect, in every worker.
"""

import heapq
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, TypeVar

from medoc.workers.process import Worker

_Result = TypeVar("_Result")


class Pool:
    """Each calling thread borrows a worker for one call. Workers start when they are first needed."""

    def __init__(self, count: int, preload: Sequence[str] = ()) -> None:
        """`preload` names the modules that a worker imports before its first call."""
        self._workers = [Worker(number, preload) for number in range(count)]
        self._idle = list(range(count))
        self._waiting: list[tuple[float, int]] = []  # a heap of (rank, order of arrival)
        self._arrivals = itertools.count()
        self._changed = threading.Condition()

    def warm_up(self, count: int = 1, preload: Sequence[str] = ()) -> None:
        """Have workers import these modules, or the pool's own, while the caller is finding the work."""
        with ExitStack() as borrowed:
            for _ in self._workers[:count]:
                borrowed.enter_context(self._borrowed(0)).start(preload)

    def call(
        self, function: Callable[..., _Result], *arguments: Any, time_limit: float, rank: float = 0
    ) -> tuple[_Result, float]:
        """The function's result, and the seconds that it took once a worker was free.

        Where calls wait for a worker, the lowest rank goes first. Raises WorkerLost if the worker dies, or
        is still busy after `time_limit` seconds.
        """
        with self._borrowed(rank) as worker:
            return worker.call(function, arguments, time_limit)

    def stop(self) -> None:
        for worker in self._workers:
            worker.retire()

    @contextmanager
    def _borrowed(self, rank: float) -> Iterator[Worker]:
        with self._changed:
            place = (rank, next(self._arrivals))
            heapq.heappush(self._waiting, place)
            try:
                self._changed.wait_for(lambda: self._idle and self._waiting[0] == place)
            finally:
                self._waiting.remove(place)
                heapq.heapify(self._waiting)
                self._changed.notify_all()
            number = heapq.heappop(self._idle)
        try:
            yield self._workers[number]
        finally:
            with self._changed:
                heapq.heappush(self._idle, number)
                self._changed.notify_all()
