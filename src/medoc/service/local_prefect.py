"""A Prefect server that lives inside one command, for a user who has set up none."""

import logging
import os
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from medoc.errors import MedocError
from medoc.service import prefect_internals
from medoc.service.other_sites import KnownHosts, OwnPagesOnly
from medoc.start_up import importing_for_good

_QUIET = {
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "DO_NOT_TRACK": "1",
    # The command shows its own progress and errors. With a server of the user's, its UI still gets the logs.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
}


@contextmanager
def prefect_api(home: str) -> Iterator[None]:
    """Make flows runnable: on the server that PREFECT_API_URL names, or else on one in `home`.

    Prefect reads its settings on import, so enter this before importing any flow.
    """
    for name, value in _QUIET.items():
        os.environ.setdefault(name, value)
    if os.environ.get("PREFECT_API_URL"):
        os.environ.setdefault("PREFECT_LOGGING_EXTRA_LOGGERS", "medoc")
        os.environ.setdefault("PREFECT_LOGGING_TO_API_WHEN_MISSING_FLOW", "ignore")
        _check_server()
        yield
        return
    with temporary_server(home):
        yield


def _check_server() -> None:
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
def temporary_server(home: str) -> Iterator[str]:
    """Serve Prefect's API from a thread, on loopback, and point this process at it.

    Prefect's own temporary server is a second process that imports Prefect again and then migrates a database
    step by step, which takes longer than a day's granules. It also outlives a killed parent.
    """
    database = Path(home, "prefect.db")
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
        os.environ.update(
            PREFECT_HOME=home,
            PREFECT_PROFILES_PATH=str(Path(home, "profiles.toml")),
            PREFECT_API_URL=url,
            PREFECT_SERVER_DATABASE_CONNECTION_URL=f"sqlite+aiosqlite:///{database}",
            PREFECT_LOGGING_TO_API_ENABLED="false",
            NO_PROXY=",".join(filter(None, [os.environ.get("NO_PROXY"), "127.0.0.1"])),
        )
        if "no_proxy" in os.environ:
            os.environ["no_proxy"] += ",127.0.0.1"
        with importing_for_good():
            import uvicorn

            app = KnownHosts(OwnPagesOnly(prefect_internals.temporary_app(database)))
        # Without its lifespan the app starts no background service: nobody will look at this server.
        config = uvicorn.Config(app, lifespan="off", log_config=None, timeout_graceful_shutdown=1)
        for name in ("uvicorn", "uvicorn.error", "uvicorn.access"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.01)
        try:
            yield url
        finally:
            prefect_internals.drain_events()
            server.should_exit = server.force_exit = True
            thread.join(5)
