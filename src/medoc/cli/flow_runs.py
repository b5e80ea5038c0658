"""Run a flow from the command line: with a Prefect server, its summary printed, and nothing left behind."""

import logging
import os
import shutil
import signal
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from types import FrameType
from typing import TYPE_CHECKING

import typer

if TYPE_CHECKING:
    from medoc.records import RunReport
    from medoc.settings import Settings

log = logging.getLogger(__name__)

_SECONDS_TO_TIDY = 5


@contextmanager
def flows_ready(settings: "Settings", with_workers: bool = False) -> Iterator[None]:
    """Import and call flows inside this. `with_workers` has worker processes start while Prefect does."""
    from medoc.service.local_prefect import prefect_api
    from medoc.steps.processes import pool_for

    if with_workers and not settings.dask_address:
        pool_for(settings).warm_up()
    with (
        tempfile.TemporaryDirectory(prefix="medoc-", ignore_cleanup_errors=True) as home,
        _stopping_at_once(home),
        prefect_api(home),
    ):
        from medoc.flows.context import using

        with using(settings):
            yield


def print_report(run: Callable[[], "RunReport"]) -> None:
    from medoc.monitoring.summaries import describe_run
    from medoc.records import RunFailed

    try:
        report = run()
    except RunFailed as failure:
        report = failure.report
    for warning in dict.fromkeys(report.warnings):
        log.warning("%s", warning)
    if report.days or report.succeeded:
        print("\n".join(describe_run(report)), flush=True)
    for error in report.all_errors:
        log.error("%s", error)
    if not report.succeeded:
        raise typer.Exit(1)


@contextmanager
def _stopping_at_once(temporary: str) -> Iterator[None]:
    """Ctrl-C and SIGTERM do not wait for tasks, since a day is whole or absent at any moment."""
    has_lasting_server = bool(os.environ.get("PREFECT_API_URL"))

    def stop(number: int, frame: FrameType | None) -> None:
        os.write(2, b"\nStopped. Published days are whole; the same command resumes the rest.\n")
        if has_lasting_server:
            _briefly(_cancel_runs)
        _briefly(_end_workers)
        shutil.rmtree(temporary, ignore_errors=True)
        os._exit(128 + number)

    previous = {number: signal.signal(number, stop) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)


def _briefly(action: Callable[[], None]) -> None:
    """In a thread, since it may wait for a silent server, or for a lock that the interrupted code holds."""
    thread = threading.Thread(target=action, daemon=True)
    thread.start()
    thread.join(_SECONDS_TO_TIDY)


def _cancel_runs() -> None:
    if cancellation := sys.modules.get("medoc.flows.cancellation"):  # or no flow has begun
        with suppress(Exception):
            cancellation.cancel_unfinished()


def _end_workers() -> None:
    from medoc.steps.processes import stop_pools

    stop_pools()
