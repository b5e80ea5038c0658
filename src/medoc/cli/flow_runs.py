"""Run a flow from the command line: with its summary printed, and nothing left behind."""

import logging
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from types import FrameType
from typing import TYPE_CHECKING, Any

import typer

from medoc.cli.signals import handling_signals
from medoc.dates import parse_date
from medoc.errors import MedocError

if TYPE_CHECKING:
    from medoc.records import RunReport
    from medoc.settings import Settings

log = logging.getLogger(__name__)

_SETTINGS = ("config", "store", "source", "bbox", "resolution")
_SECONDS_TO_TIDY = 5
_QUIET = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "DO_NOT_TRACK": "1",
    # The command shows its own progress and errors. With a server of the user's, its UI still gets the logs.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}
_LOGS_TO_THE_SERVER = {
    "PREFECT_LOGGING_EXTRA_LOGGERS": "medoc",
    "PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW": "ignore",
}


def run_and_print(name: str, options: Mapping[str, Any], with_workers: bool = False) -> None:
    print_report(run_flow(name, options, with_workers))


def run_flow(name: str, options: Mapping[str, Any], with_workers: bool = False) -> "RunReport":
    """The report of the flow of that name, whether or not it failed.

    Of the command's `options`, those that are no settings are the flow's parameters. `with_workers` has
    workers start while the flows are imported.
    """
    from medoc.records import RunFailed
    from medoc.start_up import importing_for_good
    from medoc.steps.processes import warm_up

    settings = settings_in(options)
    parameters = {key: value for key, value in options.items() if key not in _SETTINGS}
    for key in ("start", "end"):
        if parameters.get(key) is not None:
            parameters[key] = parse_date(parameters[key], f"--{key}")
    if with_workers and not (options.get("dry_run") or settings.dask_address):
        warm_up(settings, name, parameters)
    with (
        tempfile.TemporaryDirectory(prefix="medoc-", ignore_cleanup_errors=True) as home,
        _stopping_at_once(home),
    ):
        _set_up_prefect(home)
        with importing_for_good():
            from medoc.flows.catalogue import flow_named
            from medoc.flows.context import run_unrecorded, using
            from medoc.providers.folder import check_folder

            flow = flow_named(name)
        if options.get("source") and settings.source:  # now, so that a mistyped one begins no store
            check_folder(settings.source)
        try:
            with using(settings):
                return flow(**parameters) if _has_server() else run_unrecorded(flow, **parameters)
        except RunFailed as failure:
            return failure.report


def settings_in(options: Mapping[str, Any]) -> "Settings":
    from medoc.settings import load_settings

    return load_settings(**{key: options.get(key) for key in _SETTINGS})


def print_report(report: "RunReport") -> None:
    from medoc.monitoring.summaries import describe_run

    for warning in dict.fromkeys(report.warnings):
        log.warning("%s", warning)
    if report.days or report.succeeded:
        print("\n".join(describe_run(report)), flush=True)
    for error in report.all_errors:
        log.error("%s", error)
    if not report.succeeded:
        raise typer.Exit(1)


def _has_server() -> bool:
    return bool(os.environ.get("PREFECT_API_URL"))


def _set_up_prefect(home: str) -> None:
    """Prefect reads its variables when it is imported."""
    os.environ.update(_QUIET | (_LOGS_TO_THE_SERVER if _has_server() else {}) | os.environ)
    if not _has_server():
        # It would make a folder in the user's home, and take the profile that it finds there.
        if "prefect" not in sys.modules:
            os.environ.update(PREFECT_HOME=home, PREFECT_PROFILES_PATH=f"{home}/profiles.toml")
        return
    from prefect.client.orchestration import get_client

    try:
        with get_client(sync_client=True) as client:
            client.hello().raise_for_status()
    except Exception as error:
        raise MedocError(
            f"The Prefect server that PREFECT_API_URL names does not answer ({type(error).__name__}). "
            "Start it and check PREFECT_API_AUTH_STRING, or unset the variable to run without a server."
        ) from None


@contextmanager
def _stopping_at_once(temporary: str) -> Iterator[None]:
    """Ctrl-C and SIGTERM do not wait for tasks, since a day is whole or absent at any moment."""

    def stop(number: int, frame: FrameType | None) -> None:
        os.write(2, b"\nStopped. Published days are whole; the same command resumes the rest.\n")
        if _has_server():
            _briefly(_cancel_runs)
        _briefly(_end_workers)
        shutil.rmtree(temporary, ignore_errors=True)
        os._exit(128 + number)

    with handling_signals(stop):
        yield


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
