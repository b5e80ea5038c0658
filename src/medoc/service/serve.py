"""The whole service: Prefect's server and runner as children, and the dashboard in this process."""

import logging
import os
import signal
import socket
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

import uvicorn
from filelock import FileLock, Timeout
from starlette.applications import Starlette

from medoc.errors import MedocError
from medoc.monitoring.doctor import check_prefect, check_store
from medoc.providers.credentials import credential_problems
from medoc.providers.folder import check_folder
from medoc.service import addresses
from medoc.service.child_process import ChildProcess
from medoc.service.dashboard.app import create_app
from medoc.service.environment import environment, prefect_ui, state_folder
from medoc.service.login import NO_LOGIN, operator_login
from medoc.service.sites.lookout import Lookout
from medoc.service.watch import Watch
from medoc.settings import Settings
from medoc.settings.service import WATCH_NOTIFY_VARIABLE

log = logging.getLogger(__name__)

RESTART_SECONDS = 10


def serve(settings: Settings) -> None:
    """Run until SIGTERM or Ctrl-C."""
    external = addresses.external_api()
    if not external:
        addresses.check_own_server(settings)
    with ExitStack() as stack:
        listener = stack.enter_context(
            addresses.listen(settings.host, settings.dashboard_port, "--dashboard-port")
        )
        if settings.source:
            check_folder(settings.source)
        check_store(settings)
        if external:
            check_prefect(external)
        stack.enter_context(_sole_user_of(state_folder(settings)))
        for problem in [] if settings.source else credential_problems(settings):
            log.warning("%s", problem.message)
        if addresses.dashboard_is_shared(settings) and not (operator_login() or settings.allow_no_login):
            log.warning("%s", NO_LOGIN)

        lookout = Lookout(settings) if settings.watch_sites else None
        if not lookout and os.environ.get(WATCH_NOTIFY_VARIABLE, "").strip():
            log.warning("%s is set, but watch_sites is not, so no site is watched.", WATCH_NOTIFY_VARIABLE)

        children = _children(environment(settings), own_server=not external)
        watch = Watch(settings, children, lookout)
        stopping = stack.enter_context(_stop_signals())
        stack.enter_context(serving(create_app(watch.observer, prefect_ui(settings), lookout), listener))
        if lookout:
            stack.enter_context(lookout.looking())
        log.info(
            "Starting. Prefect's history is kept in %s.",
            prefect_ui(settings) if external else state_folder(settings),
        )
        for child in children:
            stack.callback(child.stop)
            child.start()
        if _wait_until_ready(children, stopping):
            print(f"Dashboard:  {addresses.dashboard_address(settings)}")
            print(f"Prefect UI: {prefect_ui(settings)}", flush=True)
            with watch.looking():
                _keep_alive(children, watch, stopping)
        log.info("Stopping.")


def _children(variables: dict[str, str], own_server: bool) -> list[ChildProcess]:
    server = ChildProcess("Prefect's server", "medoc.service.prefect_server", variables, stop_seconds=8)
    runner = ChildProcess("Prefect's runner", "medoc.service.runner", variables, stop_seconds=10)
    return [server, runner] if own_server else [runner]


@contextmanager
def serving(app: Starlette, listener: socket.socket) -> Iterator[None]:
    # asyncio sets this only on sockets of its own. Without it, each answer on a kept connection waits 40 ms.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    server = uvicorn.Server(uvicorn.Config(app, log_level="error", ws="none", timeout_graceful_shutdown=2))
    thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
    thread.start()
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(5)


def _wait_until_ready(children: Sequence[ChildProcess], stopping: list[int]) -> bool:
    while not all(child.ready for child in children) and not stopping:
        time.sleep(0.1)
        for child in children:
            if not child.alive():
                raise MedocError(f"{child.name} could not start. The lines above say why.")
    return not stopping


def _keep_alive(children: Sequence[ChildProcess], watch: Watch, stopping: list[int]) -> None:
    started = dict.fromkeys(children, 0.0)
    while not stopping:
        for child in children:
            if not child.alive() and time.monotonic() - started[child] > RESTART_SECONDS:
                log.warning("%s has stopped; starting it again.", child.name)
                watch.note_restart(child)
                child.stop()
                child.start()
                started[child] = time.monotonic()
        time.sleep(0.25)


@contextmanager
def _stop_signals() -> Iterator[list[int]]:
    """A list that fills when the service should stop. An Event's lock is not safe in a signal handler."""
    received: list[int] = []
    # Under nohup, the end of the terminal stays ignored.
    hang_up = [] if signal.getsignal(signal.SIGHUP) == signal.SIG_IGN else [signal.SIGHUP]
    before = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in (signal.SIGTERM, signal.SIGINT, *hang_up)
    }
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _sole_user_of(folder: Path) -> AbstractContextManager[object]:
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        return FileLock(folder / "medoc-serve.lock").acquire(timeout=0)
    except Timeout:
        raise MedocError(
            f"Another `medoc serve` keeps its history in {folder}. Stop it, or set MEDOC_STATE_DIR."
        ) from None
    except OSError as error:
        raise MedocError(
            f"Cannot keep Prefect's history in {folder}: {error.strerror}. Set MEDOC_STATE_DIR elsewhere."
        ) from None
