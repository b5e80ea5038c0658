"""A real Prefect server for the whole test session. A command uses it only if it is given its address."""

import logging
import os
import socket
import threading
import time

import pytest

from medoc.service.other_sites import KnownHosts, OwnPagesOnly

# Prefect reads these once, on import, which collecting a test module may already do.
os.environ.update(PREFECT_SERVER_ANALYTICS_ENABLED="false", DO_NOT_TRACK="1")
for name in [name for name in os.environ if name.startswith("PREFECT_API_")]:
    del os.environ[name]


@pytest.fixture(scope="session")
def prefect_api(tmp_path_factory):
    """The address of the API, which flows that are called in this process need."""
    import uvicorn
    from prefect.context import refresh_global_settings_context
    from prefect.events.worker import EventsWorker

    home = tmp_path_factory.mktemp("prefect")
    with socket.create_server(("127.0.0.1", 0)) as listener, pytest.MonkeyPatch.context() as patch:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}/api"
        patch.setenv("PREFECT_HOME", str(home))
        patch.setenv("PREFECT_PROFILES_PATH", str(home / "profiles.toml"))
        patch.setenv("PREFECT_SERVER_DATABASE_CONNECTION_URL", f"sqlite+aiosqlite:///{home}/prefect.db")
        patch.setenv("PREFECT_LOGGING_TO_API_ENABLED", "false")
        for name in ("NO_PROXY", "no_proxy"):
            patch.setenv(name, "127.0.0.1", prepend=",")
        patch.setenv("PREFECT_API_URL", url)
        refresh_global_settings_context()
        patch.delenv("PREFECT_API_URL")
        config = uvicorn.Config(
            _app(home / "prefect.db"), lifespan="off", log_config=None, timeout_graceful_shutdown=1
        )
        for name in ("uvicorn", "uvicorn.error", "uvicorn.access"):
            logging.getLogger(name).setLevel(logging.CRITICAL)
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=([listener],), daemon=True)
        thread.start()
        while thread.is_alive() and not server.started:
            time.sleep(0.01)
        yield url
        EventsWorker.drain_all(timeout=10)  # once the server has gone, they would be retried for ever
        server.should_exit = server.force_exit = True
        thread.join(5)


def _app(database):
    """Its tables are made straight from Prefect's models, since migrating an empty database is slow."""
    import sqlalchemy
    from prefect.server.api.server import create_app
    from prefect.server.database.orm_models import Base
    from sqlalchemy.schema import CreateIndex, CreateTable

    engine = sqlalchemy.create_engine(f"sqlite:///{database}")
    with engine.begin() as connection:
        connection.exec_driver_sql("PRAGMA synchronous = OFF")
        for table in Base.metadata.tables.values():
            connection.execute(CreateTable(table))
            for index in table.indexes:
                if index.unique:  # upserts need these; the others only speed up a large database
                    connection.execute(CreateIndex(index, if_not_exists=True))
    engine.dispose()
    return KnownHosts(OwnPagesOnly(create_app(ephemeral=True)))
