"""One worker process, as its parent sees it. `child.py` is the other end of the pipes."""

import logging
import os
import pickle
import platform
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from medoc.errors import MedocError, RunStopped

_Result = TypeVar("_Result")

_START_UP_SECONDS = 300


def _largest_reused_array(libc_version: str) -> int:
    """In bytes. Before 2.35, glibc ignores a limit over 32 MiB, and would then reuse none over 128 KiB."""
    release = [int(part) for part in libc_version.split(".")[:2] if part.isdecimal()]
    return 64 << 20 if release >= [2, 35] else 32 << 20


_DEFAULT_VARIABLES = {
    "OPENBLAS_NUM_THREADS": "1",
    # With an arena for each thread, freed maps would pile up from day to day.
    "MALLOC_ARENA_MAX": "1",
    # glibc would hand each freed array back to the kernel, and clearing fresh pages for the next is slow.
    # The limits keep arrays of a 1 km granule for reuse, and still hand back the large ones of 300 m.
    "MALLOC_MMAP_THRESHOLD_": str(_largest_reused_array(platform.libc_ver()[1])),
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
}


class WorkerLost(MedocError):
    """A worker died in the middle of a call, or was killed at its time limit. Another may do better."""


class Worker:
    """One thread at a time may use it. Its process is started again after it has died."""

    def __init__(self, number: int, preload: Sequence[str]) -> None:
        self._command = [sys.executable, "-P", "-m", "medoc.workers.child", str(number)]
        self._preload = preload
        self._process: subprocess.Popen[bytes] | None = None
        self._is_ready = self._is_retired = False

    def start(self, preload: Sequence[str] = ()) -> "subprocess.Popen[bytes]":
        if self._is_retired:
            raise RunStopped
        if self._process is None or self._process.poll() is not None:
            self._end_process()
            command = [*self._command, *(preload or self._preload)]
            self._process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=_variables()
            )
        return self._process

    def call(
        self, function: Callable[..., _Result], arguments: tuple[Any, ...], time_limit: float
    ) -> tuple[_Result, float]:
        # The worker outlives a run, so it is told the caller's folder and variables with every call.
        request = pickle.dumps((_folder(), _variables(), time_limit, pickle.dumps((function, arguments))))
        process = self.start()
        assert process.stdin
        if not self._is_ready:
            with self._watching(process, _START_UP_SECONDS):
                self._is_ready = _answer_of(process)[0]
        started = time.perf_counter()
        with self._watching(process, time_limit):
            process.stdin.write(request)
            process.stdin.flush()
            succeeded, result = _answer_of(process)
        if not succeeded:
            raise result
        return result, time.perf_counter() - started

    def retire(self) -> None:
        """End the process for good. Any thread may call this."""
        self._is_retired = True
        if process := self._process:
            process.kill()
            process.wait()

    @contextmanager
    def _watching(self, process: "subprocess.Popen[bytes]", seconds: float) -> Iterator[None]:
        """Kill the process after `seconds`, which ends any read or write that is blocked on its pipes."""
        overdue = threading.Event()

        def kill() -> None:
            overdue.set()
            process.kill()

        timer = threading.Timer(seconds, kill)
        timer.daemon = True
        timer.start()
        try:
            yield
        except (EOFError, OSError, pickle.UnpicklingError):
            self._end_process()
            if self._is_retired:
                raise RunStopped from None
            if overdue.is_set() or process.returncode == -signal.SIGALRM:
                raise WorkerLost(
                    f"the worker process was stopped after {seconds:g} s. A damaged file or a store that "
                    "hangs can do that; on a slow machine, raise MEDOC_STEP_TIME_LIMIT"
                ) from None
            raise WorkerLost(
                f"the worker process ended with status {process.returncode}. A damaged file or too little "
                "memory can do that: fetch the file again, or lower MEDOC_WORKERS"
            ) from None
        except BaseException:
            self._end_process()  # or the next call would get this one's answer
            raise
        finally:
            timer.cancel()

    def _end_process(self) -> None:
        process, self._process, self._is_ready = self._process, None, False
        if process:
            process.kill()
            with suppress(OSError), process:  # closes the pipes, and waits
                pass


def _answer_of(process: "subprocess.Popen[bytes]") -> tuple[bool, Any]:
    """Whether the call succeeded, and its result or error. What the worker logs meanwhile is logged here."""
    assert process.stdout
    while isinstance(message := pickle.load(process.stdout), logging.LogRecord):
        if (logger := logging.getLogger(message.name)).isEnabledFor(message.levelno):
            logger.handle(message)
    succeeded, result = message
    return succeeded, result


def _variables() -> dict[str, str]:
    return _DEFAULT_VARIABLES | dict(os.environ)


def _folder() -> str:
    try:
        return os.getcwd()  # noqa: PTH109
    except FileNotFoundError:
        return os.sep
