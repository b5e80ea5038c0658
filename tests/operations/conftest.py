import shutil
import socket

import pytest

from medoc import clock
from medoc.monitoring.observer import Observer
from medoc.service.dashboard.app import create_app
from medoc.service.serve import serving
from medoc.settings import Settings
from support.operations import NOW
from support.service import client_of


@pytest.fixture(autouse=True)
def _fixed_morning(monkeypatch):
    monkeypatch.setattr(clock, "now", lambda: NOW)
    monkeypatch.setenv("EARTHDATA_TOKEN", "a-secret-token")
    for name in ("PREFECT_API_URL", "PREFECT_HOME", "PREFECT_SERVER_API_AUTH_STRING"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(autouse=True)
def free_gb(monkeypatch):
    """Sets the free space of every disk, which is ample until then."""

    def set_to(gigabytes):
        usage = shutil.disk_usage(".")._replace(free=gigabytes * 1e9)
        monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)

    set_to(500)
    return set_to


@pytest.fixture
def store(tmp_path):
    return str(tmp_path / "store")


@pytest.fixture
def observer(store):
    return Observer(Settings(store=store), reuse_seconds=0, patience_seconds=120)


@pytest.fixture
def browse(observer, monkeypatch):
    # However busy the machine, a probe sees what the test has just done.
    monkeypatch.setattr("medoc.service.dashboard.app._PROBE_SECONDS", 120)
    app = create_app(observer, "http://127.0.0.1:4200")
    with (
        socket.create_server(("127.0.0.1", 0)) as listener,
        serving(app, listener),
        client_of(listener) as client,
    ):
        yield client
